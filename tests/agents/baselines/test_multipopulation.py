"""The mechanisms of mQSO and DynDE."""

import itertools

import numpy as np
import pytest
from gymnasium.spaces import Box
from scipy import stats

from agents import MQSO, DynDE

BOX = Box(0.0, 100.0, (2,), np.float64)


def tell(agent, cost=lambda points: np.arange(len(points), dtype=float)):
    points = agent.ask()
    agent.tell(points, cost(points))
    return points


def losing(points):
    return np.full(len(points), 1e9)


@pytest.mark.parametrize("factory", [MQSO, DynDE])
def test_radii_are_relative_to_the_box(factory):
    unit, wide = factory(Box(0, 1, (2,), np.float64), 0), factory(Box(0, 64, (2,), np.float64), 0)
    for _ in range(30):
        small = tell(unit, lambda points: np.sin(9 * points).sum(axis=1))
        assert (
            tell(wide, lambda points: np.sin(9 * (points / 64)).sum(axis=1)) == 64 * small
        ).all()


def test_quantum_particles_fill_a_ball_about_the_best():
    agent = MQSO(BOX, 0, swarms=1, quantum=2000)
    best = tell(agent)[0]
    radii = np.linalg.norm(agent.ask() - best, axis=1)
    assert stats.kstest((radii / 0.5) ** 2, "uniform").pvalue > 0.001


def test_neutral_particles_follow_constriction_and_stop_at_walls():
    agent = MQSO(BOX, 0, swarms=1, neutral=2000, quantum=0)
    tell(agent)
    state = agent._state
    state.position[:], state.velocity[:] = 0.5, [0.1, 0.9]
    state.memory[:], state.best[:] = [0.6, 0.5], [0.45, 0.5]
    points = agent.ask()
    r1, r2 = np.random.default_rng(0).random((2, 2000))
    expected = 50 + 72.9843788 * (0.1 + 2.05 * (0.1 * r1 - 0.05 * r2))
    assert stats.ks_2samp(points[:, 0], expected).pvalue > 0.001
    assert (points[:, 1] == 100).all() and (state.velocity[:, 1] == 0).all()


@pytest.mark.parametrize(("gap", "excluded"), [(0.249, [1]), (0.251, [])])
def test_exclusion_restarts_the_worse_of_two_near_populations(gap, excluded):
    corners = np.array([[0.1, 0.1], [0.1 + gap, 0.1], [0.9, 0.1], [0.9, 0.9]])
    swarms, populations = MQSO(BOX, 0, swarms=4), DynDE(BOX, 0, populations=4)
    tell(swarms)
    swarms._state.best[:] = corners
    tell(swarms, losing)
    populations.ask()
    populations._state.asked[:] = np.repeat(corners, 10, axis=0)
    tell(populations)
    for agent in (swarms, populations):
        assert np.flatnonzero(np.isinf(agent._state.best_cost)).tolist() == excluded
        assert np.array_split(agent.ask(), 4)[1].std(axis=0).min() > 5 or not excluded


@pytest.mark.parametrize("enabled", [False, True])
def test_anti_convergence_restarts_the_worst_swarm(enabled):
    agent = MQSO(BOX, 0, swarms=2, anti_convergence=enabled)
    tell(agent)
    agent._state.best[:] = [[0.1, 0.1], [0.9, 0.9]]
    agent._state.position[:] = np.repeat(agent._state.best, 5, axis=0)
    tell(agent, losing)
    assert np.isinf(agent._state.best_cost).tolist() == [False, enabled]


@pytest.mark.parametrize("agent", [MQSO(BOX, 0, swarms=1), DynDE(BOX, 0, populations=1)])
def test_a_change_re_evaluates_what_is_remembered(agent):
    first = tell(agent)
    agent.on_change()
    again = tell(agent, lambda points: 50.0 - np.arange(len(points)))
    assert (again[-len(first) :] == first).all()
    assert 100 * agent._state.best[0] == pytest.approx(first[-1])


def test_the_worst_members_become_brownian():
    agent = DynDE(BOX, 0, populations=1, population_size=2000, brownian=1990)
    first = tell(agent)
    second = tell(agent, losing)
    assert stats.kstest((second[10:] - first[0]).ravel(), stats.norm(0, 0.2).cdf).pvalue > 0.001
    assert 100 * agent._state.position == pytest.approx(np.vstack([first[:10], second[10:]]))


def test_a_trial_is_best_2_with_four_distinct_donors():
    agent = DynDE(BOX, 0, populations=1, population_size=6, brownian=0, cr=1, f=0.01)
    x = tell(agent)
    for i, trial in enumerate(agent.ask()):
        donors = itertools.permutations(np.delete(x, i, axis=0), 4)
        assert any(
            np.allclose(trial, x[0] + 0.01 * (a + b - c - d), 0, 1e-9) for a, b, c, d in donors
        )
