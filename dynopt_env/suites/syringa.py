"""The Syringa suite.

Raciborski, Trojanowski and Kaczyński, "Hybrid Rules of Perturbation in Differential Evolution for
Dynamic Optimization", ECTA 2011, doi:10.5220/0003671800320041. Where the paper is unclear,
docs/benchmarks.md says how we understood it.
"""

from functools import partial

import numpy as np

from dynopt_env._support import checks
from dynopt_env.landscapes.control import Controller, Parameter
from dynopt_env.landscapes.landscape import Component, Landscape, shape_value
from dynopt_env.landscapes.motion import Drift, FollowRotation, SharedRotation
from dynopt_env.landscapes.rules import Gaussian, LargeStep, Rule, SmallStep, Uniform
from dynopt_env.landscapes.shapes import (
    ACKLEY,
    CONE,
    GRIEWANK,
    PEAK,
    RASTRIGIN,
    SPHERE,
    CompiledShape,
)
from dynopt_env.suites.catalogue import Preset, register
from dynopt_env.suites.mpb import cone_offset, peak_stretch

RULES: dict[str, Rule] = {"T1": SmallStep(), "T2": LargeStep(), "T3": Gaussian()}
SHAPES = {"Sphere": SPHERE, "Rastrigin": RASTRIGIN, "Griewank": GRIEWANK, "Ackley": ACKLEY}


def moving_peaks(dimension: int, components: int) -> Landscape:
    """MPB1 (eq. 10)."""
    controller = Controller(
        centre=Drift(3),
        stretch=Parameter(1, 12, Uniform(), convert=partial(peak_stretch, dimension)),
        scale=Parameter(30, 70, Uniform()),
    )
    parts = [Component(PEAK, controller)] * components
    return Landscape(parts, dimension=dimension, bounds=(-50, 50))


def moving_cones(dimension: int, components: int) -> Landscape:
    """MPB2 (eq. 11)."""
    controller = Controller(
        centre=Drift(3),
        stretch=Parameter(1, 12, Uniform()),
        offset=Parameter(30, 70, Uniform(), convert=cone_offset),
    )
    parts = [Component(CONE, controller)] * components
    return Landscape(parts, dimension=dimension, bounds=(-50, 50))


def rotating_peaks(rule: Rule, dimension: int, components: int) -> Landscape:
    """DRPBG (eq. 10 and eq. 12)."""
    controller = Controller(
        rotation=SharedRotation(rule),
        centre=FollowRotation(start=5),
        stretch=Parameter(1, 10, rule, convert=partial(peak_stretch, dimension)),
        scale=Parameter(10, 100, rule),
    )
    parts = [Component(PEAK, controller)] * components
    return Landscape(parts, dimension=dimension, bounds=(-7.1, 7.1))


def default_f_max(shape: CompiledShape, dimension: int) -> float:
    """The shape's value at the corner of its domain; ±100 would flatten the spheres."""
    return shape_value(shape, np.full(dimension, 5.0 if shape == SPHERE else shape.domain))


def composition(
    shape: CompiledShape, rule: Rule, dimension: int, components: int, *, f_max: float | None = None
) -> Landscape:
    """DCBG (eq. 14)."""
    if f_max is None:
        f_max = default_f_max(shape, dimension)
    controller = Controller(
        rotation=SharedRotation(rule),
        centre=FollowRotation(start=5),
        scale=2000 / checks.number("f_max", f_max, 1e-50, 1e50),
        offset=Parameter(10, 100, rule),
    )
    parts = [Component(shape, controller)] * components
    return Landscape(parts, dimension=dimension, bounds=(-7.1, 7.1), combine="min")


_preset = partial(Preset, dimension=5, periods=60)
for _scenario, _build in (("MPB1", moving_peaks), ("MPB2", moving_cones)):
    for _count in (10, 50):
        register(f"Syringa-{_scenario}-{_count}", _preset(_build, components=_count))
for _count in (10, 50):
    for _change, _rule in RULES.items():
        _peaks = partial(rotating_peaks, _rule)
        register(f"Syringa-DRPBG-{_count}-{_change}", _preset(_peaks, components=_count))
for _name, _shape in SHAPES.items():
    for _change, _rule in RULES.items():
        _basins = partial(composition, _shape, _rule)
        register(f"Syringa-DCBG-{_name}-{_change}", _preset(_basins, components=10))
