"""What the tracker remembers. Lengths are in the box scaled to a unit cube."""

import math
from typing import Any, NamedTuple

import numpy as np

from agents._random import Stream, new_stream
from dynopt_env._checks import Floats
from dynopt_env._compiled.jit import records

# What a slot holds. An explorer looks for a new peak; a probe restarts on a known one.
FREE, SCOUT, PEAK, EXPLORER, PROBE = range(5)
SCOUT_SLOT = 0
NONE = -1

MAX_TRIALS = 8  # Explorers and probes under way at once.
MAX_POPULATION = 128
BATCH_ROWS = 64  # A batch stops growing here.


class Tuning(NamedTuple):
    base: float = 8.0
    bias: float = 0.9
    damping: float = 1.0
    cpath: float = 1.0
    cov: float = 0.5
    keep: float = 0.5
    restep: float = 0.8
    kappa: float = 0.5
    kdrop: float = 1.5
    zsev: float = 2.0
    theta: float = 1.0
    tol: float = 0.02
    margin: float = 0.3
    ratio: float = 3.0
    loose: float = 0.4
    track: float = 1.0
    probe: float = 0.3
    capture: float = 0.8
    settle: float = 0.05
    esigma: float = 0.25
    esize: float = 1.0
    scouts: float = 100.0
    floor: float = 0.8
    allow: float = 3.0
    patience: float = 8.0
    mlsl: float = 0.5
    keepout: float = 0.7
    espread: float = 0.4
    cmax: float = 0.5
    near: float = 4.0
    vanish: float = 2.5
    bup: float = 0.15
    bdown: float = 0.1
    bmax: float = 3.0
    bstart: float = 1.5
    bsize: float = 0.5
    bbias: float = 0.2
    bmin: float = 0.6
    egrow: float = 2.5
    rup: float = 0.7
    rdown: float = 0.03
    rmax: float = 20.0
    rsize: float = 0.5
    wdamp: float = 2.5
    wend: float = 0.05
    sdown: float = 0.05
    sup: float = 0.7
    pwide: float = 0.3
    pmax: float = 0.12
    pscale: float = 1.0
    pspread: float = 0.8
    psize: float = 1.5
    pend: float = 0.1
    pnear: float = 0.5
    preplace: float = 3.0
    up: float = 1.3
    down: float = 0.97
    expect: float = 0.3
    a: float = 1.0
    b: float = 1.0
    c: float = 1.0
    d: float = 1.0
    e: float = 1.0
    f: float = 1.0


class State(NamedTuple):
    tuning: Tuning
    low: Floats
    high: Floats
    stream: Stream
    status: Any
    searches: Any
    mean: Floats
    best: Floats
    anchor: Floats  # Where a peak was thought to be when the period began.
    path: Floats
    matrix: Floats
    queue: Any  # The slots in the batch in hand, in its order.
    draws: Floats
    steps: Floats
    asked: Floats
    costs: Floats
    batch: Floats
    ranking: Any
    weights: Floats
    scratch: Floats


def new_state(low: Floats, high: Floats, seed: int | None, capacity: int, tuning: Tuning) -> State:
    n, slots, rows = len(low), capacity + MAX_TRIALS + 1, BATCH_ROWS + MAX_POPULATION
    status = records(
        1,
        changed=bool,
        queued=int,
        slots=int,  # All from here on are free.
        leader=int,
        elapsed=int,
        evaluations=int,
        changes=int,
        shortest_period=float,
        longest_period=float,
        shift=float,
        shifts_seen=int,
        drop=float,
        drops_seen=int,
        severity=float,
        severities_seen=int,
        cost_scale=float,
        effort=float,
        scouting=float,
        ruggedness=float,
        boldness=float,
        keep_out=float,
        clearance=float,
        probe_scale=float,
        spent_tracking=float,
        spent_exploring=float,
        spent_probing=float,
    )
    status["shift"], status["longest_period"], status["leader"] = 0.03, math.inf, NONE
    status["boldness"] = tuning.bstart
    status["ruggedness"] = status["effort"] = status["probe_scale"] = 1.0
    searches = records(
        slots,
        kind=int,
        rows=int,  # In the batch in hand.
        population=int,
        generations=int,
        sigma=float,
        first_sigma=float,
        cost=float,
        first_cost=float,
        spread=float,
        gap=float,
        hope=float,
        height=float,
        unseen=int,
        sharp=bool,
        drop=float,
        effort=float,
        slope=float,
        wide=bool,
        new=bool,
        stalled=int,
        held=bool,
        probes=int,
        parent=int,
    )
    searches["kind"][0], searches["population"][0], searches["cost"][0] = SCOUT, 8, math.inf
    status["slots"], status["scouting"], status["clearance"] = 1, 8.0, math.sqrt(n / 6)
    return State(
        tuning,
        low,
        high,
        new_stream(seed),
        status,
        searches,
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
        weights=rank_weights(),
        scratch=np.zeros((2, n)),
    )


def rank_weights() -> Floats:
    """Row μ holds the usual logarithmic weights of the best μ points."""
    counts = np.arange(MAX_POPULATION // 2 + 1)[:, None]
    weights = np.maximum(np.log(counts + 0.5) - np.log(np.arange(1, MAX_POPULATION + 1)), 0)
    weights[1:] /= weights[1:].sum(axis=1, keepdims=True)
    return weights
