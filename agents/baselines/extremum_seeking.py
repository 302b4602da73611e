"""Extremum seeking in discrete time: a sine on each axis, a high-pass filter and an integrator.

Ariyur and Krstić, "Real-Time Optimization by Extremum-Seeking Control", Wiley, 2003.
"""

import math

from gymnasium.spaces import Box
from numpy.typing import ArrayLike

from agents._parts.ask_tell import CompiledAgent, take_back
from agents.baselines.dithering import ask_along_direction, descend, new_loop
from dynopt_env._compiled.jit import VECTOR, Handle, kernel
from dynopt_env._support.checks import Floats

_SLOWEST, _FASTEST = 0.4 * math.pi, 0.95 * math.pi
_LEVEL_RATE = 0.2


@kernel()
def _propose(handle: Handle) -> int:
    loop = handle.state
    dimension = len(loop.direction)
    for axis in range(dimension):
        frequency = _SLOWEST + (_FASTEST - _SLOWEST) * (axis + 0.5) / dimension
        loop.direction[axis] = math.sin(frequency * loop.status[0].readings)
    return ask_along_direction(loop)


@kernel(VECTOR)
def _learn(handle: Handle, costs: Floats) -> bool:
    loop = handle.state
    status = loop.status[0]
    if not take_back(loop, costs):
        return False
    if status.readings == 0:
        status.reference = costs[0]
    descend(loop, costs[0] - status.reference)
    status.reference += _LEVEL_RATE * (costs[0] - status.reference)
    status.readings += 1
    return True


class ExtremumSeeking(CompiledAgent):
    """Shakes each axis at its own frequency, and moves towards where the cost is lower.

    Args:
        action_space: The box to search.
        seed: It has no effect, because this agent draws no random numbers.
        dither: The amplitude of the shaking on each axis, in widths of the box.
        gain: The size of a step when the slope is 1, in widths of the box. A good value depends on
            the units of the cost.
        x0: The starting point. With None it is the middle of the box.
    """

    def __init__(
        self,
        action_space: Box,
        seed: int | None = None,
        *,
        dither: float = 0.015,
        gain: float = 0.001,
        x0: ArrayLike | None = None,
    ) -> None:
        super().__init__(new_loop(action_space, seed, dither, gain, x0), _propose, _learn)
