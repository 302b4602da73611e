"""Linear constraints, which stand for limits, trips and stuck knobs. All is compiled."""

import math
from typing import Any, NamedTuple

import numpy as np

from agents._parts.algebra import apply
from agents._parts.vectors import clamp, dot
from dynopt_env._compiled.jit import outlined, records
from dynopt_env._support.checks import Floats

_SWEEPS, _TOLERANCE = 60, 1e-13


class LinearConstraints(NamedTuple):
    """A point is inside if its product with each row lies between that row's `low` and `high`.

    The first rows are the axes, so they give the box.
    """

    rows: Floats  # Each of length 1.
    sides: Any
    status: Any
    pushes: Floats  # Scratch: the cheapest way to move along each row.


def new_constraints(dimension: int, most: int) -> LinearConstraints:
    count = dimension + most
    sides = records(
        count,
        low=float,
        high=float,
        step_in=float,  # How far a dither should go inside, now and then.
        is_pressed=bool,  # It held the centre back.
        # Scratch:
        least=float,
        most=float,
        force=float,
        ease=float,
    )
    sides["low"][dimension:], sides["high"][:dimension] = -math.inf, 1.0
    status = records(1, count=int)  # Of the rows in use. It is 0 when the box is all there is.
    return LinearConstraints(np.eye(count, dimension), sides, status, np.zeros((count, dimension)))


@outlined
def measure_by(constraints: LinearConstraints, inverse: Floats) -> None:
    """From now on, "nearest" is by the curvature that has this inverse."""
    for row in range(constraints.status[0].count):
        apply(inverse, constraints.rows[row], constraints.pushes[row])
        constraints.sides[row].ease = dot(constraints.rows[row], constraints.pushes[row]) + 1e-300


@outlined
def keep_inside(constraints: LinearConstraints, origin: Floats, step: Floats) -> None:
    """Replace a step by the nearest one that ends inside."""
    for row in range(constraints.status[0].count):
        side, at = constraints.sides[row], dot(constraints.rows[row], origin)
        side.least, side.most = side.low - at, side.high - at
    _project(constraints, step)


@outlined
def keep_along(constraints: LinearConstraints, step: Floats) -> None:
    """Replace a step by the nearest one that runs along all that holds the centre back."""
    for row in range(constraints.status[0].count):
        side = constraints.sides[row]
        side.most = 0.0 if side.is_pressed else math.inf
        side.least = -side.most
    _project(constraints, step)


@outlined
def _project(constraints: LinearConstraints, step: Floats) -> None:
    """Hildreth's method. If no point is inside, the earlier rows win."""
    count = constraints.status[0].count
    for row in range(count):
        constraints.sides[row].force = 0.0
    for _ in range(_SWEEPS):
        moved = 0.0
        for row in range(count - 1, -1, -1):
            side = constraints.sides[row]
            free = dot(constraints.rows[row], step) + side.force * side.ease
            force = (free - clamp(free, side.least, side.most)) / side.ease
            if force != side.force:
                for axis in range(len(step)):
                    step[axis] += (side.force - force) * constraints.pushes[row, axis]
                moved, side.force = moved + abs(side.force - force) * side.ease, force
        if moved < _TOLERANCE:
            return
