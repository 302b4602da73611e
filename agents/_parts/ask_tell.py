"""The contract of ask and tell, which all our agents keep."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, ClassVar

import numpy as np
import scipy
from numpy import ndarray  # Python cannot cache the look-up `np.ndarray`.
from numpy.typing import ArrayLike, NDArray

from agents._parts.mistakes import require_no_steps_on_an_agent
from agents._parts.vectors import all_finite
from dynopt_env._compiled.jit import Kernel, inlined
from dynopt_env._episode.compiled_loop import AgentKernels
from dynopt_env._support import checks
from dynopt_env._support.checks import Floats, InputError
from dynopt_env._support.copying import OwnsItsState
from dynopt_env._support.discovery import find_agent

_FLOAT64 = np.dtype(np.float64)
# Told points within this share of the box's width, or of their own size, count as rounded.
_OF_WIDTH, _OF_SIZE = 5e-4, 1e-6
_MOST_DECIMALS = 12
_MOST_ASSIGNED = 2000  # The work grows with the cube of this.


class CheckedAgent(OwnsItsState):
    """Checks that `ask` and `tell` alternate. A subclass has `_propose` and `_learn`."""

    def __init__(self, low: Floats, high: Floats) -> None:
        self._low, self._high = low, high
        self._asked: Floats | None = None

    def ask(self) -> Floats:
        """Return the points to evaluate, one in each row. They stay the same until `tell`."""
        asked = self._asked
        if asked is None:
            asked = self._asked = self._propose()
        return asked.copy()

    def tell(self, points: ArrayLike, costs: ArrayLike) -> None:
        """Give the agent a cost for each point of the last `ask`.

        A call that raises ValueError has changed nothing.

        Args:
            points: The points that `ask` returned, in any order. They may be clipped or rounded.
                Other points are refused.
            costs: One finite number for each point. Lower is better.
        """
        asked = self._asked
        if asked is None:
            raise InputError("tell was called without ask: no points are waiting for their costs")
        usual = (
            type(costs) is ndarray
            and type(points) is ndarray
            and costs.dtype is _FLOAT64
            and costs.ndim == 1
            and len(costs) == len(asked)
            and points.tobytes() == asked.tobytes()
        )
        if not (usual and self._take(costs)):  # type: ignore[arg-type]
            self._take(self._in_asked_order(asked, points, costs))
        self._asked = None

    def _in_asked_order(self, asked: Floats, points: Any, costs: Any) -> Floats:
        count = len(asked)
        values = np.atleast_1d(checks.real_array("Costs", costs))
        if values.shape != (count,):
            raise InputError(
                f"tell needs {count} costs, one for each point asked; got shape {values.shape}"
            )
        try:
            told: object = len(points)
        except TypeError:
            told = repr(points)
        if told != count and not (count == 1 and np.ndim(points) == 1):
            raise InputError(f"tell needs the {count} points that were asked, got {told}")
        values = checks.finite_floats("Costs", values)
        if (rows := told_rows(asked, points, self._low, self._high)) is None:
            raise InputError(
                "tell got other points than those that `ask` returned, and the agent "
                "cannot learn from them. Evaluate the asked points. If you repair points, and "
                "want the asked ones to get those costs, pass the asked points to `tell`."
            )
        return values[rows]

    def _take(self, costs: Floats) -> bool:
        """Learn the asked points' costs. Return false, with no change, if one is not finite."""
        if not (math.isfinite(sum(costs.tolist())) or np.isfinite(costs).all()):
            return False
        asked, self._asked = self._asked, None
        try:
            self._learn(asked, costs)  # type: ignore[arg-type]
        except InputError:  # The agent inside has refused, so the points still wait.
            self._asked = asked
            raise
        return True

    def _propose(self) -> Floats:
        raise NotImplementedError

    def _learn(self, points: Floats, costs: Floats) -> None:
        raise NotImplementedError


class CompiledAgent(CheckedAgent):
    """An agent of two kernels, over a state that has `low`, `high`, `batch` and `status`.

    `propose()` fills the first rows of the batch, and returns how many through `hand_out`.
    `learn(costs)` is `_take`, and begins with `take_back`. The status has `changed` and `waiting`.
    """

    in_numpy: ClassVar[str] = ""  # The name of the same algorithm in `agents.textbook`.

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        if cls.in_numpy and "in_numpy" not in vars(cls):
            require_no_steps_on_an_agent(cls, find_agent(cls.in_numpy))

    def __init__(self, state: Any, propose: Kernel, learn: Kernel) -> None:
        super().__init__(state.low, state.high)
        self._state = state
        self._batch = state.batch
        self._fill_batch = propose.bind(state)
        self._take = learn.bind(state)  # type: ignore[method-assign]

    def _propose(self) -> Floats:
        return self._batch[: self._fill_batch()]

    def compiled_kernels(self) -> AgentKernels | None:
        """Internal. `run` may call these in place of ask and tell, unless those were replaced."""
        ours = (getattr(getattr(self, name), "__func__", None) is f for name, f in _METHODS.items())
        if not all(ours):
            return None
        return AgentKernels(
            self._batch, self._fill_batch, self._take, self._is_waiting, self._keep_asked
        )

    def _is_waiting(self) -> bool:
        return self._asked is not None

    def _keep_asked(self, rows: int) -> None:
        self._asked = self._batch[:rows]

    def on_change(self) -> None:
        """Report that the landscape has changed, so that the agent stops trusting old costs."""
        self._state.status["changed"] = True


_METHODS = {name: getattr(CompiledAgent, name) for name in ("ask", "tell", "_propose")}


@inlined
def hand_out(state: Any, rows: int) -> int:
    state.status[0].waiting = rows
    return rows


@inlined
def take_back(state: Any, costs: Floats) -> bool:
    """Whether these are finite costs of the rows handed out. If so, those wait no longer.

    Python has checked their number too, but Ctrl-C or another thread can come between its check
    and the kernel, which would then write past the end of an array.
    """
    usable = 0 < len(costs) == state.status[0].waiting and all_finite(costs)
    if usable:
        state.status[0].waiting = 0
    return usable


def told_rows(asked: Floats, points: Any, low: Floats, high: Floats) -> NDArray[np.intp] | None:
    """For each asked point, its row among the told ones. None if those are other points.

    The told ones may be in any order, and clipped or rounded.
    """
    try:
        told = checks.points(points, asked.shape[1])
    except InputError:
        return None
    if told.shape != asked.shape:
        return None
    if (told == asked).all():
        return np.arange(len(asked))
    if (rows := _permutation(asked, told)) is not None:
        return rows
    # The walls may be tighter than the box. Where the told points spread, their range shows them.
    least, most = told.min(axis=0), told.max(axis=0)
    inside = np.clip(asked, np.where(least < most, least, low), np.where(least < most, most, high))
    with np.errstate(over="ignore", invalid="ignore"):
        for rounded in _roundings(told):
            if (rows := _permutation(rounded(inside), rounded(told))) is not None:
                return rows
    rows = _nearest_rows(inside / (high - low), told / (high - low))
    near = np.abs(told[rows] - inside) <= _OF_WIDTH * (high - low) + _OF_SIZE * np.abs(inside)
    return rows if near.all() else None


def _nearest_rows(asked: Floats, told: Floats) -> NDArray[np.intp]:
    """Keep the given order, unless another fits far better, which rounding cannot cause."""
    if 1 < len(asked) <= _MOST_ASSIGNED:
        gaps = np.minimum(scipy.spatial.distance.cdist(asked, told, "sqeuclidean"), 1e100)
        in_order, rows = scipy.optimize.linear_sum_assignment(gaps)
        if gaps[in_order, rows].sum() < 0.1 * gaps.trace():
            return rows
    return np.arange(len(asked))


def _roundings(told: Floats) -> Iterator[Callable[[Floats], Any]]:
    """The roundings that may have made these points, the finest first."""
    yield np.asarray
    yield np.float32
    if (np.float16(told) == told).all():
        yield np.float16
    for decimals in range(_MOST_DECIMALS + 1):
        if (told.round(decimals) == told).all():
            yield partial(np.round, decimals=decimals)
            return


def _permutation(asked: Floats, told: Floats) -> NDArray[np.intp] | None:
    """Equal points keep their order."""
    asked_order, told_order = np.lexsort(asked.T), np.lexsort(told.T)
    if not (asked[asked_order] == told[told_order]).all():
        return None
    rows = np.empty(len(asked), np.intp)
    rows[asked_order] = told_order
    return rows
