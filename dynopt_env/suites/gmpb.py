"""The Generalized Moving Peaks Benchmark, as in the CEC 2025 competition.

Yazdani, Omidvar, Cheng, Branke, Nguyen and Yao, "Benchmarking Continuous Dynamic Optimization:
Survey and Generalized Test Suite", IEEE Transactions on Cybernetics, 2022.
"""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from dynopt_env._compiled.jit import Handle, kernel, outlined
from dynopt_env._support import checks
from dynopt_env._support.checks import Floats, InputError
from dynopt_env.landscapes.control import Group, Parameter
from dynopt_env.landscapes.formulae import FIRST_ETA, FIRST_WIDTH, TAU
from dynopt_env.landscapes.landscape import Component, Landscape
from dynopt_env.landscapes.motion import with_length
from dynopt_env.landscapes.reflection import bounced
from dynopt_env.landscapes.rotations import Planes, all_planes, turn
from dynopt_env.landscapes.rules import Gaussian
from dynopt_env.landscapes.shapes import RIPPLED_CONE
from dynopt_env.suites.catalogue import Preset, register

# Components, period length, dimension and shift of F1 to F12.
INSTANCES = [
    (5, 5000, 5, 1.0),
    (10, 5000, 5, 1.0),
    (25, 5000, 5, 1.0),
    (50, 5000, 5, 1.0),
    (100, 5000, 5, 1.0),
    (10, 2500, 5, 1.0),
    (10, 1000, 5, 1.0),
    (10, 500, 5, 1.0),
    (10, 5000, 10, 1.0),
    (10, 5000, 20, 1.0),
    (10, 5000, 5, 2.0),
    (10, 5000, 5, 5.0),
]


class _RippleWalk(NamedTuple):
    """A parameter that takes Gaussian steps, with a row for each component."""

    values: Floats
    steps: Floats  # N(0, 1).
    severity: float
    low: float
    high: float


class _RippleState(NamedTuple):
    angle: _RippleWalk
    height: _RippleWalk
    tau: _RippleWalk
    eta: _RippleWalk
    width: _RippleWalk
    moves: Floats
    low: Floats
    high: Floats
    first_rotation: Floats
    planes: Planes
    order: Any  # Of the planes, for each component.
    # What the group gets.
    centre: Floats
    rotation: Floats
    offset: Floats
    shape_parameters: Floats


@outlined
def _step(walk: _RippleWalk, k: int, out: Floats, first: int) -> None:
    for column in range(walk.values.shape[1]):
        proposed = walk.values[k, column] + walk.steps[k, column] * walk.severity
        out[first + column] = walk.values[k, column] = bounced(proposed, walk.low, walk.high)[0]


@kernel()
def _change(handle: Handle) -> None:
    s = handle.state
    for k in range(len(s.centre)):
        _step(s.angle, k, s.angle.values[k], 0)
        _step(s.height, k, s.offset, k)
        _step(s.tau, k, s.shape_parameters[k], TAU)
        _step(s.eta, k, s.shape_parameters[k], FIRST_ETA)
        _step(s.width, k, s.shape_parameters[k], FIRST_WIDTH)
        for i in range(len(s.low)):
            s.centre[k, i] = bounced(s.centre[k, i] + s.moves[k, i], s.low[i], s.high[i])[0]
            for j in range(len(s.low)):
                s.rotation[k, i, j] = s.first_rotation[k, i, j]
        cos, sin = math.cos(s.angle.values[k, 0]), math.sin(s.angle.values[k, 0])
        rotation, planes, order = s.rotation[k], s.planes, s.order[k]
        for place in range(len(planes)):
            turn(rotation, planes[order[place], 0], planes[order[place], 1], cos, sin)


class RippleController:
    """Moves each centre by `shift`, and each parameter by its `Gaussian` rule, in one kernel.

    A rotation is R₀ at first, and later R₀ times every plane's rotation by the angle, in an order
    shuffled each time. The order of the draws is part of the benchmark.
    """

    FIRST_DRAWS = ("angle", "rotation", "height", "tau", "eta", "width")
    LATER_DRAWS = ("angle", "order", "moves", "height", "tau", "eta", "width")
    planes_of = staticmethod(all_planes)

    def __init__(self, shift: float, **parameters: Parameter) -> None:
        self.shift, self.parameters = shift, parameters

    def __call__(self, group: Group) -> None:
        if group.period == 0:
            self._begin(group)
        s = self._state
        s.centre[...] = group.centre
        if group.period > 0:
            for name in self.LATER_DRAWS:
                self._draw_later(name, group.rng)
            self._change()
        group.centre, group.rotation = s.centre, s.rotation
        group.offset, group.shape_parameters = s.offset, s.shape_parameters

    def _draw_first(self, name: str, group: Group) -> Any:
        if name == "rotation":
            return np.linalg.qr(group.rng.random(group.rotation.shape)).Q.copy()
        parameter: Any = self.parameters[name]
        values, severity = parameter(group), float(parameter.rule.severity)
        return _RippleWalk(values, np.zeros_like(values), severity, parameter.low, parameter.high)

    def _draw_later(self, name: str, rng: np.random.Generator) -> None:
        s = self._state
        if name == "order":
            rng.permuted(self._in_order, axis=1, out=s.order)
        elif name == "moves":
            s.moves[...] = with_length(rng.standard_normal(s.moves.shape), self.shift)
        else:
            rng.standard_normal(out=getattr(s, name).steps)

    def _begin(self, group: Group) -> None:
        walks = {name: self._draw_first(name, group) for name in self.FIRST_DRAWS}
        rotation, shape = walks.pop("rotation"), (group.count, group.dimension)
        planes = self.planes_of(group.dimension)
        self._in_order = np.tile(np.arange(len(planes)), (group.count, 1))
        self._state = _RippleState(
            **walks,
            moves=np.zeros(shape),
            low=np.array(group.low, np.float64),
            high=np.array(group.high, np.float64),
            first_rotation=rotation,
            planes=planes,
            order=self._in_order.copy(),
            centre=np.zeros(shape),
            rotation=rotation.copy(),
            offset=walks["height"].values[:, 0].copy(),
            shape_parameters=np.hstack([walks[name].values for name in ("tau", "eta", "width")]),
        )
        if walks["width"].values.shape != shape:  # The kernel checks nothing.
            raise InputError(f"shape_parameters must fit {group.dimension} dimensions")
        self._change = _change.bind(self._state)


def _gaussian(name: str, severity: float) -> Gaussian:
    return Gaussian(checks.number(f"{name}_severity", severity, 0, 1e6))


def rippled_cones(
    dimension: int,
    components: int,
    kinds: tuple[type[RippleController], type[Landscape]] = (RippleController, Landscape),
    *,
    shift: float = 1.0,
    height_severity: float = 7.0,
    width_severity: float = 1.0,
    angle_severity: float = math.pi / 9,
    tau_severity: float = 0.2,
    eta_severity: float = 10.0,
) -> Landscape:
    new_controller, new_landscape = kinds
    controller = new_controller(
        checks.number("shift", shift, 0, 1e6),
        angle=Parameter(-math.pi, math.pi, _gaussian("angle", angle_severity), columns=1),
        height=Parameter(30, 70, _gaussian("height", height_severity), columns=1),
        tau=Parameter(0.1, 1, _gaussian("tau", tau_severity), columns=1),
        eta=Parameter(0, 50, _gaussian("eta", eta_severity), columns=4),
        width=Parameter(1, 12, _gaussian("width", width_severity), columns=dimension),
    )
    parts = [Component(RIPPLED_CONE, controller)] * components
    return new_landscape(parts, dimension=dimension, bounds=(-50, 50))


for _number, (_count, _length, _dimension, _shift) in enumerate(INSTANCES, start=1):
    _build = partial(rippled_cones, shift=_shift)
    register(f"GMPB-F{_number}", Preset(_build, _dimension, _count, 100, _length))
