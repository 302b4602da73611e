"""Turns a period's parameters into the kernel's table, with the bounds that let it skip work."""

import dataclasses
import math

import numpy as np
from numpy.typing import NDArray

from dynopt_env import _checks
from dynopt_env._checks import Floats, InputError
from dynopt_env.landscapes import formulae
from dynopt_env.landscapes.control import Group
from dynopt_env.landscapes.kernel import Table
from dynopt_env.landscapes.shapes import CompiledShape, Shape

_ORTHOGONALITY = 1e-10
_BOUND_MARGIN = 1 - 1e-6  # Far above rounding error and the tolerance on rotations.


def merge_groups(groups: list[tuple[list[int], Group]]) -> Group:
    """Check what the controllers wrote, and copy it into one group in the components' order."""
    first = groups[0][1]
    count, n = sum(len(rows) for rows, _ in groups), first.dimension
    row_shapes = {
        "centre": (n,),
        "stretch": (n,),
        "rotation": (n, n),
        "scale": (),
        "offset": (),
        "shape_parameters": (formulae.FIRST_WIDTH + n,),
    }
    merged: dict = {}
    for name, shape in row_shapes.items():
        merged[name] = values = np.empty((count, *shape))
        for rows, group in groups:
            try:
                values[rows] = getattr(group, name)
            except ValueError:
                raise InputError(f"{name} must fit shape {(len(rows), *shape)}") from None
        if not np.abs(values).max() <= 1e100:
            _checks.finite(name, values)
            raise InputError(f"{name} must be within ±1e100")
        values.flags.writeable = False
    rotation = merged["rotation"]
    if np.abs(rotation @ rotation.transpose(0, 2, 1) - np.eye(n)).max() > _ORTHOGONALITY:
        raise InputError(f"rotation must be orthogonal to within {_ORTHOGONALITY:g}")
    return dataclasses.replace(first, **merged)


class Tabulator:
    """Holds what never changes about a landscape's components."""

    def __init__(self, shapes: list[Shape | CompiledShape], regions: Floats, negated: bool) -> None:
        dimension = regions.shape[2]
        described = [_describe(shape, dimension) for shape in shapes]
        self._code, self._limit, self._origin_value, self._rise = np.array(described).T.copy()
        self._regions = regions
        self._sign = -1.0 if negated else 1.0

    def fill(self, table: Table, parameters: Group) -> NDArray[np.intp]:
        """Write the components, those that reach lowest first. Return that order."""
        scale, offset = self._sign * parameters.scale, self._sign * parameters.offset
        lowest_at_centre = (self._rise * scale > 0) | (scale == 0)
        lowest = np.where(lowest_at_centre, scale * self._origin_value + offset, -math.inf)
        order = np.argsort(lowest, kind="stable")

        stretch_squared = parameters.stretch**2
        least_stretch = stretch_squared.min(axis=1)
        unclipped = np.isinf(self._limit)
        isotropic = unclipped & (least_stretch == stretch_squared.max(axis=1))
        radial = (self._code <= formulae.SPHERE) & isotropic
        # Ripples shrink a squared length by at most the least width times e^(−4τ).
        ripples = parameters.shape_parameters
        shrinkage = ripples[:, formulae.FIRST_WIDTH :].min(axis=1)
        shrinkage *= np.exp(-4 * np.abs(ripples[:, formulae.TAU]))
        margin = _BOUND_MARGIN * np.where(self._code == formulae.RIPPLED, shrinkage, 1.0)
        matrix = parameters.rotation * parameters.stretch[:, None, :]
        mixes = (matrix != 0) & ~np.eye(parameters.dimension, dtype=bool)
        columns = {
            "shape": self._code,
            "radial": radial,
            "isotropic": isotropic,
            "stretch_squared": least_stretch,
            "envelope_factor": least_stretch * margin,
            "bounded": lowest_at_centre & unclipped & ~radial & (self._code != formulae.PYTHON),
            "paired": mixes.sum(axis=2).max(axis=1) <= 1,
            "limit": self._limit,
            "scale": scale,
            "offset": offset,
            "lowest": lowest,
        }
        for name, column in columns.items():
            table.parts[name] = column[order]
        table.centre[:] = parameters.centre[order]
        table.matrix[:] = matrix[order]
        table.pair[..., 0] = matrix.diagonal(axis1=1, axis2=2)[order]
        table.pair[..., 1] = (matrix * mixes).sum(axis=2)[order]
        table.partner[:] = mixes.argmax(axis=2)[order]
        table.shape_parameters[:] = ripples[order]
        table.region_low[:] = self._regions[order, 0]
        table.region_high[:] = self._regions[order, 1]
        return order


def _describe(shape: Shape | CompiledShape, dimension: int) -> tuple[int, float, float, float]:
    """The code, the limit on z, the value at the origin, and the sign of the slope from it."""
    rise = {"min": 1.0, "max": -1.0, None: 0.0}[shape.origin_is]
    if isinstance(shape, Shape):
        return formulae.PYTHON, math.inf, shape.value(np.zeros(dimension)) if rise else 0.0, rise
    return shape.code, shape.domain if shape.clipped else math.inf, shape.origin_value, rise
