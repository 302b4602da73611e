"""An optimum must have a point, in every period."""

import numpy as np
import pytest
from scipy import optimize
from support import Wandering

from dynopt_env import DynamicEnv, FunctionProblem, check_problem, testing
from dynopt_env.landscapes import CONE, Component, Controller, Landscape

each_check = pytest.mark.parametrize("check", [check_problem, testing.check_optimum])
SHAPES = {
    "bowl": lambda z: (z**2).sum(axis=1),
    "cone": lambda z: np.linalg.norm(z, axis=1),
    "valley": lambda z: optimize.rosen(z.T + 1),
    "ripples": lambda z: (z**2 + 1 - np.cos(2 * np.pi * z)).sum(axis=1),
}


def problem(shape, dimension, optimum, scale=1.0, speed=0.01):
    def function(x, period):
        return scale * SHAPES[shape](x - 0.7 - speed * period)

    box = {"low": [-2] * dimension, "high": 2, "maximize": scale < 0}
    return FunctionProblem(function, **box, optimum=optimum, vectorized=True)


@pytest.mark.parametrize(("check", "scale"), [(check_problem, 1), (testing.check_optimum, -1e-9)])
@pytest.mark.parametrize(
    ("shape", "dimension"), [("bowl", 20), ("cone", 5), ("valley", 3), ("ripples", 2)]
)
def test_a_value_passes_only_if_some_point_has_it(check, shape, dimension, scale):
    check(problem(shape, dimension, 0.0, scale), periods=2)
    with pytest.raises(ValueError, match=r"never came near.*\(position, value\)"):
        check(problem(shape, dimension, -0.1 * scale, scale), periods=2)


@pytest.mark.parametrize(("shape", "dimension", "too_low"), [("bowl", 10, 1), ("valley", 3, 1000)])
def test_a_small_miss_is_found_in_a_steep_landscape(shape, dimension, too_low):
    def steep(optimum):
        box = {"low": [-100] * dimension, "high": 100, "vectorized": True}
        return FunctionProblem(lambda x, t: SHAPES[shape](x - 7), **box, optimum=optimum)

    check_problem(steep(0), periods=2)
    with pytest.raises(ValueError, match="never came near"):
        check_problem(steep(-too_low), periods=2)


def test_a_value_that_drifts_out_of_the_box_is_found():
    with pytest.raises(ValueError, match=r"in period 19, .*never came near"):
        check_problem(problem("bowl", 3, 0.0, speed=0.08), periods=20)


@each_check
def test_a_needle_passes_once_its_position_is_stated(check):
    def needle(optimum):
        return FunctionProblem(
            lambda x, t: 1.0 * (abs(x - 0.3).max(axis=1) > 1e-9),
            low=[0] * 5,
            high=1,
            optimum=optimum,
            vectorized=True,
        )

    check(needle(([0.3] * 5, 0.0)), periods=2)
    with pytest.raises(ValueError, match="only hard to find"):
        check(needle(0.0), periods=2)


@pytest.mark.parametrize("evaluations", [60, 70, 300, 3000, 25_000])
def test_the_search_keeps_the_budget_and_asks_less_of_a_small_one(evaluations):
    counted = []

    def cone(x, period):
        counted.append(len(x))
        return np.linalg.norm(x - 0.3, axis=1)

    check_problem(
        FunctionProblem(cone, low=[0] * 4, high=1, optimum=0, vectorized=True),
        evaluations=evaluations,
    )
    assert sum(counted) <= evaluations


@each_check
@pytest.mark.parametrize("first", [0, 24])
def test_a_landscape_whose_peak_leaves_or_enters_the_box_fails(check, first):
    def centre(group):
        return np.full((group.count, 2), abs(first - 8.0 * group.period))

    land = Landscape([Component(CONE, Controller(centre=centre))], dimension=2, bounds=(-10, 10))
    with pytest.raises(ValueError, match=r"in period 2, the optimum is (lost|found)"):
        check(DynamicEnv(land, period_length=10, periods=4))


def test_so_does_a_class_that_forgets_its_optimum():
    forgetful = type("Mine", (Wandering,), {"change": lambda self: setattr(self, "optimum", None)})
    with pytest.raises(ValueError, match="known in period 0, but not in period 1"):
        check_problem(forgetful())
