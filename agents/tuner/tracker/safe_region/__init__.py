"""The part of the box in which the limits hold and readings do not fail.

edge     a belief about one edge
limits   the edges that further readings set
trips    the edges of regions where readings fail
retries  whether a reading failed by chance
region   keeps the points inside all of those
"""
