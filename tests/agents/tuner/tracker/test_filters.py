"""The compiled filters against plain matrices."""

import numba
import numpy as np
import pytest

from agents._parts import algebra
from agents.tuner.tracker.model import quadratic


def value_and_slope(models, coefficients, offset):
    n, hessian = models.dimension, np.zeros((models.dimension,) * 2)
    rows, columns = models.entries.T
    hessian[rows, columns] = hessian[columns, rows] = coefficients[models.curvature :][: len(rows)]
    slope = coefficients[quadratic.SLOPE :][:n]
    value = coefficients[quadratic.LEVEL] + slope @ offset + offset @ hessian @ offset / 2
    return value, slope + hessian @ offset


def filled(dimension):
    models, rng = quadratic.new_models(dimension, 1), np.random.default_rng(dimension)
    root = rng.normal(size=models.covariances[0].shape)
    models.means[0], models.covariances[0] = rng.normal(size=len(root)), root @ root.T
    return models, rng.normal(size=dimension), np.eye(len(root))


@numba.njit
def advance(models, curvature, move):
    quadratic.advance(models, 0, curvature, move, 0.0)


@numba.njit
def correct(models, offset, miss, noise):
    quadratic.set_terms(models, offset)
    models.filters[0].miss = miss
    models.filters[0].variance = quadratic.variance_of_terms(models, 0) + noise
    quadratic.correct(models, 0)


@pytest.mark.parametrize("dimension", [1, 4, quadratic.MOST_AXES_COUPLED + 1])
def test_a_move_of_the_centre_is_exact(dimension):
    models, move, matrix = filled(dimension)
    for column, unit in enumerate(matrix.copy()):
        value, slope = value_and_slope(models, unit, move)
        matrix[quadratic.LEVEL, column], matrix[quadratic.SLOPE : models.velocity, column] = (
            value,
            slope,
        )
    mean, covariance = matrix @ models.means[0], matrix @ models.covariances[0] @ matrix.T
    advance(models, quadratic.new_curvature(dimension), move)
    assert models.means[0] == pytest.approx(mean)
    assert models.covariances[0] == pytest.approx(covariance)


def test_a_reading_is_taken_in_by_bayes_rule():
    models, offset, identity = filled(3)
    terms = np.array([value_and_slope(models, unit, offset)[0] for unit in identity])
    covariance = np.linalg.inv(np.linalg.inv(models.covariances[0]) + np.outer(terms, terms) / 2)
    mean = models.means[0] + covariance @ terms * 7 / 2
    correct(models, offset, 7.0, 2.0)
    assert models.means[0] == pytest.approx(mean)
    assert models.covariances[0] == pytest.approx(covariance)


@numba.njit
def decompose(matrix, axes, factor):
    algebra.cholesky(factor)
    for _ in range(8):
        turned = matrix.copy()
        algebra.turn_to(axes, turned, np.empty_like(matrix))
        algebra.jacobi_sweep(axes, turned, 1e-3)
    return np.diag(turned)


def test_the_decompositions_agree_with_lapack():
    root = np.random.default_rng(0).normal(size=(6, 9))
    matrix, axes, factor = root @ root.T, np.eye(6), root @ root.T
    values = decompose(matrix, axes, factor)
    assert np.sort(values) == pytest.approx(np.linalg.eigvalsh(matrix), rel=1e-3)
    assert axes @ axes.T == pytest.approx(np.eye(6))
    assert np.tril(factor) == pytest.approx(np.linalg.cholesky(matrix))
