"""What the fixed-gain loops share. They ask one point at a time, and work in the unit cube."""

from typing import Any, NamedTuple

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import ArrayLike

from agents._parts.arguments import bounds_of, starting_point
from agents._parts.ask_tell import hand_out
from agents._parts.random import Stream, new_stream
from dynopt_env._compiled.jit import inlined, records
from dynopt_env._support import checks
from dynopt_env._support.checks import Floats


class DitherLoop(NamedTuple):
    low: Floats
    high: Floats
    batch: Floats
    status: Any
    stream: Stream
    dither: float
    gain: float
    centre: Floats
    direction: Floats  # Of the dither that was last asked.


def new_loop(
    space: Box, seed: int | None, dither: float, gain: float, x0: ArrayLike | None
) -> DitherLoop:
    low, high = bounds_of(space)
    return DitherLoop(
        low,
        high,
        np.zeros((1, len(low))),
        records(1, changed=bool, waiting=int, readings=int, reference=float),
        new_stream(seed),
        checks.number("dither", dither, 1e-12, 1),
        checks.number("gain", gain, 0),
        (starting_point(x0, low, high) - low) / (high - low),
        np.zeros(len(low)),
    )


@inlined
def ask_along_direction(loop: DitherLoop) -> int:
    for axis in range(len(loop.centre)):
        low, high = loop.low[axis], loop.high[axis]
        x = low + (high - low) * (loop.centre[axis] + loop.dither * loop.direction[axis])
        loop.batch[0, axis] = min(max(x, low), high)
    return hand_out(loop, 1)


@inlined
def descend(loop: DitherLoop, rise: float) -> None:
    """Move against the direction, along which the cost rose by `rise` for one dither."""
    step = loop.gain * rise / loop.dither
    if abs(step) < np.inf:
        for axis in range(len(loop.centre)):
            loop.centre[axis] = min(max(loop.centre[axis] - step * loop.direction[axis], 0.0), 1.0)
