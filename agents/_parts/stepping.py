"""Runs an `Algorithm` as an ask/tell agent.

Python can neither copy a paused generator, nor resume one that Ctrl-C has hit. So the agent keeps
the algorithm as it stood between two phases, and the costs told since. Those lead back to the
present.
"""

import inspect
import pickle
from typing import Any, ClassVar, NamedTuple

import cloudpickle
import numpy as np
from gymnasium.spaces import Box
from numpy import frombuffer

from agents._parts.algorithm import Algorithm, Steps
from agents._parts.arguments import bounds_of
from agents._parts.contract import CheckedAgent
from agents._parts.vectors import from_unit_cube
from dynopt_env._checks import Floats, InputError
from dynopt_env._compiled.jit import MATRIX, ROWS, Handle, kernel

_FLOAT64 = np.dtype(np.float64)
_CHANGE = b""  # In the history, in place of the costs of the batch that a change spoilt.
_BETWEEN_CHECKPOINTS = 50_000  # Evaluations. Fewer would slow a run, and more would slow a copy.


class _Box(NamedTuple):
    low: Floats
    high: Floats


@kernel(MATRIX, ROWS)
def _to_box(handle: Handle, unit: Floats, points: Floats) -> None:
    for row in range(len(points)):
        from_unit_cube(unit[row], handle.state.low, handle.state.high, points[row])


class _Record(NamedTuple):
    algorithm: bytes  # Pickled.
    phase: str  # The method that began then.
    history: list[bytes]  # The costs of each batch since.


class SteppedAgent(CheckedAgent):
    """A subclass names its `algorithm`, whose fields are the agent's options.

    A batch's costs are held until the next `ask`. If `on_change` comes between, some of them are
    of the new landscape, so all are discarded.
    """

    algorithm: ClassVar[type[Algorithm]]

    def __init__(self, action_space: Box, seed: int | None = None, **options: Any) -> None:
        super().__init__(*bounds_of(action_space))
        self._to_box = _to_box.bind(_Box(self._low, self._high))
        self._batches: dict[tuple[int, ...], Floats] = {}
        first = self.algorithm(len(self._low), seed, **options)
        self._record = _Record(cloudpickle.dumps(first), "start", [])
        self._changed = False
        self._unsaved = 0
        self._steps: Steps | None = None
        self._replay()

    def __init_subclass__(cls) -> None:
        """Show the options in the signature, so that they are checked, listed and stored."""
        if "algorithm" in vars(cls) and "__init__" not in vars(cls):

            def __init__(self: Any, action_space: Box, seed: Any = None, **options: Any) -> None:
                super(cls, self).__init__(action_space, seed, **options)  # type: ignore[arg-type]

            fixed = list(inspect.signature(SteppedAgent.__init__).parameters.values())[:-1]
            own = list(inspect.signature(cls.algorithm).parameters.values())[2:]
            __init__.__signature__ = inspect.Signature(fixed + own)  # type: ignore[attr-defined]
            cls.__init__ = __init__  # type: ignore[method-assign]

    def on_change(self) -> None:
        """Note that the landscape has changed, so that the algorithm reacts."""
        self._changed = True

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_steps": None, "_running": None}

    def _learn(self, points: Floats, costs: Floats) -> None:
        self._record.history.append(costs.tobytes())

    def _propose(self) -> Floats:
        history = self._record.history
        if self._changed:
            if len(history) > self._heard:
                history[-1] = _CHANGE
            self._changed = False
        steps, self._steps = self._steps, None  # It stays None if Ctrl-C comes.
        if steps is None:
            self._replay()
        elif len(history) > self._heard:
            steps, unit = self._resume(steps, history[-1], may_save=True)
            self._stand_at(steps, unit)
        else:
            self._steps = steps
        return self._batch

    def _replay(self) -> None:
        self._running: Algorithm = pickle.loads(self._record.algorithm)
        steps, unit = self._begin(self._record.phase, may_save=False)
        for told in self._record.history:
            steps, unit = self._resume(steps, told, may_save=False)
        self._stand_at(steps, unit)

    def _resume(self, steps: Steps, told: bytes, may_save: bool) -> tuple[Steps, Floats]:
        if not told:
            return self._begin("react", may_save)
        try:
            return steps, steps.send(frombuffer(told))
        except StopIteration:
            return self._begin("iterate", may_save)

    def _begin(self, phase: str, may_save: bool) -> tuple[Steps, Floats]:
        if may_save and self._unsaved > _BETWEEN_CHECKPOINTS:
            self._record, self._unsaved = _Record(cloudpickle.dumps(self._running), phase, []), 0
        while True:
            steps = getattr(self._running, phase)()
            if (unit := next(steps, None)) is not None:
                return steps, unit
            phase = "iterate"

    def _stand_at(self, steps: Steps, unit: Floats) -> None:
        batch = self._batches.get(unit.shape)
        if batch is None or unit.dtype is not _FLOAT64:
            batch = self._new_batch(unit)
        self._to_box(unit, batch)
        self._unsaved += len(batch)
        self._batch, self._heard = batch, len(self._record.history)
        self._steps = steps

    def _new_batch(self, unit: Floats) -> Floats:
        if unit.shape[1:] != self._low.shape or not len(unit) or unit.dtype != _FLOAT64:
            raise InputError(
                f"An algorithm must yield float64 points of shape (k, {len(self._low)}); "
                f"got {unit.dtype} of shape {unit.shape}"
            )
        return self._batches.setdefault(unit.shape, np.empty(unit.shape))
