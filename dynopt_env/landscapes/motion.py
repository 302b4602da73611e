"""Drivers of centres and rotations."""

import math

import numpy as np

from dynopt_env._support import checks
from dynopt_env._support.checks import Floats
from dynopt_env.landscapes.control import Group, Parameter, apply_rule, checked_rule
from dynopt_env.landscapes.rotations import all_planes, identities, random_pairings, rotate
from dynopt_env.landscapes.rules import Change, Rule
from dynopt_env.landscapes.walls import reflect


def with_length(vectors: Floats, length: float) -> Floats:
    """Each row scaled to `length`. A zero row stays zero."""
    norms = np.sqrt(np.add.reduce(vectors * vectors, axis=1, keepdims=True))
    return vectors * (length / np.maximum(norms, 1e-170))  # No square root of a float is less.


def angle_steps(rule: Rule, size: tuple[int, ...], group: Group) -> Floats:
    """Steps of `rule` from zero, for angles, whose range is 2π."""
    return apply_rule(rule, np.zeros(size), Change(-math.pi, math.pi, group.period, group.rng))


class Drift:
    """Moves each centre uniformly within the ball of radius `length`, reflected at the walls.

    With `exact`, the move is uniform on that ball's surface.
    """

    def __init__(self, length: float, *, exact: bool = False) -> None:
        self.length = checks.number("length", length, 0)
        self.exact = exact

    def __call__(self, group: Group) -> Floats:
        if group.period == 0:
            return group.centre
        moves = with_length(group.rng.standard_normal(group.centre.shape), self.length)
        if not self.exact:
            moves *= group.rng.random((group.count, 1)) ** (1 / group.dimension)
        return reflect(group.centre + moves, group.low, group.high)[0]


class SharedRotation:
    """At each change, one new rotation for the whole group: ⌊n/2⌋ random disjoint planes."""

    def __init__(self, rule: Rule) -> None:
        self.rule = checked_rule(rule)

    def __call__(self, group: Group) -> Floats:
        identity = identities(1, group.dimension)
        if group.period == 0:
            return identity
        planes = random_pairings(1, group.dimension, group.rng)
        return rotate(identity, planes, angle_steps(self.rule, planes.shape[:2], group))


class FollowRotation:
    """Starts centres uniform in ±`start`; at each change they become o·M, clipped to the box."""

    def __init__(self, start: float) -> None:
        self.start = checks.number("start", start, 0)

    def __call__(self, group: Group) -> Floats:
        if group.period == 0:
            centres = group.rng.uniform(-self.start, self.start, group.centre.shape)
        else:
            centres = (group.centre[:, :, None] * group.rotation).sum(axis=1)
        return np.clip(centres, group.low, group.high)


class PlaneAngles:
    """Gives each component its own Θ, an angle for every plane, which `rule` changes."""

    def __init__(self, rule: Rule | None = None) -> None:
        self.angles = Parameter(-math.pi, math.pi, rule)

    def __call__(self, group: Group) -> Floats:
        planes = all_planes(group.dimension)
        self.angles.columns = len(planes)
        return rotate(identities(group.count, group.dimension), planes, self.angles(group))
