"""The forms in which people give boxes, values and optima."""

import ast
import re

import numpy as np
import pytest
from gymnasium.spaces import Box
from scipy import optimize, stats
from support import BOUNDS, Wandering, bowl, make

from agents import Tuner
from dynopt_env import DynamicEnv, FunctionProblem, run, step_batch
from dynopt_env.landscapes import CONE, Component, Landscape


def sides(problem):
    return [problem.low.tolist(), problem.high.tolist()]


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ({"low": [-5, 0], "high": [10, 15]}, [[-5, 0], [10, 15]]),
        ({"low": 0, "high": [1, 2]}, [[0, 0], [1, 2]]),
        ({"bounds": optimize.Bounds([-5, 0], [10, 15])}, [[-5, 0], [10, 15]]),
        ({"bounds": Box(-1, 2, (3,))}, [[-1] * 3, [2] * 3]),
        ({"bounds": [(0, 1)]}, [[0], [1]]),
        ({"bounds": [(0, 1), (2, 3), (4, 5)]}, [[0, 2, 4], [1, 3, 5]]),
        ({"bounds": [(-5, 5), (-5, 5)]}, [[-5, -5], [5, 5]]),
        ({"bounds": [(0, 0), (1, 1)]}, [[0, 0], [1, 1]]),
        ({"bounds": [(0, 1), (1, 2)]}, [[0, 1], [1, 2]]),
        ({"bounds": ([-5, 0], [10, 15])}, [[-5, 0], [10, 15]]),
        ({"bounds": (np.array([-5, 0]), np.array([10, 15]))}, [[-5, 0], [10, 15]]),
    ],
)
@pytest.mark.filterwarnings("error")
def test_a_box_that_has_one_reading_is_taken_quietly(given, expected):
    assert sides(FunctionProblem(bowl, **given)) == expected


@pytest.mark.parametrize("form", [list, tuple, np.array])
@pytest.mark.parametrize(
    "build",
    [
        lambda bounds: FunctionProblem(bowl, bounds),
        lambda bounds: Landscape([Component(CONE)], dimension=2, bounds=bounds),
    ],
)
def test_one_that_has_two_is_refused_with_both(build, form):
    with pytest.raises(ValueError, match="two ways") as raised:
        build(form([(-5, 10), (0, 15)]))
    remedies = map(ast.literal_eval, re.findall(r"write (\(.*?\))", str(raised.value)))
    assert [sides(build(each)) for each in remedies] == [[[-5, 0], [10, 15]], [[-5, 10], [0, 15]]]


@pytest.mark.parametrize(
    "given", [{}, {"low": 0}, {"bounds": BOUNDS, "high": 1}, {"bounds": ([0, 5], [1, 3])}]
)
def test_half_a_box_or_two_boxes_are_refused(given):
    with pytest.raises(ValueError, match="bounds"):
        FunctionProblem(bowl, **given)


@pytest.mark.parametrize("kind", [np.float16, np.float32, np.float64, np.longdouble])
def test_infinity_is_refused_in_any_precision(kind):
    with pytest.raises(ValueError, match="bound"):
        Tuner([(kind(-np.inf), kind(np.inf))])
    with pytest.raises(ValueError, match="noise"):
        make(noise=kind(np.inf))


def test_an_optimum_that_leaves_the_box_is_refused():
    def problem(speed):
        return FunctionProblem(bowl, BOUNDS, optimum=lambda t: ([0, 5 + 1e-7 + speed * t], 0.0))

    run(DynamicEnv(problem(0), period_length=5, periods=3), "random")
    own = type("Away", (Wandering,), {"change": lambda s: setattr(s, "optimum", ([9, 0], 0.0))})
    for each in (problem(1), own()):
        with pytest.raises(ValueError, match="outside the box"):
            run(DynamicEnv(each, period_length=5, periods=3), "random")


@pytest.mark.parametrize(
    ("function", "vectorized"),
    [
        (lambda x, t: stats.multivariate_normal([0, 0]).pdf(x), True),
        (lambda x, t: [(stats.norm.pdf(row).prod(),) for row in x], True),
        (lambda x, t: (stats.norm.pdf(x).prod(),), False),
        (lambda x, t: [stats.norm.pdf(x).prod()], False),
    ],
)
def test_one_value_may_be_wrapped_or_bare(function, vectorized):
    env = DynamicEnv(
        FunctionProblem(function, BOUNDS, vectorized=vectorized), period_length=3, periods=2
    )
    env.reset(seed=0)
    assert step_batch(env, np.zeros((4, 2))).costs == pytest.approx([1 / (2 * np.pi)] * 4)


@pytest.mark.parametrize("earlier", [None, 7])
def test_an_assigned_generator_seeds_the_env_as_in_gymnasium(earlier):
    def optima(seed):
        env = make(seed=earlier)
        env.np_random = np.random.default_rng(seed)
        return [(env.reset(), env.unwrapped.optimum.value)[1] for _ in range(2)]

    assert optima(5) == optima(5) and len({*optima(5), *optima(6)}) == 4
