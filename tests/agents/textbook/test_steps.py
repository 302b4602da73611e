"""Single steps of the textbook algorithms, against their definitions."""

import itertools

import numpy as np
import pytest
from phases import drive, in_order, sizes
from scipy import stats

from agents.textbook import JDE, MQSO, LevyJDE


def started(kind, dimension=3, **options):
    """Costs rise with the row, so that each subpopulation's first member is its leader."""
    algorithm = kind(dimension, 0, **options)
    drive(algorithm.start(), in_order)
    return algorithm


def test_the_donors_are_three_others_of_the_subpopulation_in_any_order():
    jde = started(JDE, subpopulations=2, subpopulation_size=5)
    jde.x[:] = np.arange(10)[:, None]
    drawn = {tuple(jde.choose_donors()[:, 6, 0]) for _ in range(400)}
    assert drawn == set(itertools.permutations([5, 7, 8, 9], 3))


@pytest.mark.parametrize(
    ("strategy", "expected"), [("rand/1", 3.5), ("best/1", 10.5), ("current-to-best/1", 11.5)]
)
def test_each_strategy_follows_its_formula(strategy, expected):
    jde = started(JDE, strategy=strategy)
    jde.x[:] = np.arange(50)[:, None]
    donors = (np.full(jde.x.shape, value) for value in (3.0, 2.0, 1.0))
    assert (jde.mutate(np.full((50, 1), 0.5), *donors)[12] == expected).all()


def test_a_win_caps_the_age_by_its_size_in_the_units_of_the_box():
    jde = started(JDE)
    jde.age[:], jde.widths, trials, costs = 22, np.full(3, 100.0), jde.x.copy(), jde.cost + 1
    trials[:3, 0] += [2e-4, 5e-5, 2e-4]
    costs[:3] -= [2, 2, 1.05]
    jde.select(trials, costs, np.full(50, 0.7), np.full(50, 0.2))
    assert jde.age[:4].tolist() == [5, 20, 20, 23] and jde.F[2:4].tolist() == [0.7, 0.5]


def test_who_restarts():
    jde = started(JDE, aging_chance=1)
    jde.age[[0, 1, 2, 10, 20]] = 99, 26, 25, 31, 30
    jde.x[21] = jde.x[20] + 1e-5
    jde.x[30], jde.x[40] = jde.x[10] + 0.01, jde.x[0] + 0.01  # The first pair has lost one already.
    rows = np.flatnonzero(jde.search_overlaps(jde.apply_aging()))
    assert rows.tolist() == [1, *range(10, 20), 21, *range(40, 50)]


def test_the_first_rows_restart_near_the_archive_as_far_as_it_reaches():
    jde = started(JDE, recall_chance=1)
    jde.x[0], jde.widths = 0.5, np.full(3, 100.0)
    for _ in range(2):
        drive(jde.react(), in_order)
    (points,) = drive(jde.restart(np.array([0, 1, 2, 10])))
    assert (abs(points - 0.5).max(axis=1) < 0.002).tolist() == [True, True, False, False]


@pytest.mark.parametrize("alpha", [0.5, 1.0, 1.5, 2.0])
def test_a_jump_has_the_length_of_equation_1(alpha):
    hybrid, count = started(LevyJDE, alpha=alpha, strength=0.2), 4000
    stable = stats.levy_stable(alpha, 0).rvs(count, random_state=1)
    d = np.random.default_rng(2).random(count) ** (1 / 3)
    for row, quality in ((0, 1), (49, 0)):
        lengths = np.linalg.norm(hybrid.move(np.full(count, row)) - hybrid.x[row], axis=1)
        assert stats.ks_2samp(lengths, abs(d * 0.1 * stable) * np.exp(-quality)).pvalue > 0.001


def test_the_levy_individuals_are_the_last_of_each_subpopulation():
    assert started(LevyJDE).jumpers.tolist() == [9, 19, 29, 39, 49]
    assert started(LevyJDE, scope="population", levy_count=6).jumpers.tolist()[4:] == [49, 8]


@pytest.mark.parametrize("effort", [0, 0.3, 1])
def test_the_best_swarm_always_moves_and_the_others_by_chance(effort):
    mqso = started(MQSO, effort=effort, exclusion_factor=0)
    chosen = [mqso.choose_swarms() for _ in range(1000)]
    shares = np.bincount(np.concatenate(chosen), minlength=10) / 1000
    assert shares == pytest.approx([1] + [effort] * 9, abs=0.05)
    assert effort == 0.3 or sizes(drive(mqso.iterate())) == [5 + 45 * effort] * 2


def test_the_cloud_fills_its_ball_evenly():
    mqso = started(MQSO, swarms=1, quantum=3000, cloud_radius=0.1)
    mqso.g[:] = 0.5
    (points,) = drive(mqso.move_quantum(np.arange(1)))
    volumes = (np.linalg.norm(points - 0.5, axis=1) / 0.1) ** 3
    assert stats.kstest(volumes, stats.uniform.cdf).pvalue > 0.001
