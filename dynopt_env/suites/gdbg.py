"""The Generalized Dynamic Benchmark Generator, as in the CEC 2009 competition.

Li and Yang, "A Generalized Approach to Construct Benchmark Problems for Dynamic Optimization",
SEAL 2008.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from dynopt_env._support.checks import Floats
from dynopt_env.landscapes import shapes
from dynopt_env.landscapes.control import Controller, Driver, Group, Parameter
from dynopt_env.landscapes.landscape import Component, Landscape, shape_value
from dynopt_env.landscapes.motion import angle_steps
from dynopt_env.landscapes.rotations import Planes, identities, random_pairings, rotate
from dynopt_env.landscapes.rules import Change, Gaussian, LargeStep, Rule, SmallStep
from dynopt_env.landscapes.shapes import CompiledShape
from dynopt_env.suites.catalogue import Preset, register

CYCLE = 12
STEPS: dict[str, Callable[..., Rule]] = {"T1": SmallStep, "T2": LargeStep, "T3": Gaussian}
NOISE = {"T5": 0.0, "T6": 0.8}
FUNCTIONS = {
    "F2": [shapes.SPHERE],
    "F3": [shapes.RASTRIGIN],
    "F4": [shapes.GRIEWANK],
    "F5": [shapes.ACKLEY],
    "F6": [shapes.SPHERE, shapes.RASTRIGIN, shapes.WEIERSTRASS, shapes.GRIEWANK, shapes.ACKLEY],
}


def chaotic(values: Floats, change: Change) -> Floats:
    """T4: the logistic map."""
    u = (values - change.low) / change.span
    return change.low + change.span * 3.67 * u * (1 - u)


@dataclass(frozen=True)
class Recurrent:
    """T5, and with noise T6: a sine wave, on which the components are evenly spaced."""

    noise: float

    def __call__(self, values: Floats, change: Change) -> Floats:
        turns = change.period % CYCLE / CYCLE + np.arange(len(values)) / len(values)
        wave = change.low + change.span * (np.sin(2 * math.pi * turns) + 1) / 2
        return wave + self.noise * change.rng.standard_normal(len(values))


def _turn_centres(group: Group, planes: Planes, angles: Floats | float) -> Floats:
    return np.clip(rotate(group.centre[:, None], planes, angles)[:, 0], group.low, group.high)


@dataclass(frozen=True)
class Orbit:
    """T1 to T3: each centre turns about the origin, in its own random planes."""

    rule: Rule

    def __call__(self, group: Group) -> Floats:
        if group.period == 0:
            return group.centre
        planes = random_pairings(group.count, group.dimension, group.rng)
        return _turn_centres(group, planes, angle_steps(self.rule, planes.shape[:2], group))


class RecurrentOrbit:
    """T5 and T6: one angle a change, in planes that repeat, and home every twelfth change."""

    def __init__(self, noise: float) -> None:
        self.noise = noise

    def __call__(self, group: Group) -> Floats:
        if group.period == 0:
            self.home = group.centre.copy()
            self.planes = [
                random_pairings(group.count, group.dimension, group.rng) for _ in range(CYCLE)
            ]
        phase = group.period % CYCLE
        if phase == 0:
            return self.home
        angle = math.pi * (math.sin(2 * math.pi * phase / CYCLE) + 1) / 12
        angle += self.noise * group.rng.standard_normal()
        return _turn_centres(group, self.planes[phase], angle)


def _centres(change: str) -> Driver:
    if change in STEPS:
        return Orbit(STEPS[change]())
    if change in NOISE:
        return RecurrentOrbit(NOISE[change])
    return Parameter(-5, 5, chaotic)


def _parameter(change: str, low: float, high: float, start: float, severity: float) -> Parameter:
    if change == "T4":
        return Parameter(low, high, chaotic, boundary="drop")
    rule = STEPS[change](severity) if change in STEPS else Recurrent(NOISE[change])
    return Parameter(low, high, rule, start=start, boundary="drop")


def rotating_peaks(change: str, dimension: int, components: int) -> Landscape:
    """F1: H/(1 + W·√(d²/n))."""
    widths = _parameter(change, 1, 10, start=5, severity=0.5)
    widths.convert = partial(np.multiply, 1 / math.sqrt(dimension))
    controller = Controller(
        centre=_centres(change),
        stretch=widths,
        scale=_parameter(change, 10, 100, start=50, severity=5),
    )
    parts = [Component(shapes.SHARP_PEAK, controller)] * components
    return Landscape(parts, dimension=dimension, bounds=(-5, 5))


def _fixed_rotations(group: Group) -> Floats:
    if group.period > 0:
        return group.rotation
    planes = random_pairings(group.count, group.dimension, group.rng)
    angles = group.rng.uniform(0, 2 * math.pi, planes.shape[:2])
    # The definition multiplies a row vector by M, and the model a column by its rotation.
    return rotate(identities(group.count, group.dimension), planes, angles).transpose(0, 2, 1)


def _normalising_scales(basins: list[CompiledShape], group: Group) -> Floats:
    """2000/|fmax|, where fmax is the value at (5, ..., 5) of a component centred on zero."""
    if group.period > 0:
        return group.scale
    corners = (group.rotation * 5 * group.stretch[:, None, :]).sum(axis=2)
    return 2000 / np.abs([shape_value(s, z) for s, z in zip(basins, corners, strict=True)])


def composition(function: str, change: str, dimension: int, components: int) -> Landscape:
    """F2 to F6. The kinds of shape share the components equally."""
    kinds = [replace(shape, clipped=True) for shape in FUNCTIONS[function]]
    basins = [kinds[k * len(kinds) // components] for k in range(components)]
    controller = Controller(
        rotation=_fixed_rotations,
        centre=_centres(change),
        stretch=[[shape.domain / 5] for shape in basins],  # 1/λ
        scale=partial(_normalising_scales, basins),
        offset=_parameter(change, 10, 100, start=50, severity=5),
    )
    parts = [Component(shape, controller) for shape in basins]
    return Landscape(parts, dimension=dimension, bounds=(-5, 5), combine="blend")


_preset = partial(Preset, dimension=10, periods=60)
_CHANGES = [f"T{number}" for number in range(1, 7)]
for _count in (10, 50):
    for _change in _CHANGES:
        _build = partial(rotating_peaks, _change)
        register(f"GDBG-F1-{_count}-{_change}", _preset(_build, components=_count))
for _function in FUNCTIONS:
    for _change in _CHANGES:
        _build = partial(composition, _function, _change)
        register(f"GDBG-{_function}-{_change}", _preset(_build, components=10))
