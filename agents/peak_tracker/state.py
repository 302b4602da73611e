"""What the tracker remembers. Lengths are in the box scaled to a unit cube."""

import math
from typing import Any, NamedTuple

import numpy as np

from agents._parts.random import Stream, new_stream
from dynopt_env._checks import Floats
from dynopt_env._compiled.jit import records

# What a slot holds. The kinds after PEAK are trials: searches that may yet become peaks.
FREE, SCOUTS, PEAK, EXPLORER, PROBE, WIDE_PROBE = range(6)
SCOUT_SLOT, NONE = 0, -1

MAX_TRIALS = 8
MAX_POPULATION = 128
BATCH_ROWS = 64  # No search joins a batch that is already this long.
FEWEST_SCOUTS = 8
_FIRST_SHIFT = 0.03
_FIRST_BOLDNESS = 1.7


class Parts(NamedTuple):
    covariance: bool
    probes: bool
    scouts: bool
    tracking: bool
    anticipation: bool


class State(NamedTuple):
    parts: Parts
    capacity: int
    low: Floats
    high: Floats
    stream: Stream
    status: Any
    learned: Any
    # A row for each slot.
    searches: Any
    mean: Floats
    best: Floats
    anchor: Floats  # Where a peak was thought to be when the period began.
    path: Floats
    matrix: Floats
    # The slots in the batch in hand, and then a row for each of its points.
    queue: Any
    draws: Floats
    steps: Floats
    asked: Floats
    costs: Floats
    batch: Floats
    ranking: Any
    weights: Floats


def _new_status() -> Any:
    status = records(
        1,
        changed=bool,
        waiting=int,
        queued=int,
        slots=int,  # All from here on are free.
        leader=int,  # The peak with the lowest cost of this period.
        evaluations=int,
        elapsed=int,  # This and the next three count evaluations since the last change.
        spent_tracking=int,
        spent_exploring=int,
        spent_probing=int,
        scouted=int,  # Towards the next explorer.
        keep_out=float,  # If not zero, scouts nearer than this to a peak are passed over.
    )
    status["slots"], status["leader"] = 1, NONE
    return status


def _new_learned(dimension: int) -> Any:
    learned = records(
        1,
        shift=float,  # How far a peak moves at a change,
        drop=float,  # what that costs at its old place,
        severity=float,  # and how much its best cost changes.
        shifts_seen=int,
        drops_seen=int,
        first_scale=float,  # Of costs, until a change has given a better one.
        clearance=float,  # From a random point to the nearest known peak.
        scouting=float,  # Scouts to an explorer.
        usual_surprise=float,  # How far the best of them falls short of being explained.
        boldness=float,  # Widens explorers where narrow ones find false peaks.
        ruggedness=float,  # Favours wide probes where they pay.
        changes=int,
        shortest_period=float,
        longest_period=float,
    )
    learned["shift"], learned["clearance"] = _FIRST_SHIFT, math.sqrt(dimension / 6)
    learned["scouting"], learned["boldness"] = FEWEST_SCOUTS, _FIRST_BOLDNESS
    learned["usual_surprise"] = 1.0
    learned["ruggedness"], learned["longest_period"] = 1.0, math.inf
    return learned


def _new_searches(slots: int) -> Any:
    searches = records(
        slots,
        kind=int,
        rows=int,  # In the batch in hand.
        superseded=bool,  # Those rows no longer bear on this search.
        population=int,
        generations=int,
        sigma=float,
        first_sigma=float,
        cost=float,  # The lowest of this period; infinite before its first evaluation.
        spread=float,  # From a generation's best cost to its median.
        gap=float,  # How much lower the cost may yet go.
        hope=float,  # How low it should go, to judge by earlier changes.
        parent=int,  # The peak that a probe started on.
        # The rest describe a peak.
        first_cost=float,  # At its anchor.
        height=float,  # Its best cost when last seen,
        unseen=int,  # this many changes ago.
        sharp=bool,  # The anchor is exact enough to measure a shift from.
        doubtful=bool,  # It has not yet come through a change.
        drop=float,
        slope=float,  # The steepest rise in cost that scouts have seen from it.
        probes=int,  # In this period.
    )
    searches["kind"][SCOUT_SLOT], searches["cost"] = SCOUTS, math.inf
    return searches


def _rank_weights() -> Floats:
    """Row μ holds the usual logarithmic weights of the best μ points."""
    parents = np.arange(MAX_POPULATION // 2 + 1)
    weights = np.maximum(np.log(parents[:, None] + 0.5) - np.log(parents + 1), 0)
    weights[1:] /= weights[1:].sum(axis=1, keepdims=True)
    return weights


def new_state(low: Floats, high: Floats, seed: int | None, capacity: int, parts: Parts) -> State:
    n, slots, rows = len(low), 1 + capacity + MAX_TRIALS, BATCH_ROWS + MAX_POPULATION
    return State(
        parts,
        capacity,
        low,
        high,
        new_stream(seed),
        _new_status(),
        _new_learned(n),
        _new_searches(slots),
        mean=np.zeros((slots, n)),
        best=np.zeros((slots, n)),
        anchor=np.zeros((slots, n)),
        path=np.zeros((slots, n)),
        matrix=np.zeros((slots, n, n)),
        queue=np.zeros(rows, np.int64),
        draws=np.zeros((rows, n)),
        steps=np.zeros((rows, n)),
        asked=np.zeros((rows, n)),
        costs=np.zeros(rows),
        batch=np.zeros((rows, n)),
        ranking=np.zeros(MAX_POPULATION, np.int64),
        weights=_rank_weights(),
    )
