"""The contract of ask and tell, which all our agents keep."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dynopt_env import _checks
from dynopt_env._checks import Floats, InputError
from dynopt_env._compiled.jit import Kernel, inlined

_FLOAT64 = np.dtype(np.float64)


def checked_costs(asked: int, points: Any, costs: Any) -> Floats:
    """The costs of the `asked` points in hand, as float64."""
    if not asked:
        raise InputError("tell was called without ask: no points are waiting for their costs")
    usual = type(costs) is np.ndarray and costs.dtype is _FLOAT64 and costs.shape == (asked,)
    if usual and len(points) == asked and math.isfinite(sum(costs.tolist())):
        return costs
    values = np.atleast_1d(_checks.real_array("Costs", costs))
    if values.shape != (asked,):
        raise InputError(
            f"tell needs {asked} costs, one for each point asked; got shape {values.shape}"
        )
    if len(points) != asked and not (asked == 1 and np.ndim(points) == 1):
        raise InputError(f"tell needs the {asked} points that were asked, got {len(points)}")
    return _checks.finite_floats("Costs", values)


class CheckedAgent:
    """Keeps ask and tell in step. Asking again before telling gives the same points."""

    _pending: Floats | None = None

    def ask(self) -> Floats:
        if self._pending is None:
            self._pending = self._propose()
        return self._pending.copy()

    def tell(self, points: ArrayLike, costs: ArrayLike) -> None:
        """Take the costs of the points last asked, in their order. Lower is better."""
        pending = self._pending
        values = checked_costs(0 if pending is None else len(pending), points, costs)
        self._pending = None
        self._learn(pending, values)  # type: ignore[arg-type]

    def _propose(self) -> Floats:
        raise NotImplementedError

    def _learn(self, points: Floats, costs: Floats) -> None:
        raise NotImplementedError


class CompiledAgent:
    """The same contract as `CheckedAgent`, over two kernels and a state with a `batch` array.

    `propose()` fills the first rows of the batch and returns how many. `learn(costs)` returns
    false, having changed nothing, if a cost is not finite.
    """

    def __init__(self, state: Any, propose: Kernel, learn: Kernel) -> None:
        self._state = state
        self._batch = state.batch
        self._propose = propose.bind(state)
        self._learn = learn.bind(state)
        self._asked = 0

    def ask(self) -> Floats:
        if not self._asked:
            self._asked = self._propose()
        return self._batch[: self._asked].copy()

    def tell(self, points: Any, costs: Any) -> None:
        """Take the costs of the points last asked, in their order. Lower is better."""
        usual = type(costs) is np.ndarray and costs.dtype is _FLOAT64 and costs.ndim == 1
        if not (usual and 0 < self._asked == len(costs) == len(points) and self._learn(costs)):
            self._learn(checked_costs(self._asked, points, costs))
        self._asked = 0

    def on_change(self) -> None:
        """Note that the landscape has changed, so that what is remembered gets re-evaluated."""
        self._state.status["changed"] = True


@inlined
def all_finite(costs: Floats) -> bool:
    finite = True
    for row in range(len(costs)):
        finite &= abs(costs[row]) < np.inf
    return finite
