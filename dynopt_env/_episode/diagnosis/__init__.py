"""What `diagnose` records of an episode. An ordinary run uses none of it.

tap       stands in for the clock's scorer, and passes on each point and its true cost
recorder  turns those into figures for each period
metrics   samples an agent's own `metrics()`
findings  `Diagnosis`, which is made from the two
"""
