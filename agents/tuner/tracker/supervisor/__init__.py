"""The rules that bound the harm, whatever the machine does.

phases       what the tuner does in each phase, and when it changes phase
home         the last setting that is known to be good, and how far to go from it
judge        whether the readings are good, or call for a step test
comparison   whether the centre is better than home
payoff       whether the test moves gain more than they cost
step_tester  where and for how long to make a step test
"""
