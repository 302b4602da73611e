"""Searches far from the centre: to find a peak that is lost, or a better one.

A trip's best reading is a lead. It is believed only if it still looks good after a reading at
home, and is then found again: a jump of the level, or an outlier, would look the same at first.
"""

import math

import numpy as np

from agents.tuner.tracker.candidates import Candidates
from agents.tuner.tracker.local_tracker import LocalTracker
from agents.tuner.tracker.safe_region.limits import Limits
from dynopt_env._support.checks import Floats

_LEAD, _PROOF = 3.0, 2.0  # How far below the level each must be, in units of the noise.
_RIM, _ROUNDING = 3.5, 1e-10  # A rim is so far above the level, in the noise or in its rounding.
_RIMS, _SELDOM = 2, 20  # This many readings of a rim end a search, plus one for each 20 probes.
_NEAREST, _WIDENING = 0.1, 1.04  # Of the search for a lost peak.
_SEARCH_PROBES, _SEARCH_REST = 6, 3
_SAVED_TRIPS = 8  # Kept for just after a jump, when another peak is most likely to have won.
_ALERT = 40  # Readings.
_REST = 3
_PACE = 0.025  # Of a walk.

_HOME, _PROBING, _CONFIRMING, _RETURNING = range(4)


class GlobalSearch:
    """Works in the unit cube. `explore` earns it credit, and each reading away costs one."""

    def __init__(
        self,
        local: LocalTracker,
        limits: Limits,
        explore: float,
        longest_move: Floats,
        rng: np.random.Generator,
    ) -> None:
        self._local, self._explore, self._longest_move = local, explore, longest_move
        self._limits, self.explores, self.has_moved = limits, explore > 0, False
        self.may_search = explore > 0 and not len(limits.margins)  # For a lost peak.
        self.reached = local.centre.copy()  # The last place that was read.
        self._rng, self._bounds = rng, local.bounds
        self.candidates = Candidates(len(longest_move), rng)
        self.stage, self.rested, self.searched, self.rims = _HOME, 0, 0, 0
        self.goal, self.has_goal = np.zeros(len(longest_move)), False
        self.lead, self.lead_cost = np.zeros(len(longest_move)), math.inf
        self.credit, self.jumps, self.alert = 0.0, 0, 0
        self._bounds.reflected(self.goal)  # To compile now, and not while a machine waits.

    @property
    def is_out(self) -> bool:
        return self.stage in (_PROBING, _CONFIRMING)

    @property
    def is_home(self) -> bool:
        return self.stage == _HOME

    @property
    def target(self) -> Floats:
        """With limits, it walks to the goal, since they are known only where it has been."""
        distance = math.dist(self.goal, self.reached)
        if not len(self._limits.margins) or distance <= _PACE:
            return self.goal
        return self.reached + (self.goal - self.reached) * (_PACE / distance)

    def take_the_move(self) -> bool:
        """Whether it has moved the local tracker to another peak, since this was last asked."""
        has_moved, self.has_moved = self.has_moved, False
        return has_moved

    def come_home(self) -> None:
        self.stage, self.lead_cost = _HOME, math.inf

    def follow_bounds(self) -> None:
        """Adapt to moved walls, which put the candidates at other places."""
        self.candidates.forget()
        self.has_goal = False

    def is_away(self, arrived: bool) -> bool:
        """Whether the reading in hand belongs to a trip."""
        return self.is_out or (self.stage == _RETURNING and not arrived)

    def observe(self, point: Floats, cost: float, arrived: bool) -> None:
        """A reading of a trip. A failed one costs infinity."""
        local = self._local
        if self.is_out and not self._limits.have_room:
            self.stage, self.lead_cost, self.searched = _RETURNING, math.inf, self.searched + 1
            arrived = False
        elif self.is_out and arrived:
            arrived, self.reached[:] = self.target is self.goal, self.target
        self.rested = 0
        self.credit += (self._explore - 1) * (not local.lost)
        self.candidates.record(self._bounds.shares_of(point), cost - local.level)
        if self.stage == _CONFIRMING and arrived:
            self.lead_cost, self.stage = math.inf, _RETURNING
            if self._beats_level(cost, _PROOF):
                self.candidates.record(self._bounds.shares_of(local.centre), 0.0)
                self.candidates.gaps += local.level - cost
                local.restart_at(point)
                self.stage, self.has_moved = _HOME, True
            return
        if self.stage != _CONFIRMING:
            self.note(point, cost)
        if self.stage == _PROBING and arrived:
            self.rims += local.lost and self._is_rim(cost)
            if local.lost and self.searched % _SEARCH_PROBES and self.lead_cost == math.inf:
                self._search()
            else:
                self.stage = _RETURNING

    def note(self, point: Floats, cost: float) -> None:
        if cost < self.lead_cost and self._beats_level(cost, _LEAD):
            self.lead, self.lead_cost = self._bounds.nearest(point), cost

    def consider_leaving(self, is_fresh: bool) -> None:
        """After a reading at home. `is_fresh` says that the local tracker has learnt from it."""
        local = self._local
        self.stage, self.reached[:] = _HOME, local.centre
        self.rested += is_fresh
        self.alert -= 1
        if local.jumps != self.jumps:
            self.jumps, self.alert, self.rims = local.jumps, _ALERT, 0
            self.candidates.stale[:] = True
        if not local.lost:
            self.credit += self._explore
            self.searched = self.rims = 0
        if not (is_fresh and local.is_at_ease):
            return
        if self.lead_cost < math.inf:
            if self._beats_level(self.lead_cost, _LEAD):
                self.goal, self.has_goal, self.stage = self.lead.copy(), False, _CONFIRMING
            else:
                self.lead_cost = math.inf
        elif local.lost:
            if self.rested >= _SEARCH_REST and self.rims >= _RIMS + self.searched // _SELDOM:
                local.stay()
            elif self.rested >= _SEARCH_REST:
                self._search()
        elif self.credit >= 1 and self.rested >= min(_REST, 1 / self._explore - 1):
            self._probe()
        if self.is_out:
            self._limits.mark_the_room()

    def _beats_level(self, cost: float, deviations: float) -> bool:
        return cost < self._local.level - deviations * self._local.noise

    def _is_rim(self, cost: float) -> bool:
        local = self._local
        rim = _RIM * (2 if local.knew_a_strong_peak else 1)
        return local.level_as_read + rim * max(local.noise, _ROUNDING * abs(cost)) < cost

    def _probe(self) -> None:
        centre = self._local.centre
        if not self.has_goal:
            site = self.candidates.choose(self._bounds.shares_of(centre))
            self.goal, self.has_goal = self._bounds.at(site), True
        readings = 2 * math.ceil((np.abs(self.goal - centre) / self._longest_move).max()) - 1
        eager = self.alert > 0 or not self.candidates.ages.all()
        if self.credit >= readings + (0 if eager else _SAVED_TRIPS):
            self.stage, self.has_goal = _PROBING, False

    def _search(self) -> None:
        """Probe ever further from where the peak was, and in the end anywhere."""
        rng, centre = self._rng, self._local.last_known
        widest = self._bounds.diagonal
        furthest = min(2 * _NEAREST * _WIDENING ** min(self.searched, 1000), widest)
        direction = rng.standard_normal(len(centre))
        length = _NEAREST / 2 * (2 * furthest / _NEAREST) ** math.sqrt(rng.random())
        self.goal = self._bounds.reflected(centre + direction * (length / math.hypot(*direction)))
        if furthest == widest and rng.random() < 0.5:
            self.goal = self._bounds.at(rng.random(len(centre)))
        if self.searched % _SEARCH_PROBES == _SEARCH_PROBES - 1:
            self.goal = centre.copy()  # The peak may only have been switched off.
        self.stage, self.has_goal = _PROBING, False
        self.searched += 1
