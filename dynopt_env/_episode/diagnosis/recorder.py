"""Turns the points of a run, their true costs and the agent's metrics into figures by period."""

import math
from typing import Any, NamedTuple

import numpy as np

from dynopt_env._compiled.jit import (
    MATRIX,
    NUMBER,
    VECTOR,
    Binder,
    Handle,
    inlined,
    kernel,
    records,
)
from dynopt_env._episode.clock import Clock
from dynopt_env._support.checks import Floats, InputError
from dynopt_env._support.discovery import agent_metrics, checked_metrics, notify_agent
from dynopt_env.agent import Agent
from dynopt_env.problems.peaks import Peaks

# A peak is found by a point within this share of the box's width, as a root mean square over axes.
NEAR = 0.01
_PARTS = 50  # Of a period.
_MOST_CELLS = 50_000_000  # Periods times peaks.
_MOST_ROWS, _MOST_NUMBERS = 4096, 2**19  # The most that are processed at a time.
_SAMPLES = 50  # In a period, at most.
_MOST_NAMES = 200


class _RecorderState(NamedTuple):
    length: int
    target_error: float
    low: Floats
    high: Floats
    tally: Any
    periods: Any
    parts: Any
    found: Any
    held: Any
    # The rest describe the present period. Positions are in the unit cube.
    centres: Floats
    sought: Any
    tops: Floats  # The best cost of each peak, and last that of the floor.
    holding: Floats  # For how many evaluations each of those has had the best point.
    owners: Any  # The peak of each point in this batch that is a new best.
    x: Floats
    mean: Floats


@kernel(MATRIX, VECTOR, VECTOR, NUMBER)
def _take_peaks(
    handle: Handle, centres: Floats, tops: Floats, at_centres: Floats, floor_cost: float
) -> None:
    state = handle.state
    period = state.periods[state.tally[0].evaluations // state.length]
    rounding = 0.0
    for peak in range(len(tops)):
        rounding = max(rounding, 1e-9 * abs(tops[peak]))
    for peak in range(len(tops)):
        for axis in range(len(state.x)):
            low, high = state.low[axis], state.high[axis]
            state.centres[peak, axis] = (centres[peak, axis] - low) / (high - low)
        # A peak that lies under another, or outside the box, cannot be found.
        state.sought[peak] = abs(at_centres[peak] - tops[peak]) <= rounding
        state.tops[peak], state.holding[peak] = tops[peak], 0.0
        period.visible += state.sought[peak]
        if tops[peak] < tops[period.best_peak]:
            period.best_peak = peak
    state.tops[-1] = floor_cost


@inlined
def _add_position(state: _RecorderState, points: Floats, row: int, period: int, count: int) -> None:
    """Add to the spread, by Welford's method, and note the peaks that this point is near."""
    x, squares = state.x, 0.0
    for axis in range(len(x)):
        low, high = state.low[axis], state.high[axis]
        x[axis] = (min(max(points[row, axis], low), high) - low) / (high - low)
        step = x[axis] - state.mean[axis]
        state.mean[axis] = x[axis] if count == 1 else state.mean[axis] + step * (1 / count)
        squares += step * (x[axis] - state.mean[axis])
    state.periods[period].squares += squares
    for peak in range(len(state.sought)):
        if state.sought[peak]:
            room, axis = NEAR**2 * len(x), 0
            while axis < len(x) and room >= 0:
                room -= (x[axis] - state.centres[peak, axis]) ** 2
                axis += 1
            if room >= 0:
                state.sought[peak], state.found[period, peak] = False, True


@kernel(MATRIX, VECTOR, NUMBER)
def _add(handle: Handle, points: Floats, costs: Floats, optimal_cost: float) -> None:
    state, tally = handle.state, handle.state.tally[0]
    number = tally.evaluations // state.length
    period, improvements = state.periods[number], 0
    for row in range(len(costs)):
        if period.evaluations == 0 or costs[row] < tally.best_cost:
            tally.best_cost, tally.owner = costs[row], state.owners[improvements]
            improvements += 1
        error, gap = tally.best_cost - optimal_cost, state.tops[tally.owner] - optimal_cost
        error = 0.0 if error < 0.0 else error  # As in the ledger.
        wrong_peak = min(max(gap, 0.0), error)
        part = state.parts[period.evaluations * len(state.parts) // state.length]
        part.evaluations, period.evaluations = part.evaluations + 1, period.evaluations + 1
        part.error, period.error = part.error + error, period.error + error
        part.wrong_peak += wrong_peak
        period.wrong_peak += wrong_peak
        state.holding[tally.owner] += 1
        if period.to_target == 0 and error <= state.target_error:
            period.to_target = period.evaluations
        _add_position(state, points, row, number, period.evaluations)
    for peak in range(len(state.sought)):
        state.held[number, peak] = state.holding[peak] / period.evaluations
    tally.evaluations += len(costs)


class Recorder:
    """It must be made just after a reset. Its records hold sums over evaluations."""

    def __init__(self, clock: Clock, target_error: float) -> None:
        scorer = self._scorer = clock.scorer
        self._ledger, self._length = clock.ledger, clock.period_length
        peaks, periods, n = scorer.peaks(), clock.periods, len(scorer.low)
        count = 0 if peaks is None else len(peaks.costs)
        if periods * count > _MOST_CELLS:
            raise InputError(
                f"periods × components is {periods * count:,}; the limit for a diagnosis is "
                f"{_MOST_CELLS:,}"
            )
        self.target_error, self.dimension = target_error, n
        self.most_rows = min(_MOST_ROWS, _MOST_NUMBERS // n)
        self.has_peaks = peaks is not None  # These two become false if any period lacks it.
        self.has_split = peaks is not None and peaks.owners is not None
        self.left_in_period = self._length
        self._best_cost = math.inf

        sums = {"evaluations": int, "error": float, "wrong_peak": float}
        self.periods = records(
            periods, **sums, to_target=int, squares=float, best_peak=int, visible=int
        )
        self.parts = records(parts := min(_PARTS, self._length), **sums)
        self.part_ends = -(-np.arange(1, parts + 1) * self._length // parts)
        self.found = np.zeros((periods, count), bool)
        self.held = np.zeros((periods, count), np.float32)
        self._owners, self._at_centres = np.zeros(self.most_rows, np.int64), np.zeros(count)
        state = _RecorderState(
            self._length,
            target_error,
            scorer.low.copy(),
            scorer.high.copy(),
            records(1, evaluations=int, best_cost=float, owner=int),
            self.periods,
            self.parts,
            self.found,
            self.held,
            centres=np.zeros((count, n)),
            sought=np.zeros(count, bool),
            tops=np.zeros(count + 1),
            holding=np.zeros(count + 1),
            owners=self._owners,
            x=np.zeros(n),
            mean=np.zeros(n),
        )
        self._take_peaks, self._add = map(Binder(state), (_take_peaks, _add))

    def add(self, points: Floats, costs: Floats) -> None:
        """Record the next evaluations. They must all be from the problem's present period."""
        if self.left_in_period == self._length:
            self._best_cost = math.inf
            self._peaks = self._look_at_the_peaks()
        if self.has_split and self._peaks and self._peaks.owners:
            best = np.minimum.accumulate(np.concatenate([[self._best_cost], costs]))
            (rows,) = (costs < best[:-1]).nonzero()
            self._owners[: len(rows)] = self._peaks.owners(self._inside(points[rows]), costs[rows])
            self._best_cost = best[-1]
        self._add(points, costs, self._ledger.optimal_cost)
        self.left_in_period = self.left_in_period - len(costs) or self._length

    def _look_at_the_peaks(self) -> Peaks | None:
        peaks = self._scorer.peaks() if self.has_peaks else None
        if peaks is None:
            self.has_peaks = self.has_split = False
        else:
            self._scorer.write_costs(self._inside(peaks.centres), self._at_centres)
            self._take_peaks(peaks.centres, peaks.costs, self._at_centres, peaks.floor_cost)
        return peaks

    def _inside(self, points: Floats) -> Floats:
        return np.minimum(np.maximum(points, self._scorer.low), self._scorer.high)


class MetricSamples:
    def __init__(self, clock: Clock) -> None:
        self._clock, self._due = clock, 0
        self._step = -(-clock.period_length // _SAMPLES)
        self.sums: dict[str, Floats] = {}  # For each period, of the values and of their count.

    def watching(self, agent: Agent) -> Agent:
        """An agent without metrics is left as it is, so that it may use the compiled loop."""
        return _Watched(agent, self) if callable(getattr(agent, "metrics", None)) else agent

    def take(self, agent: Agent) -> None:
        clock = self._clock
        if clock.evaluations < self._due:
            return
        self._due = (clock.evaluations // self._step + 1) * self._step
        found = checked_metrics(type(agent), agent_metrics(agent))
        period = max(clock.evaluations - 1, 0) // clock.period_length
        for name, value in found.items():
            if str(name) not in self.sums:
                if len(self.sums) == _MOST_NAMES:
                    raise InputError(f"An agent's metrics may have at most {_MOST_NAMES} names")
                self.sums[str(name)] = np.zeros((clock.periods, 2))
            if np.isfinite(value):
                self.sums[str(name)][period] += value, 1


class _Watched:
    def __init__(self, agent: Agent, samples: MetricSamples) -> None:
        self._agent, self._samples = agent, samples

    def ask(self) -> Any:
        return self._agent.ask()

    def tell(self, points: Floats, costs: Floats, /) -> None:
        self._agent.tell(points, costs)
        self._samples.take(self._agent)

    def on_change(self) -> None:
        notify_agent(self._agent)
