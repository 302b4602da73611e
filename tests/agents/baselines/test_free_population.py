"""mPSO, AmQSO, mDE and mCMA-ES."""

import itertools
import warnings

import numpy as np
import pytest
from phases import drive, in_order, is_anew, put, sizes, started
from scipy import stats
from support import extra

from agents import MCMAES, MDE, MPSO, AmQSO
from agents.baselines.mcma_es.strategy import rates_for


def arranged(agent, *placings, **options):
    algorithm = started(agent, **options)
    algorithm.radius = 0.1
    algorithm.populations = [put(algorithm.new_population(), *each) for each in placings]
    return algorithm, algorithm.populations.copy()


@pytest.mark.parametrize(("agent", "peaks"), [(MPSO, 10), (AmQSO, 1), (MDE, 1), (MCMAES, 10)])
def test_the_first_radius(agent, peaks):
    assert started(agent, 5).radius == pytest.approx(0.5 / peaks**0.2)


@pytest.mark.parametrize(("agent", "left"), [(MPSO, [1, 2, 3, 4]), (AmQSO, [1, 4]), (MDE, [1, 4])])
def test_exclusion_deletes_trackers_which_compete_until_the_end(agent, left):
    """0 loses to 1 and still beats 2. 3 ties with 1, and is the later."""
    placings = ([0.2, 0.5], 1), ([0.28, 0.5], 0), ([0.12, 0.5], 2), ([0.36, 0.5], 0), (0.9, 5)
    algorithm, before = arranged(agent, *placings)
    assert drive(algorithm.exclude()) == []
    assert algorithm.populations == [before[k] for k in left]


@pytest.mark.parametrize("free_cost", [1, -1])
def test_a_free_loser_is_created_anew(free_cost):
    algorithm, (tracker, free) = arranged(AmQSO, (0.5, 0), (0.52, free_cost))
    drive(algorithm.exclude())
    assert algorithm.populations == [tracker] * (free_cost > 0) + [free]
    assert is_anew(free) == (free_cost > 0)


def test_later_pairs_see_a_free_swarm_that_was_created_anew():
    algorithm, before = arranged(AmQSO, ([0.42, 0.5], 0), ([0.58, 0.5], 2), (0.5, 1), chi=0)
    assert len(drive(algorithm.iterate())) == 4 and is_anew(before[2])
    assert algorithm.populations == before


@pytest.mark.parametrize(("agent", "converged"), [(MPSO, False), (MDE, False), (AmQSO, True)])
def test_only_amqso_measures_convergence_axis_by_axis(agent, converged):
    algorithm, (free,) = arranged(agent, (0.5,))
    free.x[1] += 0.09
    assert algorithm.has_converged(free) == converged


@pytest.mark.parametrize("spread", [0.09, 0.11])
def test_a_converged_free_swarm_becomes_a_tracker_and_the_radius_follows(spread):
    algorithm, _ = arranged(MPSO, (0.1,), (0.5, 0, spread), chi=0)
    assert sizes(drive(algorithm.iterate())) == [5] * (3 if spread < 0.1 else 2)
    assert algorithm.radius == pytest.approx(0.5 / 3**0.5 if spread < 0.1 else 0.1)


@pytest.mark.parametrize("agent", [MPSO, AmQSO, MDE])
def test_trackers_are_scattered_by_the_estimated_shift_and_all_are_refreshed(agent):
    algorithm, (tracker, free) = arranged(agent, (0.3,), (0.8,))
    assert 0.005 < np.abs(drive(algorithm.react())[0] - 0.3).max() <= 0.01
    put(tracker, [0.5, 0.3])
    scattered, kept = drive(algorithm.react())
    assert 0.1 < np.abs(scattered - [0.5, 0.3]).max() <= 0.2 and (kept == 0.8).all()
    assert tracker.cost == free.cost == 1e6


def test_mde_breeds_from_the_best_and_the_other_four():
    algorithm, factors, taken = started(MDE, 6), [], []
    (population,) = algorithm.populations
    x = 0.5 + 0.1 * np.random.default_rng(0).random((5, 6))
    put(population, x[0]).x[:] = population.p[:] = x
    for _ in range(60):
        for i, trial in enumerate(drive(population.evolve())[0]):
            taken.append((crossed := trial != x[i]).sum())
            donors = itertools.permutations(np.delete(x, i, axis=0))
            ratios = [((trial - x[0]) / (a + b - c - d))[crossed] for a, b, c, d in donors]
            (f, *_) = [r[0] for r in ratios if np.ptp(r) < 1e-9 and r[0] > 0]
            factors += [f] * int(crossed.sum() > 1)
    assert stats.kstest(factors, "uniform").pvalue > 0.001
    # With a uniform CR and one certain coordinate, every count is as likely.
    assert min(taken) == 1 and stats.chisquare(np.bincount(taken)[1:]).pvalue > 0.001


def test_mde_goes_midway_to_a_wall_and_keeps_only_better_trials():
    (population,) = started(MDE, 1).populations
    x = np.array([[1.0], [0.9], [0.47], [0.23], [0.1]])
    put(population, 1.0).x[:] = population.p[:] = x
    trials = np.hstack([drive(population.evolve())[0] for _ in range(40)])
    assert (trials == (x + 1) / 2).any(axis=1).all() and (trials[1:] < 1).all()
    (trials,) = drive(population.evolve(), lambda points: [0, 0, 9, 9, 9])
    assert (population.x == [x[0], trials[1], *x[2:]]).all()


@pytest.mark.parametrize("n", [4, 12])
def test_a_generation_follows_hansens_equations(n):
    (strategy,) = started(MCMAES, n, first_sigma=0.002).populations
    s, stalled = strategy.state, 0
    w = np.log(2.5) - np.log([1, 2])
    w, mass = w / w.sum(), w.sum() ** 2 / (w @ w)
    cc, cs = (4 + mass / n) / (n + 4 + 2 * mass / n), (mass + 2) / (n + mass + 5)
    c1, cmu = 2 / ((n + 1.3) ** 2 + mass), 2 * (mass - 2 + 1 / mass) / ((n + 2) ** 2 + mass)
    mean, sigma, c, ps, pc, whitened = s.mean[0].copy(), 0.002, np.eye(n), 0, 0, []

    def cost(points):
        return (points - 0.5) ** 2 @ np.logspace(0, 2, n)

    for k in range(1, 120):
        samples, centre = drive(strategy.generation(), cost)
        values, vectors = np.linalg.eigh(c)
        root = vectors / np.sqrt(values) @ vectors.T
        whitened.append((samples - mean) / sigma @ root)
        y = (samples[np.argsort(cost(samples))[:2]] - mean) / sigma
        mean = mean + sigma * w @ y
        ps = (1 - cs) * ps + np.sqrt(cs * (2 - cs) * mass) * root @ (w @ y)
        h = ps @ ps / (n * (1 - (1 - cs) ** (2 * k))) < 2 + 4 / (n + 1)
        pc = (1 - cc) * pc + h * np.sqrt(cc * (2 - cc) * mass) * (w @ y)
        c = (1 - c1 - cmu) * c + c1 * (np.outer(pc, pc) + (1 - h) * cc * (2 - cc) * c)
        c += cmu * y.T * w @ y
        expected_length = n**0.5 * (1 - 1 / (4 * n) + 1 / (21 * n * n))
        sigma *= np.exp(cs / (1 + cs) * (np.linalg.norm(ps) / expected_length - 1))
        assert centre[0] == pytest.approx(mean) and strategy.cost == cost(centre)[0]
        assert s.status["sigma"] == pytest.approx(sigma, rel=1e-6)
        stalled += not h
    assert s.covariance == pytest.approx(c, rel=1e-5, abs=1e-9) and stalled
    assert stats.kstest(np.ravel(whitened[60:]), "norm").pvalue > 0.001


def test_the_rates_are_those_of_pycma():
    with warnings.catch_warnings(action="ignore"):
        cma = extra("cma", "cma")
        options = {"popsize": 8, "CMA_active": False, "verbose": -9}
        theirs = cma.CMAEvolutionStrategy(np.zeros(5), 1, options).sp
    ours = rates_for(8, 5)
    assert ours.weights == pytest.approx(theirs.weights[:4])
    assert (ours.mass, ours.c_c) == pytest.approx((theirs.weights.mueff, theirs.cc))


def test_samples_are_mirrored_at_a_wall():
    (strategy,) = started(MCMAES, first_sigma=0.1, population_size=2000).populations
    strategy.state.mean[:] = 0, 1
    (samples,) = drive(strategy.generation(), most=1)
    assert stats.kstest(np.abs(samples - [0, 1]).ravel(), "halfnorm", (0, 0.1)).pvalue > 0.001


def test_a_strategy_stays_finite_long_after_it_has_converged():
    (strategy,) = started(MCMAES).populations
    for _ in range(6000):
        drive(strategy.generation(), lambda points: np.abs(points - [0.3, 1]).sum(axis=1))
    assert strategy.cost < 1e-12


def test_a_change_resets_the_trackers_alone_and_evaluates_nothing():
    algorithm = started(MCMAES)
    algorithm.populations.append(algorithm.new_population())
    drive(algorithm.populations[1].create())
    for strategy in algorithm.populations:
        drive(strategy.generation(), in_order)
    tracker, free = (each.state for each in algorithm.populations)
    mean = tracker.mean.copy()
    assert drive(algorithm.react()) == []
    assert tracker.status.item() == (0.005, 0, 0) and (tracker.mean == mean).all()
    assert (tracker.covariance == np.eye(2)).all() and not tracker.paths.any()
    assert free.status["generation"] == 1 and free.paths.all()


def test_a_strategy_created_anew_is_judged_by_the_samples_of_the_last():
    algorithm = started(MCMAES)
    (free,) = algorithm.populations
    free.reset(1e-3)
    drive(free.generation())
    assert sizes(drive(free.create())) == [1] and algorithm.has_converged(free)
