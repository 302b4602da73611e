"""Late readings and slow knobs. docs/machines.md has the method.

dynamics       a delay, the knobs' lags and a slow reading, as one description
step_test      small steps that time the machine
step_response  the dynamics that those steps show
history        the latest settings and readings
evidence       how well some dynamics explain them
alternatives   the dynamics that are worth comparing
review         when to compare them, and when to change the belief
drive          where the knobs really are, and the setting that takes them to a target
pacer          pairs a reading with its place, and holds a target until it has been read
"""
