"""What jDE and its Lévy hybrid remember."""

from typing import Any, NamedTuple

import numpy as np
from gymnasium.spaces import Box

from agents._parts.arguments import bounds_of, check_population
from agents._parts.random import Stream, new_stream
from dynopt_env._compiled.jit import records
from dynopt_env._support import checks
from dynopt_env._support.checks import Floats

FIRST_F, FIRST_CR = 0.5, 0.9
ARCHIVE_CAPACITY = 1000

# The columns of `draws`. CERTAIN_DRAW picks the axis that always comes from the mutant.
F_DRAW, CR_DRAW, CERTAIN_DRAW, DONOR_DRAWS, AXIS_DRAWS = 0, 1, 2, 3, 6


class Levy(NamedTuple):
    alpha: float
    sigma: Floats  # Eq. 2, for each axis.
    always_moves: bool


class JDEState(NamedTuple):
    size: int  # The size of a subpopulation.
    reevaluates_always: bool
    levy: Levy
    low: Floats
    high: Floats
    stream: Stream
    status: Any
    members: Any
    position: Floats
    cost: Floats  # Infinite from a restart until its evaluation.
    leaders: Any  # The index of each subpopulation's best, or −1 once it has restarted.
    archive: Floats
    draws: Floats  # A row of U[0, 1) for each trial, and a spare for `restock` to end in.
    batch: Floats  # The restarted individuals, and then a trial for everyone.


def new_state(
    space: Box, seed: int | None, subpopulations: int, size: int, reevaluate: str
) -> JDEState:
    low, high = bounds_of(space)
    subpopulations = checks.integer("subpopulations", subpopulations, 1, 1000)
    size = checks.integer("subpopulation_size", size, 4, 10_000)
    always = checks.choice("reevaluate", reevaluate, ("on_change", "always")) == "always"
    count, n = subpopulations * size, len(low)
    check_population(count, n)
    status = records(
        1,
        started=bool,
        changed=bool,  # Announced, and not yet acted on.
        waiting=int,
        reevaluating=bool,  # The batch in hand is the population itself.
        reevaluation_due=bool,
        just_archived=bool,
        archived=int,
        restarted=np.uint32,  # Rows of the batch before the trials.
    )
    members = records(count, f=float, cr=float, trial_f=float, trial_cr=float, age=int, levy=bool)
    return JDEState(
        size,
        always,
        Levy(2.0, np.zeros(n), False),
        low,
        high,
        new_stream(seed),
        status,
        members,
        position=np.zeros((count, n)),
        cost=np.full(count, np.inf),
        leaders=np.zeros(subpopulations, np.int64),
        archive=np.zeros((ARCHIVE_CAPACITY, n)),
        draws=np.zeros((count + 1, AXIS_DRAWS + n)),
        batch=np.zeros((2 * count, n)),
    )
