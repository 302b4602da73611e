"""The Moving Peaks Benchmark, with the three scenarios as DEAP 1.4 defines them.

Branke, "Memory Enhanced Evolutionary Algorithms for Changing Optimization Problems", CEC 1999.
"""

from functools import partial

import numpy as np

from dynopt_env._support import checks
from dynopt_env._support.checks import Floats
from dynopt_env.landscapes.control import Controller, Group, Parameter
from dynopt_env.landscapes.landscape import Component, Landscape
from dynopt_env.landscapes.motion import with_length
from dynopt_env.landscapes.reflection import reflect
from dynopt_env.landscapes.rules import Gaussian
from dynopt_env.landscapes.shapes import CONE, PEAK
from dynopt_env.suites.catalogue import Preset, register


def cone_offset(heights: Floats) -> Floats:
    """h − w·d is the cone 1 − ‖z‖, stretched by w and raised by h − 1."""
    return heights - 1


def peak_stretch(divisor: int, widths: Floats) -> Floats:
    """1 + w·d²/divisor is 1 + Σz² at this stretch."""
    return np.sqrt(widths / divisor)


class CorrelatedDrift:
    """Moves of length `shift`, each a blend of a random direction and the move before."""

    def __init__(self, shift: float, correlation: float) -> None:
        self.shift = checks.number("shift", shift, 0, 1e6)
        self.correlation = checks.number("correlation", correlation, 0, 1)
        self.last_move = np.empty(0)

    def __call__(self, group: Group) -> Floats:
        draw = group.rng.uniform(-0.5, 0.5, group.centre.shape)
        if group.period == 0:
            self.last_move = draw  # Unscaled, as in Branke's generator and in DEAP.
            return group.centre
        fresh = (1 - self.correlation) * with_length(draw, self.shift)
        move = with_length(fresh + self.correlation * self.last_move, self.shift)
        centres, direction = reflect(group.centre + move, group.low, group.high)
        self.last_move = move * direction
        return centres


def scenario_1(
    dimension: int, components: int, *, shift: float = 1.0, correlation: float = 0.0
) -> Landscape:
    controller = Controller(
        centre=CorrelatedDrift(shift, correlation),
        stretch=Parameter(0.0001, 0.2, Gaussian(0.01), start=0.1, convert=partial(peak_stretch, 1)),
        scale=Parameter(30, 70, Gaussian(7), start=50),
    )
    parts = [Component(PEAK, controller)] * components
    return Landscape(parts, dimension=dimension, bounds=(0, 100))


def scenario_2(
    dimension: int, components: int, *, shift: float = 1.0, correlation: float = 0.5
) -> Landscape:
    controller = Controller(
        centre=CorrelatedDrift(shift, correlation),
        stretch=Parameter(1, 12, Gaussian(1)),
        offset=Parameter(30, 70, Gaussian(7), start=50, convert=cone_offset),
    )
    parts = [Component(CONE, controller)] * components
    return Landscape(parts, dimension=dimension, bounds=(0, 100))


def scenario_3(
    dimension: int, components: int, *, shift: float = 1.0, correlation: float = 0.5
) -> Landscape:
    controller = Controller(
        centre=CorrelatedDrift(shift, correlation),
        stretch=Parameter(1, 12, Gaussian(0.5)),
        offset=Parameter(30, 70, Gaussian(1), convert=cone_offset),
    )
    parts = [Component(CONE, controller)] * components
    return Landscape(parts, dimension=dimension, bounds=(0, 100), floor=10)


_preset = partial(Preset, dimension=5, periods=100)
register("MPB-Scenario1", _preset(scenario_1, components=5, period_length=5000))
register("MPB-Scenario2", _preset(scenario_2, components=10, period_length=5000))
register("MPB-Scenario3", _preset(scenario_3, components=50, period_length=1000))
