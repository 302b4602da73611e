"""What the tracker remembers. Lengths are in the box scaled to a unit cube."""

import math
from typing import Any, NamedTuple

import numpy as np

from agents._parts.change_test import new_sentinels
from agents._parts.random import Stream, new_stream
from dynopt_env._compiled.jit import inlined, records
from dynopt_env._support.checks import Floats

# What a slot holds. The kinds after PEAK are trials: searches that may yet become peaks.
FREE, SCOUTS, PEAK, EXPLORER, PROBE, WIDE_PROBE = range(6)
SCOUT_SLOT, NONE = 0, -1

MAX_TRIALS = 8
MAX_PAIRS = 64
BATCH_ROWS = 64  # No search joins a batch that is already this long.
FEWEST_SCOUTS = 8
_FIRST_SHIFT = 0.03


class Parts(NamedTuple):
    covariance: bool
    probes: bool
    scouts: bool
    tracking: bool
    anticipation: bool


class TrackerState(NamedTuple):
    parts: Parts
    capacity: int
    low: Floats
    high: Floats
    stream: Stream
    status: Any
    learned: Any
    clock: Any
    sentinel: Any
    lookout: Floats  # The point that the sentinel reads.
    favourite: Floats  # The agent's `best`, in the box's own units.
    # A row for each slot.
    searches: Any
    mean: Floats
    best: Floats
    anchor: Floats  # Where a peak was thought to be when the period began.
    path: Floats  # The directions of the latest moves, added up.
    uphill: Floats  # The direction of the last gradient.
    matrix: Floats
    usual_shape: Floats  # A peak's covariance, averaged over periods.
    # The slots in the batch in hand, and then a row for each of its points.
    queue: Any
    draws: Floats  # Unit vectors, before the matrix,
    steps: Floats  # and after it.
    lengths: Floats
    asked: Floats
    costs: Floats
    batch: Floats
    # What one generation shows.
    ordered: Floats
    slopes: Floats
    bends: Floats
    gradient: Floats
    move: Floats


def _new_status() -> Any:
    status = records(
        1,
        changed=bool,
        announced=bool,  # `on_change` has been called at least once.
        guided=bool,  # The user chose the first point.
        waiting=int,
        rows=int,  # In the batch in hand,
        queued=int,  # from this many searches.
        looking=bool,  # Its last row is a look at the sentinel.
        spoilt=int,  # The batches in a row that a change may have cut through.
        slots=int,  # All from here on are free.
        leader=int,  # The peak with the lowest cost of this period.
        favourite_cost=float,
        evaluations=int,
        last_look=int,  # This and the next two are values of `evaluations`.
        last_quiet=int,
        first_surprise=int,
        elapsed=int,  # This and the next four count evaluations since the last change.
        lookout_moved=int,
        spent_tracking=int,
        spent_exploring=int,
        spent_probing=int,
        scouted=int,  # Towards the next explorer.
    )
    status["slots"], status["leader"], status["favourite_cost"] = 1, NONE, math.inf
    return status


def _new_learned(dimension: int) -> Any:
    learned = records(
        1,
        shift=float,  # How far a peak moves at a change,
        drop=float,  # what that costs at its old place,
        severity=float,  # and how much its best cost changes.
        changes=int,
        shifts_seen=int,
        drops_seen=int,
        first_scale=float,  # Of costs, until a change has given a better one.
        clearance=float,  # From a random point to the nearest known peak.
        scouting=float,  # The number of scouts for each explorer.
        usual_surprise=float,  # How far the best of them falls short of being explained.
        ruggedness=float,  # Favours wide probes where they pay.
    )
    learned["shift"], learned["clearance"] = _FIRST_SHIFT, math.sqrt(dimension / 6)
    learned["scouting"], learned["usual_surprise"], learned["ruggedness"] = FEWEST_SCOUTS, 1.0, 1.0
    return learned


def _new_clock() -> Any:
    """Bounds on the length of a period. They start crossed, so that no change fits them."""
    clock = records(1, shortest=int, longest=int, trust=int, last_change=float)
    clock["shortest"] = 1
    return clock


def _new_searches(slots: int) -> Any:
    searches = records(
        slots,
        kind=int,
        rows=int,  # In the batch in hand.
        superseded=bool,  # Those rows no longer bear on this search.
        parent=int,  # The peak that a probe started on.
        pairs=int,
        generations=int,
        sigma=float,
        first_sigma=float,
        fullness=float,  # Above zero, the samples surround the bottom, and sigma shrinks.
        mean_cost=float,  # Infinite until the present mean is evaluated.
        level=float,  # Under noise, the average of the latest means' costs,
        readings=int,  # of which there are this many.
        cost=float,  # The lowest of this period; infinite before its first evaluation.
        spread=float,  # From a generation's best cost to its median.
        first_spread=float,
        blurred=bool,  # That spread is mostly noise.
        gap=float,  # How much lower the cost may yet go.
        hope=float,  # How low it should go, to judge by earlier changes.
        # The rest describe a peak.
        first_cost=float,  # At its anchor. The scouts keep the cost of their best here.
        height=float,  # Its best cost when last seen,
        unseen=int,  # this many changes ago.
        sharp=bool,  # The anchor is exact enough to measure a shift from.
        doubtful=bool,  # It has not yet come through a change.
        drop=float,
        slope=float,  # The steepest rise in cost that scouts have seen from it.
        has_shape=bool,
        probes=int,  # In this period.
    )
    searches["kind"][SCOUT_SLOT], searches["cost"] = SCOUTS, math.inf
    return searches


def new_state(
    low: Floats, high: Floats, start: Floats, seed: int | None, capacity: int, parts: Parts
) -> TrackerState:
    n, slots, generation = len(low), 1 + capacity + MAX_TRIALS, 2 * MAX_PAIRS + 1
    rows = BATCH_ROWS + generation + 1
    return TrackerState(
        parts,
        capacity,
        low,
        high,
        new_stream(seed),
        _new_status(),
        _new_learned(n),
        _new_clock(),
        new_sentinels(1),
        lookout=(start - low) / (high - low),
        favourite=start,
        searches=_new_searches(slots),
        mean=np.zeros((slots, n)),
        best=np.zeros((slots, n)),
        anchor=np.zeros((slots, n)),
        path=np.zeros((slots, n)),
        uphill=np.zeros((slots, n)),
        matrix=np.zeros((slots, n, n)),
        usual_shape=np.zeros((slots, n, n)),
        queue=np.zeros(rows, np.int64),
        draws=np.zeros((rows, n)),
        steps=np.zeros((rows, n)),
        lengths=np.zeros(rows),
        asked=np.zeros((rows, n)),
        costs=np.zeros(rows),
        batch=np.zeros((rows, n)),
        ordered=np.zeros(generation),
        slopes=np.zeros(MAX_PAIRS),
        bends=np.zeros(MAX_PAIRS),
        gradient=np.zeros(n),
        move=np.zeros(n),
    )


@inlined
def noise(state: TrackerState) -> float:
    """The standard deviation of a reading; zero if costs are exact."""
    return state.sentinel[0].noise
