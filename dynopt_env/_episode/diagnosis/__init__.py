"""What `diagnose` records of an episode. An ordinary run uses none of it.

recording_scorer  stands in for the clock's scorer, and passes on each point and its true cost
recorder          turns those into figures for each period
metrics           samples an agent's own `metrics()`
result            `Diagnosis`, which is made from the two
"""
