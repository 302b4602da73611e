"""Checks what the controllers wrote, and copies it into one group in the components' order."""

import math

import numpy as np

from dynopt_env import _checks
from dynopt_env._checks import Floats, InputError
from dynopt_env._compiled.jit import FLAG, MATRICES, VECTOR, Handle, kernel
from dynopt_env.landscapes.control import Group
from dynopt_env.landscapes.formulae import FIRST_WIDTH

_LARGEST, _ORTHOGONALITY = 1e100, 1e-10
_MOST_WITHOUT_BLAS = 10  # Axes. Below this, calling it costs more than it saves.


@kernel(VECTOR)
def _are_moderate(handle: Handle, values: Floats) -> bool:
    moderate = True
    for i in range(len(values)):
        moderate &= abs(values[i]) <= _LARGEST
    return moderate


@kernel(MATRICES, FLAG)
def _are_orthogonal(handle: Handle, matrices: Floats, are_products: bool) -> bool:
    """Whether each M·Mᵀ is the identity. With `are_products`, those are what is given."""
    near = True
    for k in range(len(matrices)):
        for i in range(matrices.shape[1]):
            for j in range(i + 1):
                product = matrices[k, i, j] if are_products else 0.0
                for axis in range(0 if are_products else matrices.shape[2]):
                    product += matrices[k, i, axis] * matrices[k, j, axis]
                near &= abs(product - (1.0 if i == j else 0.0)) <= _ORTHOGONALITY
    return near


class Merger:
    """`rows` has, for each group, the places of its components."""

    def __init__(self, rows: list[list[int]], dimension: int) -> None:
        self._rows = rows
        self._places = rows if len(rows) > 1 else [slice(None)]  # A slice is far quicker.
        count, n = sum(map(len, rows)), dimension
        shapes = {
            "centre": (count, n),
            "stretch": (count, n),
            "rotation": (count, n, n),
            "scale": (count,),
            "offset": (count,),
            "shape_parameters": (count, FIRST_WIDTH + n),
        }
        self._fields, self._size = [], 0
        for name, shape in shapes.items():
            first, self._size = self._size, self._size + math.prod(shape)
            self._fields.append((name, slice(first, self._size), shape))

    def merge(self, groups: list[Group]) -> Group:
        """Its arrays are new, and read-only."""
        block, merged = np.empty(self._size), []
        for name, part, shape in self._fields:
            values = block[part].reshape(shape)
            for number, group in enumerate(groups):
                try:
                    values[self._places[number]] = np.asarray(getattr(group, name))
                except ValueError:
                    fitting = len(self._rows[number]), *shape[1:]
                    raise InputError(f"{name} must fit shape {fitting}") from None
            values.setflags(write=False)
            merged.append(values)
        if not _are_moderate.alone(block):
            self._name_the_excess(merged)
        first = groups[0]
        whole = Group(first.low, first.high, first.rng, first.period, *merged)
        rotation, is_large = whole.rotation, len(first.low) > _MOST_WITHOUT_BLAS
        if not _are_orthogonal.alone(rotation @ rotation.mT if is_large else rotation, is_large):
            raise InputError(f"rotation must be orthogonal to within {_ORTHOGONALITY:g}")
        return whole

    def _name_the_excess(self, merged: list[Floats]) -> None:
        for (name, *_), values in zip(self._fields, merged, strict=True):
            _checks.finite(name, values)
            if np.abs(values).max() > _LARGEST:
                raise InputError(f"{name} must be within ±1e100")
