"""The Generalized Moving Peaks Benchmark, as in the CEC 2025 competition.

Yazdani, Omidvar, Cheng, Branke, Nguyen and Yao, "Benchmarking Continuous Dynamic Optimization:
Survey and Generalized Test Suite", IEEE Transactions on Cybernetics, 2022.
"""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from dynopt_env import _checks
from dynopt_env._checks import Floats
from dynopt_env.landscapes.control import Group, Parameter
from dynopt_env.landscapes.landscape import Component, Landscape
from dynopt_env.landscapes.motion import Drift
from dynopt_env.landscapes.rotations import all_planes, rotate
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


class ShuffledRotation:
    """R₀ at first; later R₀ times every plane's rotation by θ, in an order shuffled each time."""

    def __init__(self, angle: Parameter) -> None:
        self.angle = angle

    def __call__(self, group: Group) -> Floats:
        angles = self.angle(group)
        if group.period == 0:
            self.first = np.linalg.qr(group.rng.random(group.rotation.shape)).Q
            self.planes = all_planes(group.dimension)
            self.in_order = np.tile(np.arange(len(self.planes)), (group.count, 1))
            return self.first.copy()
        order = group.rng.permuted(self.in_order, axis=1)
        return rotate(self.first, self.planes.take(order, axis=0), angles[:, None])


@dataclass(eq=False)
class RippleController:
    """Sets what a `Controller` would, and τ, η and the widths, which belong to the shape."""

    rotation: ShuffledRotation
    centre: Drift
    height: Parameter
    tau: Parameter
    eta: Parameter
    width: Parameter

    def __call__(self, group: Group) -> None:
        group.rotation, group.centre = self.rotation(group), self.centre(group)
        group.offset = self.height(group).copy()
        columns = self.tau(group)[:, None], self.eta(group), self.width(group)
        group.shape_parameters = np.concatenate(columns, axis=1)


def _gaussian(name: str, severity: float) -> Gaussian:
    return Gaussian(_checks.number(f"{name}_severity", severity, 0, 1e6))


def rippled_cones(
    dimension: int,
    components: int,
    *,
    shift: float = 1.0,
    height_severity: float = 7.0,
    width_severity: float = 1.0,
    angle_severity: float = math.pi / 9,
    tau_severity: float = 0.2,
    eta_severity: float = 10.0,
) -> Landscape:
    angle = Parameter(-math.pi, math.pi, _gaussian("angle", angle_severity))
    controller = RippleController(
        rotation=ShuffledRotation(angle),
        centre=Drift(_checks.number("shift", shift, 0, 1e6), exact=True),
        height=Parameter(30, 70, _gaussian("height", height_severity)),
        tau=Parameter(0.1, 1, _gaussian("tau", tau_severity)),
        eta=Parameter(0, 50, _gaussian("eta", eta_severity), columns=4),
        width=Parameter(1, 12, _gaussian("width", width_severity), columns=dimension),
    )
    parts = [Component(RIPPLED_CONE, controller)] * components
    return Landscape(parts, dimension=dimension, bounds=(-50, 50))


for _number, (_count, _length, _dimension, _shift) in enumerate(INSTANCES, start=1):
    _build = partial(rippled_cones, shift=_shift)
    register(f"GMPB-F{_number}", Preset(_build, _dimension, _count, 100, _length))
