"""Keeps a noisy, drifting system at its optimum. docs/drift-tracker.md has the method.

agent           `DriftTracker`
tracker         passes one reading through all the parts
local_tracker   follows one optimum: readings, failures, checks and fresh starts
first_readings  the readings that give costs a scale
outliers        outliers, and jumps of the level
response        whether the readings respond to the knobs
global_search   looks far away for a lost peak or a better one
candidates      where another peak may be
units           the user's units, `max_step` and `resolution`
bounds          the box, which may move
next_setting    the setting that takes the knobs to a target
read_back       offsets, and knobs that are stuck
model/          the compiled Kalman filters, and the moves that follow from them
lag/            late readings and slow knobs
safe_region/    limits, and regions where readings fail
supervisor/     the rules that bound the harm

The constants were tuned on seeds from 1000 up. Lengths are in widths of the box, and costs enter
only as ratios to what the tracker has learned.
"""
