"""Small dense matrices in compiled code, which can neither allocate nor call LAPACK."""

import math

from dynopt_env._compiled import lanes
from dynopt_env._compiled.jit import inlined, outlined
from dynopt_env._compiled.lanes import WIDTH
from dynopt_env._support.checks import Floats


def padded(length: int) -> int:
    return -(-length // WIDTH) * WIDTH


@inlined
def add_scaled(target: Floats, factor: float, source: Floats) -> None:
    """For rows of a `padded` length."""
    for part in range(len(target) // WIDTH):
        lanes.store(target, part, lanes.load(target, part) + factor * lanes.load(source, part))


@inlined
def assign_scaled(target: Floats, factor: float, source: Floats) -> None:
    """For contiguous arrays of any rank, whose rows have a `padded` length."""
    for part in range(target.size // WIDTH):
        lanes.store(target, part, factor * lanes.load(source, part))


@inlined
def clear(vector: Floats) -> None:
    for entry in range(len(vector)):
        vector[entry] = 0.0


@inlined
def total(values: Floats) -> float:
    result = 0.0
    for value in values:
        result += value
    return result


@outlined
def apply(matrix: Floats, vector: Floats, result: Floats) -> None:
    for row in range(len(matrix)):
        total = 0.0
        for column in range(len(matrix)):
            total += matrix[row, column] * vector[column]
        result[row] = total


@outlined
def quadratic_form(matrix: Floats, vector: Floats) -> float:
    total = 0.0
    for row in range(len(matrix)):
        for column in range(len(matrix)):
            total += vector[row] * matrix[row, column] * vector[column]
    return total


@inlined
def _times_transpose(left: Floats, right: Floats, result: Floats) -> None:
    for row in range(len(left)):
        clear(result[row])
        for inner in range(len(left)):
            if left[row, inner] != 0.0:  # With a diagonal curvature, nearly all are.
                for column in range(len(left)):
                    result[row, column] += left[row, inner] * right[column, inner]


@outlined
def turn_to(axes: Floats, matrix: Floats, scratch: Floats) -> None:
    """Express a symmetric matrix, in place, in the orthonormal rows of `axes`."""
    _times_transpose(axes, matrix, scratch)
    _times_transpose(axes, scratch, matrix)


@outlined
def compose(axes: Floats, values: Floats, power: int, result: Floats) -> None:
    """A power of the matrix that has these eigenvectors and eigenvalues."""
    for row in range(len(axes)):
        clear(result[row])
    for k in range(len(axes)):
        value = values[k] ** power
        for row in range(len(axes)):
            if axes[k, row] != 0.0:
                for column in range(len(axes)):
                    result[row, column] += value * axes[k, row] * axes[k, column]


@inlined
def _rotate_rows(matrix: Floats, p: int, q: int, cos: float, sin: float) -> None:
    for k in range(len(matrix)):
        a, b = matrix[p, k], matrix[q, k]
        matrix[p, k], matrix[q, k] = cos * a - sin * b, sin * a + cos * b


@outlined
def jacobi_sweep(axes: Floats, matrix: Floats, negligible: float) -> bool:
    """Turn `axes` towards the eigenvectors of `matrix`, which is expressed in them.

    Return false if each entry off the diagonal was `negligible` against the two on it.
    """
    turned = False
    for p in range(len(matrix)):
        for q in range(p + 1, len(matrix)):
            if abs(matrix[p, q]) <= negligible * (abs(matrix[p, p]) + abs(matrix[q, q])):
                continue
            ratio = (matrix[q, q] - matrix[p, p]) / (2 * matrix[p, q])
            tan = math.copysign(1.0, ratio) / (abs(ratio) + math.sqrt(ratio * ratio + 1))
            cos = 1 / math.sqrt(tan * tan + 1)
            _rotate_rows(axes, p, q, cos, tan * cos)
            _rotate_rows(matrix, p, q, cos, tan * cos)
            _rotate_rows(matrix.T, p, q, cos, tan * cos)
            turned = True
    return turned


@outlined
def cholesky(matrix: Floats) -> None:
    """Leave the factor in the lower triangle. A pivot that rounding has spoilt gives zeros."""
    for column in range(len(matrix)):
        least, root = 1e-12 * abs(matrix[column, column]), 0.0
        for row in range(column, len(matrix)):
            entry = matrix[row, column]
            for inner in range(column):
                entry -= matrix[row, inner] * matrix[column, inner]
            if row == column and entry > least:
                root = math.sqrt(entry)
            matrix[row, column] = entry / root if root > 0.0 else 0.0


@outlined
def turn_back(axes: Floats, turned: Floats, result: Floats) -> None:
    clear(result)
    for i in range(len(axes)):
        for axis in range(len(axes)):
            result[axis] += turned[i] * axes[i, axis]
