"""Simultaneous perturbation stochastic approximation, with constant gains so that it can track.

Spall, "Multivariate Stochastic Approximation Using a Simultaneous Perturbation Gradient
Approximation", IEEE Transactions on Automatic Control 37(3), 1992.
"""

from gymnasium.spaces import Box
from numpy.typing import ArrayLike

from agents._parts.ask_tell import CompiledAgent, take_back
from agents._parts.random import uniform
from agents.baselines.dithering import ask_along_direction, descend, new_loop
from dynopt_env._compiled.jit import VECTOR, Handle, kernel
from dynopt_env._support.checks import Floats


@kernel()
def _propose(handle: Handle) -> int:
    loop = handle.state
    if loop.status[0].readings % 2 == 0:
        for axis in range(len(loop.direction)):
            loop.direction[axis] = 1.0 if uniform(loop.stream) < 0.5 else -1.0
    return ask_along_direction(loop)


@kernel(VECTOR)
def _learn(handle: Handle, costs: Floats) -> bool:
    loop = handle.state
    status = loop.status[0]
    if not take_back(loop, costs):
        return False
    if status.readings % 2 == 0:
        status.reference = costs[0]
        for axis in range(len(loop.direction)):
            loop.direction[axis] = -loop.direction[axis]
    else:
        descend(loop, (costs[0] - status.reference) / 2)
    status.readings += 1
    return True


class SPSA(CompiledAgent):
    """Measures on both sides of a point, in a random direction, and steps downhill.

    Args:
        action_space: The box to search.
        seed: The seed of the random numbers. With None, each run is different.
        dither: How far each axis is moved for a measurement, in widths of the box.
        gain: The size of a step when the slope is 1, in widths of the box. A good value depends on
            the units of the cost.
        x0: The starting point. With None it is the middle of the box.
    """

    def __init__(
        self,
        action_space: Box,
        seed: int | None = None,
        *,
        dither: float = 0.01,
        gain: float = 0.001,
        x0: ArrayLike | None = None,
    ) -> None:
        super().__init__(new_loop(action_space, seed, dither, gain, x0), _propose, _learn)
