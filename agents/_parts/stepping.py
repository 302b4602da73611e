"""Runs an `Algorithm` as an ask/tell agent.

Python cannot copy a paused generator, or resume one that Ctrl-C has interrupted. So the agent keeps
a copy of the algorithm from between two phases, and all the costs that it has received since. It
can restore the present state by giving those costs to the copy.
"""

import math
import secrets
from collections.abc import Generator
from types import GeneratorType
from typing import Any, NamedTuple, NoReturn, Self

import numpy as np
from gymnasium.spaces import Box
from numpy import ndarray

from agents._parts import mistakes
from agents._parts.arguments import bounds_of
from agents._parts.ask_tell import CheckedAgent
from agents._parts.controls import NewAgent, checked_controls
from agents._parts.options import require_sound_options
from agents._parts.vectors import all_finite, from_unit_cube
from dynopt_env._compiled.jit import MATRIX, ROWS, VECTOR, Binder, Handle, kernel
from dynopt_env._support import checks
from dynopt_env._support.checks import Floats, InputError
from dynopt_env._support.copying import Snapshot
from dynopt_env._support.discovery import checked_metrics, option_defaults

_FLOAT64 = np.dtype(np.float64)
_BETWEEN_CHECKPOINTS = 50_000  # Evaluations. Fewer would slow a run, and more would slow a copy.
_MOST_IDLE_ITERATIONS = 10_000
_LARGEST_REUSED = 1024  # Coordinates in a batch. For a larger one, a new array costs little.


class _Box(NamedTuple):
    low: Floats
    high: Floats
    widths: Floats


@kernel(MATRIX, ROWS)
def _to_box(handle: Handle, unit: Floats, points: Floats) -> int:
    """Returns the number of points, or 0 if one is not finite."""
    for row in range(len(points)):
        if not all_finite(unit[row]):
            return 0
        from_unit_cube(unit[row], handle.state.low, handle.state.high, points[row])
        for axis in range(points.shape[1]):
            if unit[row, axis] > 1.0:  # It stays outside, for the env to count or refuse.
                points[row, axis] += (unit[row, axis] - 1.0) * handle.state.widths[axis]
    return len(points)


@kernel(VECTOR)
def _are_finite(handle: Handle, costs: Floats) -> bool:
    return all_finite(costs)


class _Checkpoint(NamedTuple):
    algorithm: Snapshot  # Before "start" it is the seed and the options, from which one is built.
    phase: str  # The method that began then.
    history: list[bytes]  # The costs of each batch since.
    changes: set[int]  # The entries after which the landscape changed.
    settings: dict[int, dict[str, float]]  # Options that were set just before that entry.


class AlgorithmAgent(CheckedAgent):
    """The agent that `Algorithm.as_agent` returns.

    The algorithm gets the costs of a batch at the next `ask`. If `on_change` is called before that,
    its `react` runs next.

    Args:
        algorithm: The subclass of `Algorithm` to run.
        action_space: The box to search.
        seed: The seed of the random numbers. With None, each run is different.
        options: The options of the algorithm, by name.
    """

    def __init__(
        self, algorithm: Any, action_space: Box, seed: int | None, options: dict[str, Any]
    ) -> None:
        require_sound_options(algorithm)
        option_defaults(algorithm, options)
        self.algorithm = algorithm
        super().__init__(*bounds_of(action_space))
        bind = Binder(_Box(self._low, self._high, self._high - self._low))
        self._to_box, self._are_finite = bind(_to_box), bind(_are_finite)
        self._batches: dict[tuple[int, ...], Floats] = {}
        mistakes.require_no_idle_code(self.algorithm)
        seed = secrets.randbits(128) if seed is None else seed  # A replay needs the same one.
        self._record = _Checkpoint(Snapshot((seed, options)), "start", [], set(), {})
        self.changes_heard = 0  # Internal: the calls of `on_change`.
        self._changed = False
        self._unsaved = 0.0  # Evaluations since the record began.
        self._heard = 0  # How much of its history the algorithm has had.
        self._batch = np.zeros(0)
        self._costs: Floats = np.zeros(0)  # The history's last entry, ready to send.
        self._steps: Any = None  # The paused generator, or None if it must be replayed.
        self._running: Any = None
        try:
            self._propose()
        finally:  # A dropped step may also be why `start` has failed.
            if self._running is not None:
                mistakes.require_no_dropped_step(self._running)

    def on_change(self) -> None:
        """Report that the landscape has changed, so that the algorithm's `react` runs."""
        self._changed = True
        self.changes_heard += 1

    def metrics(self) -> dict[str, float]:
        """Return the algorithm's `metrics`. They do not yet include the last `tell`."""
        if self._steps is None:
            self._replay()
        return checked_metrics(self.algorithm, self._running.metrics())

    def controlled_agent(self) -> Self:
        """Internal. `ControlEnv` sets the options of the agent that this returns."""
        return self

    def checked_controls(self, spans: dict[str, Any], new_agent: NewAgent) -> tuple[list, list]:
        """Internal. The options that a policy is to set, and the names of the metrics."""
        return checked_controls(self.algorithm, spans, new_agent)

    def set_options(self, values: dict[str, float]) -> None:
        """Internal. Change some options in the middle of a run. The caller has checked them."""
        if self._steps is None:
            self._replay()
        self._record.settings.setdefault(self._heard, {}).update(values)
        self._apply_settings(self._heard)

    def _apply_settings(self, place: int) -> None:
        for name, value in self._record.settings.get(place, {}).items():
            setattr(self._running, name, value)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_steps": None, "_running": None}

    def _new_algorithm(self, seed: int, options: dict[str, Any]) -> Any:
        first = object.__new__(self.algorithm)
        first.widths = self._high - self._low  # Before `__post_init__`, which may need it.
        first.__init__(len(self._low), seed, **options)
        mistakes.require_base_set_up(first)
        return first

    def _take(self, costs: Floats) -> bool:
        if not self._are_finite(costs):
            return False
        self._asked = None
        self._costs = costs.copy()
        self._record.history.append(costs.tobytes())
        return True

    def _propose(self) -> Floats:
        try:
            steps, history = self._steps, self._record.history
            if steps is None:
                steps = self._replay()
            if len(history) > self._heard:
                self._steps = None  # If Ctrl-C interrupts this step, a replay must follow.
                if self._changed:
                    self._record.changes.add(self._heard)
                    self._changed = False
                steps = self._resume(steps, self._heard in self._record.changes, True)
                self._heard = len(self._record.history)
                self._steps = steps
            else:
                self._changed = False
        except Exception as error:
            mistakes.name_the_suspects(error, self.algorithm)
            raise
        return self._batch

    def _replay(self) -> Any:
        """Return to the batch that was last asked."""
        record = self._record
        saved = record.algorithm.restored()
        self._running = self._new_algorithm(*saved) if record.phase == "start" else saved
        self._heard = min(self._heard, len(record.history))  # Ctrl-C may follow a checkpoint.
        steps = self._hand_out(*self._begin(record.phase, False))
        self._apply_settings(0)
        for place, entry in enumerate(record.history):
            self._costs = np.frombuffer(entry).copy()
            if place < self._heard:
                steps = self._resume(steps, place in record.changes, False)
                self._apply_settings(place + 1)
        self._steps = steps
        return steps

    def _resume(self, steps: Any, has_changed: bool, may_save: bool) -> Any:
        """Send the latest costs, and go on to the next batch."""
        has_ended = False
        if not (has_changed and self._running.discards_batch_at_change):
            try:
                unit = steps.send(self._costs)
            except StopIteration:  # An error in this block would have that as its context.
                has_ended = True
        if has_changed or has_ended:
            steps.close()
            steps, unit = self._begin("react" if has_changed else "iterate", may_save)
        return self._hand_out(steps, unit)

    def _hand_out(self, steps: Any, unit: Any) -> Any:
        """Make the next batch from what these steps have yielded."""
        usual = type(unit) is ndarray and unit.dtype is _FLOAT64
        if not usual or (batch := self._batches.get(unit.shape)) is None:
            unit = self._as_points(unit, steps)
            batch = np.empty(unit.shape)
            if batch.size <= _LARGEST_REUSED:
                self._batches[unit.shape] = batch
        if not (count := self._to_box(unit, batch)):
            cause = "NaN" if np.isnan(unit).any() else "infinity"
            _refuse(steps, f"yielded {cause}, but points must be finite")
        self._unsaved += count
        self._batch = batch
        return steps

    def _begin(self, phase: str, may_save: bool) -> tuple[Any, Floats]:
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
            self._record = _Checkpoint(Snapshot(self._running), phase, [], set(), {})
            self._unsaved = 0
        except Exception:  # For example, it holds an open file. A longer replay still works.
            self._unsaved = -math.inf

    def _as_points(self, unit: Any, steps: Any) -> Floats:
        if isinstance(unit, Generator):
            _refuse(steps, "yielded a generator: write `yield from` to run one")
        if unit is None:
            _refuse(steps, "yielded None: write `costs = yield points`")
        try:
            points = checks.real_array("Points", unit).astype(np.float64, copy=False)
        except InputError as error:
            _refuse(steps, f"yielded something unusable. {error}")
        if points.shape[1:] != self._low.shape or not len(points):
            hint = ". For one point x, write `x[None]`" if points.shape == self._low.shape else ""
            wanted = f"points of shape (k, {len(self._low)}), with k at least 1"
            _refuse(steps, f"must yield {wanted}; got shape {points.shape}{hint}")
        return points


def _refuse(steps: Any, fault: str) -> NoReturn:
    """Raise from the `yield` itself, so that the traceback ends in the line that is at fault."""
    error = InputError(f"{getattr(steps, '__qualname__', 'The algorithm')} {fault}")
    try:
        steps.throw(error)
    except StopIteration:  # The algorithm has caught it.
        pass
    except InputError as raised:
        raised.__suppress_context__ = True
        raise
    raise error
