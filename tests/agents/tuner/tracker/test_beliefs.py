"""The parts for lag and limits, against plain matrices and SciPy."""

import numba
import numpy as np
import pytest
from scipy.linalg import null_space
from scipy.optimize import minimize
from scipy.signal import lfilter

from agents.tuner.tracker.lag import evidence
from agents.tuner.tracker.lag.dynamics import smoothed
from agents.tuner.tracker.model import linear_constraints
from agents.tuner.tracker.safe_region import edge


def test_a_lag_is_a_first_order_filter():
    rows = np.vstack([np.zeros(2), np.random.default_rng(0).normal(size=(9, 2))])
    assert smoothed(rows, 0.7) == pytest.approx(lfilter([0.3], [1, -0.7], rows, axis=0))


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
    linear_constraints.measure_by(walls, inverse)
    linear_constraints.keep_inside(walls, origin, step)


@pytest.mark.parametrize("seed", range(4))
def test_a_step_is_kept_inside_as_by_a_general_solver(seed):
    rng, walls, origin = (
        np.random.default_rng(seed),
        linear_constraints.new_constraints(3, 2),
        np.full(3, 0.5),
    )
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


@pytest.mark.parametrize("length", [13, 64])
def test_a_stretch_leaves_out_its_level_and_its_failed_readings(length):
    rng = np.random.default_rng(0)
    root = rng.normal(size=(length, 4))
    costs = root @ rng.normal(size=4) + 0.1 * rng.normal(size=length)
    costs[5] = np.inf
    good, stretch = np.isfinite(costs), evidence.Stretch(root, costs, length, jump=np.inf)
    rest = null_space(np.vander(np.arange(length)[good], 2).T)
    seen, signal = costs[good] @ rest, rest.T @ root[good] @ root[good].T @ rest
    seen /= np.abs(np.diff(costs[good])).max()
    plain = max(
        -(np.linalg.slogdet(each)[1] + len(seen) * np.log(seen @ np.linalg.solve(each, seen))) / 2
        for each in (np.eye(len(seen)) + 0.01 * 2**k * signal for k in range(27))
    )
    assert stretch._likelihood(root @ root.T) == pytest.approx(plain)
