"""The contract of ask and tell, which all our agents keep."""

import math
from typing import Any, ClassVar

import numpy as np
from numpy import ndarray  # Python cannot cache the look-up `np.ndarray`.
from numpy.typing import ArrayLike

from agents._parts.matching import told_rows
from agents._parts.mistakes import require_no_steps_on_an_agent
from agents._parts.vectors import all_finite
from dynopt_env._compiled.jit import Kernel, inlined
from dynopt_env._episode.compiled_loop import AgentKernels
from dynopt_env._support import checks
from dynopt_env._support.checks import Floats, InputError
from dynopt_env._support.copying import OwnsItsState
from dynopt_env._support.discovery import find_agent

_FLOAT64 = np.dtype(np.float64)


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
