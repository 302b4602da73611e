"""Follows one optimum: it opens a model, feeds it, and starts again when that has broken."""

import math
from typing import NamedTuple

import numpy as np
from numba import types

from agents._parts.vectors import clamp, dot
from agents.drift_tracker import bank as banks
from agents.drift_tracker import steering
from agents.drift_tracker.algebra import clear, quadratic_form
from agents.drift_tracker.bank import Bank, leader
from agents.drift_tracker.model import LEVEL
from agents.drift_tracker.steering import NARROWEST, WIDEST, Helm
from dynopt_env._checks import Floats
from dynopt_env._compiled.jit import VECTOR, Handle, kernel

_FIRST_REACH = 0.04
_OPENING = 4  # Readings.
_DISTANCE = 4.0  # The optimum's assumed distance, in reaches of the opening.
_LONE_GAP = 15.0
_SURPRISE = 4.0
_ALARM = 2.2
_COLLAPSE = 5.0
_WATCH = 30
_OFTEN = 0.3
_LENGTH_SPREAD = 0.25
_PRECISION = 1e-13
_LONGEST_WAIT = 1e4
_LARGEST = 1e60  # In units of the opening's spread.
_CHECK_EVERY = 3
_PATIENCE = 10
_SETTLED = 8
_DISBELIEF = 2.0

_KEEP, _DRAW, _CHOOSE, _CHECK = range(4)


class _Core(NamedTuple):
    bank: Bank
    helm: Helm


@kernel(VECTOR, types.float64, types.float64, types.float64)
def _foretell(
    handle: Handle, point: Floats, cost: float, precision: float, elapsed: float
) -> tuple[float, float]:
    """Return the leader's miss, and the same in standard deviations."""
    bank, helm = handle.state
    status, offset = helm.status[0], helm.vectors[0]
    banks.let_pass(bank, helm.move, elapsed, status.curvature_known)
    clear(helm.move)
    for axis in range(len(offset)):
        offset[axis] = point[axis] - helm.centre[axis]
    distance = math.sqrt(dot(offset, offset))
    rise = quadratic_form(bank.curvature.matrix, offset) / 2
    # Far from the other readings, the cost need not be quadratic.
    planned = max(status.reach, math.sqrt(dot(helm.dither, helm.dither)))
    misfit = rise / 2 * clamp(distance / (3 * planned) - 1, 0.0, 1.0)
    status.reach = max(min(distance, 3 * planned), 0.8 * status.reach, NARROWEST)
    banks.foretell(bank, offset, cost, precision**2 + misfit**2)
    first = bank.models.filters[leader(bank.models, len(helm.weights))]
    least = math.inf
    for own in bank.models.filters:
        deviations = own.miss**2 / own.variance / (1 + 2 / own.evidence) ** 2
        least = min(least, deviations + _DISBELIEF * (first.score - own.score))
    return first.miss, math.sqrt(least)


@kernel(types.boolean, types.boolean, types.float64)
def _learn(handle: Handle, is_jump: bool, is_return: bool, miss: float) -> None:
    if is_jump:
        banks.take_jump(handle.state.bank, miss, is_return)
    else:
        banks.absorb(handle.state.bank)


@kernel(types.boolean, types.int64)
def _steer(handle: Handle, may_move: bool, dither: int) -> tuple[float, float, float, bool, float]:
    """Return the level, the noise, the curvature's size, whether anything is known, and a sum
    that is finite if all is well."""
    bank, helm = handle.state
    status, normals = helm.status[0], helm.normals
    steering.pool(bank, helm)
    if may_move:
        steering.move_centre(bank, helm)
    if dither != _KEEP:
        length = math.exp(_LENGTH_SPREAD * (normals[len(normals) - 1, 0] - _LENGTH_SPREAD))
        steering.choose_dither(bank, helm, dither == _CHOOSE, length)
    if dither == _CHECK:
        steering.stretch_to_check(bank, helm)
    noise = math.sqrt(bank.models.filters[leader(bank.models, len(helm.weights))].noise)
    health = dot(helm.mean, helm.mean) + dot(helm.dither, helm.dither) + 1 / status.size + noise
    return helm.mean[LEVEL], noise, status.size, status.is_sure, health


class Follower:
    """Works in the unit cube. The filters' costs are measured from `origin`, in `unit`."""

    SAVED = (
        "opening_points opening_costs opened retries radius origin unit level noise size waited "
        "failures last_good jumps since_jump last_jump size_at_jump alarm doubting knowing lost "
        "last_known surprises outliers suspects has_read check_phase"
    )

    def __init__(self, centre: Floats, longest_move: Floats, rng: np.random.Generator) -> None:
        self.bank = banks.new_bank(len(centre))
        self.helm = steering.new_helm(self.bank, centre, longest_move)
        self._rng = rng
        core = _Core(self.bank, self.helm)
        self._foretell, self._learn, self._steer = (
            each.bind(core) for each in (_foretell, _learn, _steer)
        )
        self._first_reach = min(_FIRST_REACH, 2 * math.hypot(*longest_move))
        self.opening_points, self.opening_costs = np.zeros((_OPENING, len(centre))), np.zeros(4)
        self.last_good, self.last_known = centre.copy(), centre.copy()
        self.origin, self.unit, self.level, self.noise = 0.0, 1.0, 0.0, 0.0
        self.waited, self.failures, self.has_read, self.lost = 0.0, 0, False, False
        self.jumps, self.surprises, self.outliers, self.suspects = 0, 1.0, 0.0, False
        self.reopen(self._first_reach)

    @property
    def centre(self) -> Floats:
        return self.helm.centre

    @property
    def is_at_ease(self) -> bool:
        """Whether the level can be trusted, and the next reading can wait."""
        if not self.is_open:
            return self.lost and self.opened == 0
        return self.since_jump >= 3 and self.check_phase != 2

    @property
    def target(self) -> Floats:
        return self.helm.centre + self.helm.dither

    @property
    def is_open(self) -> bool:
        return self.opened == _OPENING

    def restart_at(self, centre: Floats) -> None:
        self.helm.centre[:] = self.last_known[:] = centre
        self.lost = False
        self.reopen(self._first_reach)

    def reopen(self, reach: float) -> None:
        self.opened = self.retries = self.doubting = self.knowing = self.check_phase = 0
        self.radius = max(reach, NARROWEST)
        self.alarm = self.size = self.size_at_jump = self.last_jump = 0.0
        self.since_jump = _WATCH
        self.helm.move[:] = self.helm.dither[:] = 0.0

    def wait(self, elapsed: float) -> None:
        self.waited = min(self.waited + elapsed, _LONGEST_WAIT)

    def fail(self, elapsed: float, arrived: bool) -> None:
        self.wait(elapsed)
        self.failures += 1
        if not arrived:
            return
        helm = self.helm
        if self.failures >= 3:
            self._return_to(np.clip(self.last_good, 0, 1))
        if not self.has_read:
            self._draw(min(self.radius * 1.1 ** min(self.failures, 300), 1.0))
        else:
            reach = helm.status["reach"].item() if self.is_open else self.radius
            widening = 1.01 ** min(self.failures, 3000) if self.failures % 4 == 0 else 1.0
            self._draw(min(reach * widening, WIDEST))

    def observe(self, point: Floats, cost: float, elapsed: float, arrived: bool) -> None:
        if self.failures >= 3 and not self.has_read:
            self.restart_at(np.clip(point, 0, 1))
        self.failures, self.has_read, self.last_good[:] = 0, True, point
        if not self.is_open:
            if arrived:
                self._gather(point, cost)
            return
        self.wait(elapsed)
        miss, surprise = self._foretell_cost(point, cost, self.waited)
        self.waited = 0.0
        self.alarm *= 0.8
        self.since_jump += 1
        suspected, self.suspects = self.suspects, False
        if surprise <= _SURPRISE:
            self.outliers += suspected
            self._learn(False, False, miss)
        else:
            is_return = self.since_jump <= 2 and abs(miss + self.last_jump) < abs(miss) / 3
            if is_return:
                self.outliers += 1
            elif not suspected:
                self.suspects = self.outliers > _OFTEN * self.surprises
                self.outliers, self.surprises = 0.95 * self.outliers, 0.95 * self.surprises + 1
                if self.suspects:
                    return
            self.alarm += not is_return
            if self.alarm > _ALARM or self.lost:
                self.jumps += 1
                return self._reopen_here()
            self._learn(True, is_return, miss)
            self.origin, self.last_jump = cost, 0.0 if is_return else miss
            if not is_return:
                self.jumps += 1
                self.size_at_jump, self.since_jump = self.size, 0
        self._plan(arrived)

    def _foretell_cost(self, point: Floats, cost: float, elapsed: float) -> tuple[float, float]:
        scaled = max(-_LARGEST, min((cost - self.origin) / self.unit, _LARGEST))
        precision = _PRECISION * (abs(self.origin) + abs(self.level - self.origin)) / self.unit
        return self._foretell(point, scaled, min(precision, _LARGEST), elapsed)

    def _plan(self, arrived: bool) -> None:
        helm = self.helm
        if not arrived:
            dither = _KEEP
        else:
            if self.check_phase or (self.doubting > _PATIENCE and not self.knowing):
                self.check_phase = (self.check_phase + 1) % (_CHECK_EVERY + 1)
            dither = {1: _CHECK, 2: _KEEP}.get(self.check_phase, _CHOOSE)
            if dither == _KEEP:
                np.negative(helm.dither, helm.dither)
        self._rng.standard_normal(out=helm.normals)
        level, noise, self.size, known, health = self._steer(not self.lost, dither)
        if not math.isfinite(health) or (
            self.since_jump < _WATCH and self.size * _COLLAPSE < self.size_at_jump
        ):
            return self._reopen_here()
        self.level, self.noise = self.origin + level * self.unit, noise * self.unit
        self.knowing = self.knowing + 1 if known else 0
        if self.knowing >= _SETTLED:
            self.lost = False
            if not helm.status["is_faint"][0]:
                self.last_known[:] = helm.centre
        elif dither == _CHECK and helm.status["check_length"] > 2 * WIDEST:
            self.lost = True
            self._return_to(self.last_known)
        self.doubting = max(0, min(self.doubting + (-1 if known else 1), 2 * _PATIENCE))

    def _return_to(self, centre: Floats) -> None:
        self.helm.move[:] += centre - self.helm.centre
        self.helm.centre[:] = centre

    def _reopen_here(self) -> None:
        self.reopen(min(self.helm.status["reach"].item(), self._first_reach))

    def _draw(self, length: float) -> None:
        direction = self._rng.standard_normal(len(self.helm.centre))
        self.helm.dither[:] = direction * (length / math.hypot(*direction))

    def _gather(self, point: Floats, cost: float) -> None:
        """The opening reads at the centre, on both sides of it, and once more."""
        helm = self.helm
        self.opening_points[self.opened], self.opening_costs[self.opened] = point, cost
        self.opened += 1
        if self.opened == 2 and helm.dither.any():
            np.negative(helm.dither, helm.dither)
        elif self.opened < _OPENING:
            self._draw(self.radius)
            outside = np.abs(self.target - 0.5) > 0.5
            helm.dither[outside] *= -1
        elif not self._open():
            self.opened = 0
            helm.dither[:] = 0.0

    def _open(self) -> bool:
        points, costs, helm = self.opening_points, self.opening_costs, self.helm
        gaps = np.sort(np.diff(np.sort(costs)))
        reach = math.sqrt(((points[1:] - points[0]) ** 2).sum(axis=1).mean())
        spread = math.hypot(*(costs[1:] - costs[0])) / math.sqrt(_OPENING - 1)
        if reach < NARROWEST / 10 or spread <= max(_PRECISION * np.abs(costs).max(), 1e-300):
            self.lost |= self.radius >= WIDEST
            self.radius = min(3 * self.radius, WIDEST)
            self.level, self.noise = costs[0].item(), 0.0
            return False
        if costs[1:].min() - costs[0] > _LONE_GAP / 3 * np.ptp(costs[1:]) and self.retries < 4:
            self.retries += 1
            self.radius = max(self.radius / 4, NARROWEST)  # The peak may be narrower than this.
            return False
        if gaps[-1] > _LONE_GAP * gaps[:-1].sum() and self.retries < 2:  # An outlier, or a jump.
            self.retries += 1
            return False
        self.origin, self.unit, self.level = costs[0].item(), spread, costs[0].item()
        curvature = math.sqrt(len(helm.centre)) / (_DISTANCE * reach**2)
        banks.open_bank(self.bank, 1 / reach, curvature, self.noise / spread)
        helm.move[:] = 0.0
        helm.status[["reach", "curvature_known"]] = reach, False
        for point, cost in zip(points, costs.tolist(), strict=True):
            self._learn(False, False, self._foretell_cost(point, cost, 1.0)[0])
        self.waited = 0.0
        self._plan(True)
        return self.is_open
