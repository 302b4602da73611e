"""The clock of evaluations: it scores batches, changes the problem, and keeps the ledger.

This is the inside of `DynamicEnv`, which the batches, the measures and the pictures share.
"""

import math
from collections import deque
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box, Space
from numpy import ndarray  # Python cannot cache the look-up `np.ndarray`.
from numpy.typing import ArrayLike

from dynopt_env._episode.drifting import DriftingScorer
from dynopt_env._episode.ledger import Ledger
from dynopt_env._episode.noise import Noise
from dynopt_env._episode.problem_copy import ProblemCopy
from dynopt_env._support import checks
from dynopt_env._support.checks import Floats
from dynopt_env.problems.base import NO_CHANGES, ChangesAhead, PublishedRuns, is_inside
from dynopt_env.problems.costs import REFUSED, require_unbeaten
from dynopt_env.problems.protocol import Optimum, Problem

# Mixed into the seed, so that an agent with the same seed draws neither the peaks nor the noise.
_PROBLEM_STREAM, _NOISE_STREAM = 0x4C414E44, 0x4E4F4953
# A reset without a seed starts the next episode of the last seed that was given. The seed of
# episode k is that seed plus k times this number, so `np_random_seed` can repeat any episode.
NEXT_EPISODE = 2**129
_POINTS_KEPT, _NOISE_AHEAD = 50, 256
_FLOAT64 = np.dtype(np.float64)

Outcome = tuple[Floats, bool, bool]  # The costs that the agent receives, `changed` and `done`.


def padded(costs: Floats, rows: int) -> Floats:
    """The rows that were cut from a batch get the worst cost of the others."""
    cut = rows - len(costs)
    return np.concatenate([costs, np.full(cut, costs.max())]) if cut else costs


class Clock:
    def __init__(self, problem: Problem, period_length: int, periods: int) -> None:
        self.period_length, self.periods = period_length, periods
        self.budget = period_length * periods
        self.notify_changes = True
        self.out_of_bounds = "clip"
        self.cut_batches = False
        self.noise = 0.0
        self.render_mode: str | None = None
        self.evaluations = self.clipped = 0
        self.latest_points: deque[Floats] = deque(maxlen=_POINTS_KEPT)
        self._held = ProblemCopy(problem)
        self.scorer, self.leftovers = self._held.scorer, self._held.leftovers
        self.maximize = self.scorer.maximize
        self._box = Box(self.scorer.low, self.scorer.high, dtype=np.float64)
        self.action_space: Space = self._box
        self.ledger = Ledger(period_length, periods, self.maximize)
        self._begun = self._running = False
        # Up to this count of evaluations, a batch needs only to be scored and recorded.
        self._quiet_until = 0
        self._drifting_until = 0  # And up to this one, nothing but the kernel of `_drifting`.
        self._drifting: Any = None
        self._changes = 0  # The scorer's count, when the ledger last had the right optimum.
        self._lent = False  # The user has had the problem in hand, and may change it.
        self._is_out_of_step = False  # They have done so, in this episode.

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_drifting": None, "_drifting_until": 0}

    @property
    def period(self) -> int:
        """The period that scores the next point, or the last one once the episode has ended."""
        return min(self.evaluations // self.period_length, self.periods - 1)

    @property
    def problem(self) -> Problem:
        self._lent = True
        return self.held().problem

    landscape = problem

    @property
    def optimum(self) -> Optimum | None:
        self.require_reset()
        return self.held().optimum()

    def set(self, name: str, value: Any) -> None:
        """Change a setting, from the next evaluation on."""
        setattr(self, name, value)
        self._quiet_until = self._drifting_until = 0

    def held(self) -> ProblemCopy:
        """The problem, back in this period if a batch that failed had taken it further."""
        if self._running:
            by_hand = self.scorer.changes != self._changes
            if by_hand:  # The changes that were drawn ahead would undo it.
                self._is_out_of_step, self._drifting_until = True, 0
            self._held.go_to(self.period)
            if by_hand or (self._lent and not self._held.is_ours):
                # If the user has called `change` or `reset`, measure from the new optimum.
                now, before = self._held.optimal_cost(), self.ledger.optimal_cost
                if by_hand or (now != before and not (math.isnan(now) and math.isnan(before))):
                    self.ledger.begin_anew(now)
            self._changes = self.scorer.changes
        return self._held

    def agent_seed(self, seed: int) -> int:
        """The seed for the agent of an episode that has this seed."""
        problem = self._held.problem
        return problem.agent_seed(seed) if isinstance(problem, PublishedRuns) else seed

    def reset(self, seed: int) -> None:
        """Begin an episode."""
        episode, first_seed = divmod(seed, NEXT_EPISODE)
        self._begun, self._running, self._is_out_of_step = True, False, False
        self.evaluations = self.clipped = self._quiet_until = self._drifting_until = 0
        self.latest_points.clear()
        self.ledger.clear()
        problem, noise = (
            np.random.SeedSequence([stream, first_seed], spawn_key=[episode])
            for stream in (_PROBLEM_STREAM, _NOISE_STREAM)
        )
        self.draws = Noise(noise)
        self.ledger.open_period(self._held.reset(seed, problem))
        self._running, self._changes = True, self.scorer.changes

    def evaluate(self, points: Any, spare: Floats | None = None) -> Outcome:
        """Score a batch. If this raises, none of it counts.

        `spare`, with room for exactly the batch's costs, may be used to return them.
        """
        if type(points) is ndarray and points.dtype is _FLOAT64 and points.ndim == 2:
            count, scorer = len(points), self.scorer
            evaluations = self.evaluations + count
            if count and evaluations <= self._quiet_until and scorer.changes == self._changes:
                costs = np.empty(count) if spare is None else spare
                if scorer.compiled:
                    clipped = scorer.write_costs(points, costs)
                else:
                    clipped = self._score_in_python(points, costs)
                if clipped == 0 or (clipped > 0 and self.out_of_bounds == "clip"):
                    self.evaluations = evaluations
                    self.clipped += clipped
                    self.ledger.record(costs)  # Last, since Ctrl-C arrives as a call returns.
                    return self._with_noise(costs) if self.noise else costs, False, False
            elif count and evaluations <= self._drifting_until and scorer.changes == self._changes:
                costs = np.empty(count) if spare is None else spare
                changes = self._score_drifting(points, costs, self.noise)
                if self.evaluations == evaluations:
                    return costs, changes > 0 and self.notify_changes, False
        asked = self.admit(points)
        batch = asked[: self._room()]
        checkpoint, period = self.checkpoint(), self.period
        self._drifting_until = 0
        try:
            costs = self._score_period_by_period(batch)
        except BaseException:
            self.roll_back(checkpoint)
            raise
        finally:
            self._changes = self.scorer.changes
        if self.render_mode is not None:
            self.latest_points.extend(batch[-_POINTS_KEPT:].copy())
        elif self._running and self._kernel_checks_the_box():
            last_of_period = (self.period + 1) * self.period_length
            most_rows = checks.MAX_BATCH_ENTRIES // batch.shape[1]
            self._quiet_until = min(last_of_period - 1, self.evaluations + most_rows)
            self._drifting_until = min(self._load_changes(), self.evaluations + most_rows)
        received = self._with_noise(costs) if self.noise else costs
        done = not self._running
        return received if done else padded(received, len(asked)), self.changed_since(period), done

    def _score_in_python(self, points: Floats, costs: Floats) -> int:
        """Like a compiled scorer, but it also refuses a point that must be clipped."""
        scorer = self.scorer
        if not is_inside.alone(points, scorer.low, scorer.high):
            return REFUSED
        scorer.require_cover(points)
        self.held()
        scorer.write_costs(points, costs)
        if (costs.item() if len(costs) == 1 else costs.min()) < self.ledger.optimal_cost:
            require_unbeaten(scorer, points, costs, self.ledger.optimal_cost)
        return 0

    def _room(self) -> int:
        """The most rows of the next batch that will be evaluated."""
        if self.cut_batches:
            return self.period_length - self.evaluations % self.period_length
        return self.budget - self.evaluations

    def quiet_until(self) -> int:
        """Up to this count of evaluations, a caller may score, record and count for itself."""
        return self._quiet_until if self.scorer.changes == self._changes else 0

    def changes_ahead(self) -> ChangesAhead:
        """The changes that such a caller may also make, because nobody else must hear of them."""
        return NO_CHANGES if self.notify_changes else self._drawn_changes()

    def _drawn_changes(self) -> ChangesAhead:
        needs_python = self._is_out_of_step or self.scorer is not self._held.scorer
        return NO_CHANGES if needs_python else self._held.changes_ahead()

    def _load_changes(self) -> int:
        """Prepare `_score_drifting`, and return the count of evaluations that it may reach."""
        if self.cut_batches or (ahead := self._drawn_changes()) is NO_CHANGES:
            return 0
        length = self.period_length
        if self._drifting is None:
            self._drifting = DriftingScorer(self.scorer, self.ledger, length, ahead.parameters)
        return min((self._drifting.load(ahead, self.period) + 1) * length, self.budget) - 1

    def _score_drifting(self, points: Floats, costs: Floats, noise: float) -> int:
        """Score and count a batch, unless a point is refused. Return the number of changes."""
        draws, may_clip = self.draws.ahead, self.out_of_bounds == "clip"
        if noise and len(draws) < len(costs):
            draws = self.draws.draw_ahead(len(costs) + _NOISE_AHEAD)
        score = self._drifting.score
        try:
            score(points, costs, self.evaluations, self.clipped, may_clip, noise, draws)
            return self._count_drifting(noise, draws)
        except BaseException:  # Ctrl-C arrives as a call returns.
            self._count_drifting(noise, draws)
            raise

    def _count_drifting(self, noise: float, draws: Floats) -> int:
        drifting = self._drifting
        evaluations, clipped, earlier, changes = drifting.done.tolist()
        if evaluations <= self.evaluations:
            return 0
        if changes > earlier:
            first = drifting.first_period
            self.ledger.set_periods(first + earlier, drifting.errors[16 * earlier : 16 * changes])
            self._held.note_period(first + changes)
            self._changes = self.scorer.changes
            last, most = (first + changes + 1) * self.period_length - 1, self._drifting_until
            self._quiet_until = last if last < most else most
        if noise:
            self.draws.ahead = draws[evaluations - self.evaluations :]
        self.clipped, self.evaluations = clipped, evaluations
        return changes - earlier

    def place(self) -> tuple[int, int, Floats]:
        """Where that caller begins, for `catch_up`."""
        return self.evaluations, self.clipped, self.draws.ahead

    def catch_up(self, place: tuple[Any, ...], counts: tuple[int, int], errors: Floats) -> None:
        """Count the caller's evaluations and clipped points, and a row of errors for each change.

        After Ctrl-C, this may be called again with the same arguments.
        """
        self.evaluations, self.clipped = place[0] + counts[0], place[1] + counts[1]
        if self.noise:
            self.draws.ahead = place[2][counts[0] :]
        if len(errors):
            self.ledger.set_periods(self.period - len(errors), errors.tobytes())
            self._held.note_period(self.period)
            self._changes = self.scorer.changes
            self._quiet_until = self._drifting_until = 0

    def admit(self, points: ArrayLike) -> Floats:
        """Raise for anything wrong with a batch, before any of it is scored."""
        self.require_running()
        batch = checks.points(points, len(self.scorer.low))
        self.require_inside(batch, self.action_space)
        self.scorer.require_cover(batch)
        self.held()
        return batch

    def changed_since(self, period: int) -> bool:
        return self.notify_changes and self.evaluations // self.period_length > period

    def checkpoint(self, *, with_noise: bool = False) -> tuple[Any, ...]:
        noise = self.draws.checkpoint() if with_noise and self.noise else None
        return self.evaluations, self.clipped, self.ledger.checkpoint(), noise

    def roll_back(self, checkpoint: tuple[Any, ...]) -> None:
        """Uncount what came after the checkpoint. `held` takes the problem back when needed."""
        self.evaluations, self.clipped, account, noise = checkpoint
        self.ledger.roll_back(account)
        self._quiet_until = self._drifting_until = 0
        if noise is not None:
            self.draws.roll_back(noise)

    def require_inside(self, batch: Floats, space: Space) -> None:
        if self.out_of_bounds == "raise" and isinstance(space, Box):
            checks.within(batch, space.low, space.high, 'out_of_bounds="clip" would accept it.')

    def require_reset(self) -> None:
        if not self._begun:
            raise ResetNeeded("The episode has not begun: call env.reset() first")

    def require_running(self) -> None:
        self.require_reset()
        if not self._running:
            raise ResetNeeded(
                f"The episode has ended, after {self.evaluations:,} evaluations: call env.reset()"
            )

    def _score_period_by_period(self, points: Floats) -> Floats:
        scorer, ledger, length = self.scorer, self.ledger, self.period_length
        if not scorer.compiled:
            points = self._clip(points)
        costs = np.empty(len(points))
        first = 0
        while first < len(points):
            left = length - self.evaluations % length
            may_drift = scorer.compiled and len(points) - first > left
            if may_drift and (room := self._load_changes() - self.evaluations) > 0:
                self._score_drifting(points[first : first + room], costs[first : first + room], 0.0)
                first += room
                continue
            stretch, its_costs = points[first : first + left], costs[first : first + left]
            self.clipped += scorer.write_costs(stretch, its_costs)
            if ledger.record(its_costs):
                require_unbeaten(scorer, stretch, its_costs, ledger.optimal_cost)
            self.evaluations += len(stretch)
            if len(stretch) == left:
                ledger.close_period()
                self._running = False  # Stays so if the problem cannot change.
                if self.evaluations < self.budget:
                    ledger.open_period(self._held.change())
                    self._running = True
            first += left
        return costs

    def _kernel_checks_the_box(self) -> bool:
        return self.out_of_bounds == "clip" or self.action_space is self._box

    def _clip(self, points: Floats) -> Floats:
        if is_inside.alone(points, self.scorer.low, self.scorer.high):
            return points
        inside = np.minimum(np.maximum(points, self.scorer.low), self.scorer.high)
        self.clipped += int((inside != points).any(axis=1).sum())
        return inside

    def _with_noise(self, costs: Floats) -> Floats:
        if len(costs) == 1:  # Three operations on arrays would take as long as the rest of a step.
            costs[0] = costs.item() + self.noise * self.draws.take_one()
            return costs
        return costs + self.noise * self.draws.take(len(costs))
