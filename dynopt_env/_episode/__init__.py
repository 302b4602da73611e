"""The inside of an env. Nothing here imports the env itself.

clock          scores batches, and changes the problem when a period ends
problem_copy   the env's own copy of its problem
leftovers      undoes what a run left in a user's problem
noise          the random numbers of the noise
ledger         the running account from which the measures come
measures       the one list of measures
compiled_loop  the loop of ask, score and tell in compiled code
diagnosis      what `diagnose` records of an episode
rendering      samples the problem on a plane, and draws it
"""
