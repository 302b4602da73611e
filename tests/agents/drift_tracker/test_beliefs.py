"""The parts for lag and limits, against plain matrices and SciPy."""

import numba
import numpy as np
import pytest
from scipy.linalg.lapack import dsytrd
from scipy.optimize import minimize
from scipy.signal import lfilter

from agents.drift_tracker import edge, fences
from agents.drift_tracker.lag import evidence
from agents.drift_tracker.lag.dynamics import smoothed


def test_a_lag_is_a_first_order_filter():
    rows = np.vstack([np.zeros(2), np.random.default_rng(0).normal(size=(9, 2))])
    assert smoothed(rows, 0.7) == pytest.approx(lfilter([0.3], [1, -0.7], rows, axis=0))


def test_the_likelihood_from_three_diagonals_is_that_of_the_whole_matrix():
    rng = np.random.default_rng(0)
    root = rng.normal(size=(12, 4))
    signal, costs = root @ root.T, root @ rng.normal(size=4) + 0.1 * rng.normal(size=12)
    covariances = [np.eye(12) + 0.01 * 2**k * signal for k in range(27)]
    plain = max(
        -(np.linalg.slogdet(each)[1] + 12 * np.log(costs @ np.linalg.solve(each, costs))) / 2
        for each in covariances
    )
    bordered = np.block([[np.zeros((1, 1)), costs[None]], [costs[:, None], signal]])
    _, diagonal, beside, *_ = dsytrd(bordered, lower=True)
    assert evidence._at_the_best_ratio.alone(diagonal, beside) == pytest.approx(plain)


def test_a_belief_is_carried_by_a_linear_map():
    rng = np.random.default_rng(0)
    mean, root, move = rng.normal(size=5), rng.normal(size=(5, 5)), rng.normal(size=3)
    matrix, decay = np.eye(5), np.exp(-2 / 200)
    matrix[0, 1:], matrix[1, 1] = [200 * (1 - decay), *move], decay
    expected = matrix @ mean, matrix @ root @ root.T @ matrix.T
    edge.carry(mean, covariance := root @ root.T, move, 2.0)
    assert mean == pytest.approx(expected[0]) and covariance == pytest.approx(expected[1])


@numba.njit
def project(walls, inverse, origin, step):
    fences.measure_by(walls, inverse)
    fences.keep_inside(walls, origin, step)


@pytest.mark.parametrize("seed", range(4))
def test_a_step_is_kept_inside_as_by_a_general_solver(seed):
    rng, walls, origin = np.random.default_rng(seed), fences.new_fences(3, 2), np.full(3, 0.5)
    root, normals, wanted = rng.normal(size=(3, 6)), rng.normal(size=(2, 3)), rng.normal(size=3)
    curvature, normals = root @ root.T, normals / np.linalg.norm(normals, axis=1)[:, None]
    walls.rows[3:], walls.status["count"] = normals, 5
    walls.sides["high"][3:] = normals @ origin + 0.1
    project(walls, np.linalg.inv(curvature), origin, step := wanted.copy())
    solved = minimize(
        lambda x: (x - wanted) @ curvature @ (x - wanted),
        np.zeros(3),
        bounds=[(-0.5, 0.5)] * 3,
        constraints={"type": "ineq", "fun": lambda x: 0.1 - normals @ x},
        tol=1e-12,
    )
    assert step == pytest.approx(solved.x, abs=1e-3)
