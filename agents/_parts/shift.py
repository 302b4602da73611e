"""Estimates how far peaks move at a change, from how far their trackers have moved."""

import math
from collections.abc import Sequence

from agents._parts.swarm import Swarm


def pooled_shift(trackers: Sequence[Swarm], free: Swarm, estimate: float) -> float:
    """At a change: the mean of all moves of the living trackers, or else the old estimate."""
    for tracker in trackers:
        if tracker.anchor is not None:
            tracker.shift_total += math.dist(tracker.g.tolist(), tracker.anchor.tolist())
            tracker.shift_count += 1
    for swarm in (*trackers, free):
        swarm.anchor = swarm.g.copy()
    moves = sum(tracker.shift_count for tracker in trackers)
    return math.fsum(tracker.shift_total for tracker in trackers) / moves if moves else estimate
