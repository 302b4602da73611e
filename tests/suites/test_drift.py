import numpy as np
import pytest
from scipy import stats
from support import make

from dynopt_env import run, step_batch


def problem_of(name, seed=0, **options):
    return make(f"Drift-{name}", seed, **options).unwrapped.problem


def path(name, periods, seed=0, **options):
    """The centres and the levels."""
    problem, optima = problem_of(name, seed, **options), []
    for _ in range(periods):
        optima.append(problem.optimum)
        problem.change()
    return tuple(map(np.array, zip(*optima, strict=True)))


def hessian(problem):
    centre, steps = problem.optimum.position, np.eye(len(problem.low)) / 64
    rises = problem.evaluate(centre + steps)
    both = [problem.evaluate(centre + step + steps) for step in steps]
    return (both - rises - rises[:, None]) * 64**2


def test_the_defaults():
    env = make("Drift-Cone-Wave").unwrapped
    assert (env.period_length, env.periods, env.noise, env.notify_changes) == (1, 3000, 0.01, False)
    assert not env.maximize and env.optimum.value == 0
    assert env.action_space.low.tolist() == [0] * 5 and env.action_space.high.tolist() == [1] * 5


def test_the_three_shapes_are_functions_of_one_quadratic_form():
    bowl, points = problem_of("Bowl-Walk"), np.random.default_rng(0).random((50, 5))
    offsets = points - bowl.optimum.position
    q = np.einsum("ki,ij,kj->k", offsets, hessian(bowl), offsets)
    assert bowl.evaluate(points) == pytest.approx(q / 2)
    assert problem_of("Bump-Walk").evaluate(points) == pytest.approx(1 - np.exp(-q / 2))
    assert problem_of("Cone-Walk").evaluate(points) == pytest.approx(np.sqrt(q) / 2)


def test_widths_rotations_and_starts_have_their_distributions():
    problems = [problem_of("Bowl-Wave", seed, dimension=3) for seed in range(150)]
    values, vectors = np.linalg.eigh([hessian(problem) for problem in problems])
    widths = np.log(values.ravel() ** -0.5 / 0.08) / np.log(0.3 / 0.08)
    starts = [(problem.optimum.position - 0.5) / (0.1 / 3**0.5) for problem in problems]
    assert stats.kstest(widths, "uniform").pvalue > 0.01
    assert stats.kstest(np.abs(vectors[:, 0, 0]), "uniform").pvalue > 0.01  # Archimedes.
    assert stats.kstest(np.ravel(starts), "norm").pvalue > 0.01


@pytest.mark.parametrize("speed", [1, 3])
def test_the_motions(speed):
    options = {"dimension": 4, "speed": speed}
    steps = np.diff(path("Bowl-Walk", 3000, **options)[0], axis=0)
    assert steps.std() == pytest.approx(speed * 0.006 / 4, rel=0.03)

    for axis in path("Bowl-Wave", 3100, **options)[0].T:
        lag = np.polyfit(axis[1:-1], np.diff(axis, 2), 1)[0]  # A sine's is 2·cos(ω) − 2.
        assert 4 * 250 <= speed * 2 * np.pi / np.arccos(1 + lag / 2) <= 4 * 750
        assert np.ptp(axis) == pytest.approx(0.3, rel=1e-3)

    steps = np.diff(path("Bowl-Jumps", 90_000, **options)[0], axis=0)
    jumped = np.abs(steps).max(axis=1) > 0.004
    assert jumped.mean() == pytest.approx(speed / 600, rel=0.25)
    assert steps[jumped].std() == pytest.approx(0.12 / 2, rel=0.12)
    assert steps[~jumped].std() == pytest.approx(speed * 0.0006 / 4, rel=0.02)


@pytest.mark.parametrize("motion", ["Walk", "Wave", "Jumps"])
def test_the_centre_stands_still_at_no_speed_and_stays_inside_at_any(motion):
    assert not np.ptp(path(f"Bump-{motion}", 600, speed=0)[0], axis=0).any()
    centres = path(f"Bump-{motion}", 600, dimension=1, speed=500)[0]
    assert 0 <= centres.min() < centres.max() <= 1


def test_level_jumps_move_the_level_alone():
    centres, levels = path("Cone-Jumps", 30_000, level_jumps=2)
    drawn = levels[1:][np.diff(levels) != 0]
    assert len(drawn) == pytest.approx(500, rel=0.15) and drawn.std() == pytest.approx(2, rel=0.1)
    assert (centres[:900] == path("Cone-Jumps", 900)[0]).all()
    with_jumps, without = (
        run("Drift-Bowl-Walk", "random", env_options={"level_jumps": size}) for size in (5, 0)
    )
    assert with_jumps.online_error == pytest.approx(without.online_error)


@pytest.mark.parametrize("bad", [{"components": 3}, {"speed": -1}, {"level_jumps": np.nan}])
def test_bad_keywords_are_named(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        make("Drift-Bowl-Walk", **bad)


def test_points_are_clipped_or_refused_in_the_middle_of_a_period():
    env = make("Drift-Bowl-Walk", period_length=50, noise=0, dimension=2)
    assert step_batch(env, [[1, 0]]).costs == step_batch(env, np.array([[7.0, -1]])).costs
    for bad in ([[0.5, np.nan]], [[0.5, 0.5, 0.5]]):
        with pytest.raises(ValueError):
            step_batch(env, np.array(bad))
    assert (env.unwrapped.evaluations, env.unwrapped.clipped) == (2, 1)
