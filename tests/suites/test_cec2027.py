"""The values are the output of the competition's own generators and run loop."""

import json
from functools import partial

import numpy as np
import pytest
from support import ROOT, make

from agents import RandomSearch
from dynopt_env import DynamicEnv, check_problem, diagnose, run
from dynopt_env.learning import ControlEnv
from dynopt_env.reports import plot_landscape
from dynopt_env.suites import make_benchmark
from dynopt_env.suites.cec2027 import ALGORITHM_SEEDS, two_axes

VALUES = json.loads((ROOT / "tests/data/cec2027-values.json").read_text())
SHORT = {"periods": 3, "period_length": 100}
each_family = pytest.mark.parametrize("name", ["CEC2027-F2", "CEC2027-P2"])


@pytest.mark.parametrize("instance", sorted({case["instance"] for case in VALUES["cases"]}))
@pytest.mark.smoke
def test_the_landscapes_are_the_platforms(instance):
    """If all of these fail, a new NumPy has changed the streams of its generator."""
    for case in (case for case in VALUES["cases"] if case["instance"] == instance):
        problem = make(f"CEC2027-{instance}", case["seed"] - 1).unwrapped.problem
        for _ in range(case["period"]):
            problem.change()
        ours = [problem.optimum.value, *problem.optimum.position, *problem.evaluate(case["points"])]
        theirs = [case["optimum"], *case["optimum_position"], *case["fitness"]]
        assert ours == pytest.approx(theirs, rel=1e-9, abs=1e-9)


def test_whole_runs_are_the_platforms():
    assert list(ALGORITHM_SEEDS) == VALUES["algorithm_seeds"]
    ours = [run("CEC2027-P7", "spso-ap-ad", seed=seed).offline_error for seed in (0, 1)]
    assert ours == pytest.approx(VALUES["offline_errors"]["spso-ap-ad P7"], rel=1e-9)


@pytest.mark.parametrize("dimension", [5, 10, 20, 2**31 + 1])
def test_the_axes_of_a_turn_are_those_of_choice(dimension):
    """In the largest dimension, half of the words are rejected."""
    ours, theirs = np.random.default_rng(1), np.random.default_rng(1)
    bits = ours.bit_generator.ctypes
    for _ in range(300):
        axes = two_axes(dimension, partial(bits.next_uint32, bits.state))
        assert list(axes) == theirs.choice(dimension, 2, replace=False).tolist()
        assert ours.standard_normal() == theirs.standard_normal()


@each_family
@pytest.mark.parametrize("seed", [0, 1, 30, 31, 32, 2**31 - 2, 2**32, 2**129 + 1])
def test_no_seed_gives_an_agent_the_landscapes_stream(name, seed):
    first_numbers = []

    def spy(space, seed):
        first_numbers.extend([np.random.default_rng(seed).random(), np.random.random()])  # noqa: NPY002
        first_numbers.append((space.sample()[0] + 50) / 100)
        return RandomSearch(space, seed)

    run(name, spy, seed=seed, env_options=SHORT)
    of_the_landscape = np.random.default_rng(seed + 1).random(50)
    centres = make(name, seed).unwrapped.episode_clock.scorer.peaks()[0]
    assert np.sort(centres.ravel()) == pytest.approx(np.sort(100 * of_the_landscape - 50))
    assert not np.isclose(np.array(first_numbers)[:, None], of_the_landscape, 0, 1e-9).any()


@each_family
def test_every_way_to_run_gives_the_same_numbers(name):
    error = run(name, "textbook-mqso", seed=4, env_options=SHORT).offline_error
    assert diagnose(name, "textbook-mqso", seed=4, env_options=SHORT).offline_error == error
    rebuilt = DynamicEnv(make_benchmark(name, {}).problem, **SHORT)
    assert run(rebuilt, "textbook-mqso", seed=4).offline_error == error

    env = ControlEnv(make_benchmark(name, SHORT), "textbook-mqso", {"chi": (0.5, 0.9)})
    env.reset(seed=4)
    while not (outcome := env.step([0.3]))[3]:
        pass
    again = run(name, env.as_agent(lambda seen: [0.3]), seed=4, env_options=SHORT)
    assert outcome[4]["offline_error"] == again.offline_error


@each_family
def test_a_reset_without_a_seed_leaves_the_official_runs(name):
    env = make(name, 0).unwrapped
    env.reset()
    value = env.optimum.value
    assert value not in {make(name, seed).unwrapped.optimum.value for seed in range(3)}
    assert make(name, env.np_random_seed).unwrapped.optimum.value == value


@pytest.mark.parametrize(
    "keywords", [{"dimension": 2}, {"components": 9}, {"shift": 1.0}, {"tau_severity": 0}]
)
def test_a_keyword_that_would_change_the_landscapes_is_refused(keywords):
    with pytest.raises(ValueError, match=r"cannot be changed\. Use GMPB-F2,"):
        make_benchmark("CEC2027-F2", keywords)


@pytest.mark.parametrize("name", ["CEC2027-F8", "CEC2027-P8"])
@pytest.mark.parametrize("seed", [-1, np.random.SeedSequence(1)])
def test_a_seed_must_be_the_number_of_a_run(name, seed):
    with pytest.raises(ValueError, match="seed must be"):
        make_benchmark(name, {}).problem.reset(seed)


@each_family
def test_the_checks_and_the_pictures_work(name, tmp_path):
    check_problem(name, evaluations=2000)
    plot_landscape(name, tmp_path / "slice.svg")
    assert "a slice of 5 dimensions" in (tmp_path / "slice.svg").read_text()
