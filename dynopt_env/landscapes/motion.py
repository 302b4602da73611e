"""Drivers of centres and rotations."""

import math

import numpy as np

from dynopt_env._support import checks
from dynopt_env._support.checks import Floats
from dynopt_env.landscapes.control import Group, Parameter, apply_rule, checked_rule
from dynopt_env.landscapes.reflection import reflect
from dynopt_env.landscapes.rotations import all_planes, identities, random_pairings, rotate
from dynopt_env.landscapes.rules import Change, Rule


def with_length(vectors: Floats, length: float) -> Floats:
    """Each row scaled to `length`. A zero row stays zero."""
    norms = np.sqrt(np.add.reduce(vectors * vectors, axis=1, keepdims=True))
    return vectors * (length / np.maximum(norms, 1e-170))  # No square root of a float is less.


def angle_steps(rule: Rule, size: tuple[int, ...], group: Group) -> Floats:
    """Steps of `rule` from zero, for angles, whose range is 2π."""
    return apply_rule(rule, np.zeros(size), Change(-math.pi, math.pi, group.period, group.rng))


class Drift:
    """A driver for `centre`. At each change it moves each centre in a random direction.

    A centre that would leave the box bounces back from the wall.

    Args:
        length: The longest move. The new centre is uniform in the ball of this radius.
        exact: Whether every move has exactly that length.
    """

    def __init__(self, length: float, *, exact: bool = False) -> None:
        self.length = checks.number("length", length, 0)
        self.exact = exact

    def __call__(self, group: Group) -> Floats:
        """Return the centres for the period that begins.

        Args:
            group: The components that are driven.
        """
        if group.period == 0:
            return group.centre
        moves = with_length(group.rng.standard_normal(group.centre.shape), self.length)
        if not self.exact:
            moves *= group.rng.random((group.count, 1)) ** (1 / group.dimension)
        return reflect(group.centre + moves, group.low, group.high)[0]


class SharedRotation:
    """A driver for `rotation`. At each change it draws one new rotation for the whole group.

    The n axes are paired at random into ⌊n/2⌋ planes, and each plane is turned by its own angle.
    The first period has no rotation.

    Args:
        rule: A change rule, such as `SmallStep()`. Each angle is one step of this rule from 0, in
            the range from −π to π.
    """

    def __init__(self, rule: Rule) -> None:
        self.rule = checked_rule(rule)

    def __call__(self, group: Group) -> Floats:
        """Return the rotation for the period that begins.

        Args:
            group: The components that are driven.
        """
        identity = identities(1, group.dimension)
        if group.period == 0:
            return identity
        planes = random_pairings(1, group.dimension, group.rng)
        return rotate(identity, planes, angle_steps(self.rule, planes.shape[:2], group))


class FollowRotation:
    """A driver for `centre`. At each change it turns each centre about the origin.

    The centre, as a row vector, is multiplied by the component's rotation matrix, and then clipped
    to the box. So the controller also needs a `rotation`, such as a `SharedRotation`.

    Args:
        start: The first centres are uniform between `-start` and `start` on every axis.
    """

    def __init__(self, start: float) -> None:
        self.start = checks.number("start", start, 0)

    def __call__(self, group: Group) -> Floats:
        """Return the centres for the period that begins.

        Args:
            group: The components that are driven.
        """
        if group.period == 0:
            centres = group.rng.uniform(-self.start, self.start, group.centre.shape)
        else:
            centres = (group.centre[:, :, None] * group.rotation).sum(axis=1)
        return np.clip(centres, group.low, group.high)


class PlaneAngles:
    """A driver for `rotation`. It gives each component its own angle for every pair of axes.

    The angles start uniform between −π and π. The planes are turned in the order (1,2), (2,3), ...,
    (1,3), (2,4), ..., (1,n).

    Args:
        rule: The change rule that moves the angles. Without a rule they never change.
    """

    def __init__(self, rule: Rule | None = None) -> None:
        self.angles = Parameter(-math.pi, math.pi, rule)

    def __call__(self, group: Group) -> Floats:
        """Return the rotations for the period that begins.

        Args:
            group: The components that are driven.
        """
        planes = all_planes(group.dimension)
        self.angles.columns = len(planes)
        return rotate(identities(group.count, group.dimension), planes, self.angles(group))
