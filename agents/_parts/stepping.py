"""Runs an `Algorithm` as an ask/tell agent.

Python can neither copy a paused generator, nor resume one that Ctrl-C has hit. So the agent keeps
the algorithm as it stood between two phases, and the costs told since. Those lead back to the
present.
"""

import dataclasses
import inspect
import math
from collections.abc import Generator
from types import GeneratorType
from typing import Any, ClassVar, NamedTuple

import numpy as np
from gymnasium.spaces import Box
from numpy import frombuffer, ndarray

from agents._parts.algorithm import Algorithm, Steps
from agents._parts.arguments import bounds_of
from agents._parts.contract import CheckedAgent
from agents._parts.vectors import all_finite, from_unit_cube
from dynopt_env._compiled.jit import MATRIX, ROWS, VECTOR, Binder, Handle, kernel
from dynopt_env._support import checks
from dynopt_env._support.checks import Floats, InputError
from dynopt_env._support.ownership import Snapshot

_FLOAT64 = np.dtype(np.float64)
_BETWEEN_CHECKPOINTS = 50_000  # Evaluations. Fewer would slow a run, and more would slow a copy.
_MOST_IDLE_ITERATIONS = 10_000


class _Box(NamedTuple):
    low: Floats
    high: Floats
    widths: Floats


@kernel(MATRIX, ROWS)
def _to_box(handle: Handle, unit: Floats, points: Floats) -> int:
    for row in range(len(points)):
        from_unit_cube(unit[row], handle.state.low, handle.state.high, points[row])
        for axis in range(points.shape[1]):
            if unit[row, axis] > 1.0:  # It stays outside, for the env to count or refuse.
                points[row, axis] += (unit[row, axis] - 1.0) * handle.state.widths[axis]
    return len(points)


@kernel(VECTOR)
def _are_finite(handle: Handle, costs: Floats) -> bool:
    return all_finite(costs)


class _Record(NamedTuple):
    algorithm: Snapshot
    phase: str  # The method that began then.
    history: list[bytes | str]  # The costs of each batch since, or "react" if a change spoilt it.


class SteppedAgent(CheckedAgent):
    """A subclass names its `algorithm`, whose fields are the agent's options.

    A batch's costs are held until the next `ask`. If `on_change` comes between, some of them are
    of the new landscape, so all are discarded.
    """

    algorithm: ClassVar[type[Algorithm]]

    def __init__(self, action_space: Box, seed: int | None = None, **options: Any) -> None:
        super().__init__(*bounds_of(action_space))
        bind = Binder(_Box(self._low, self._high, self._high - self._low))
        self._to_box, self._are_finite = bind(_to_box), bind(_are_finite)
        self._batches: dict[tuple[int, ...], Floats] = {}
        first = self.algorithm(len(self._low), seed, **options)
        self._record = _Record(Snapshot(first), "start", [])
        self._changed = False
        self._unsaved = 0.0  # Evaluations since the record began.
        self._heard = 0  # How much of its history the algorithm has had.
        self._batch = np.zeros(0)
        self._steps: Steps | None = None
        self._replay()

    def __init_subclass__(cls) -> None:
        """Show the options in the signature, so that they are checked, listed and stored."""
        for base in cls.algorithm.__mro__ if "algorithm" in vars(cls) else ():
            if any(isinstance(value, dataclasses.Field) for value in vars(base).values()):
                raise InputError(f"{base.__name__} has options, so it needs @dataclass above it")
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

    def _take(self, costs: Floats) -> bool:
        if not self._are_finite(costs):
            return False
        self._asked = None
        self._record.history.append(costs.tobytes())
        return True

    def _propose(self) -> Floats:
        steps, history = self._steps, self._record.history
        is_told = len(history) > self._heard
        if self._changed:
            if is_told:
                history[-1] = "react"
            self._changed = False
        if steps is None:
            return self._replay()
        if not is_told:
            return self._batch
        self._steps = None  # It stays so if Ctrl-C comes.
        return self._resume(steps, history[-1], True)

    def _replay(self) -> Floats:
        self._running: Algorithm = self._record.algorithm.restored()
        try:
            batch = self._resume(None, self._record.phase, False)
            for told in self._record.history:
                batch = self._resume(self._steps, told, False)
        except BaseException:
            self._steps = None
            raise
        return batch

    def _resume(self, steps: Any, told: bytes | str, may_save: bool) -> Floats:
        """Go on to the next batch, after some costs or from the start of a named phase."""
        if type(told) is bytes:
            try:
                unit = steps.send(frombuffer(told))
            except StopIteration:
                steps, unit = self._begin("iterate", may_save)
        else:
            steps, unit = self._begin(str(told), may_save)
        usual = type(unit) is ndarray and unit.dtype is _FLOAT64
        if not usual or (batch := self._batches.get(unit.shape)) is None:
            unit = self._as_points(unit, steps)
            batch = self._batches.setdefault(unit.shape, np.empty(unit.shape))
        self._unsaved += self._to_box(unit, batch)
        self._heard = len(self._record.history)
        self._batch, self._steps = batch, steps
        return batch

    def _begin(self, phase: str, may_save: bool) -> tuple[Steps, Floats]:
        if may_save and self._unsaved > _BETWEEN_CHECKPOINTS:
            self._checkpoint(phase)
        for _ in range(_MOST_IDLE_ITERATIONS):
            steps = getattr(self._running, phase)()
            if type(steps) is not GeneratorType and not isinstance(steps, Generator):
                raise InputError(
                    f"{self.algorithm.__name__}.{phase} must be a generator, with "
                    "`costs = yield points` in it. To evaluate nothing, write `yield from ()`."
                )
            for unit in steps:
                return steps, unit
            phase = "iterate"
        raise InputError(
            f"{self.algorithm.__name__}.iterate yielded no points in "
            f"{_MOST_IDLE_ITERATIONS:,} calls"
        )

    def _checkpoint(self, phase: str) -> None:
        try:
            self._record, self._unsaved = _Record(Snapshot(self._running), phase, []), 0
        except Exception:  # It holds an open file, say. The whole history still leads back to it.
            self._unsaved = -math.inf

    def _as_points(self, unit: Any, steps: Any) -> Floats:
        where = getattr(steps, "__qualname__", self.algorithm.__name__)
        if isinstance(unit, Generator):
            raise InputError(f"{where} yielded a generator: write `yield from` to run one")
        if unit is None:
            raise InputError(f"{where} yielded None: write `costs = yield points`")
        points = checks.real_array(f"What {where} yields", unit).astype(np.float64)
        if points.shape[1:] != self._low.shape or not len(points):
            raise InputError(
                f"{where} must yield points of shape (k, {len(self._low)}), with k at least 1; "
                f"got shape {points.shape}"
            )
        return points
