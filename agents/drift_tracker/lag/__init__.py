"""Late readings and slow knobs. docs/machines.md has the method.

dynamics    a delay, the knobs' lags and a slow reading, as one description
history     the latest settings and readings
evidence    how well some dynamics explain them
rivals      the dynamics that are worth comparing
review      when to compare them, and when to change the belief
step_test   whether a machine that seems to lag really does
drive       where the knobs really are, and the setting that takes them to a target
pacer       pairs a reading with its place, and holds a target until it has been read
"""
