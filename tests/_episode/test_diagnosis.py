import copy
import math
import tracemalloc

import gymnasium as gym
import numpy as np
import oracles
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import BOUNDS, Plain, Wandering, bowl, make

from dynopt_env import DynamicEnv, FunctionProblem, diagnose, run, testing
from dynopt_env.landscapes import CONE, Component, Controller, Landscape


def cones(length, periods=2, **more):
    """On a line from 0 to 100. The third lies under the first, and the first two swap heights."""

    def heights(group):
        return [[50, 40, 20, 30], [35, 45, 20, 30]][group.period % 2]

    controller = Controller(centre=[[20], [60], [22], [90]], scale=1, offset=heights)
    parts = [Component(CONE, controller)] * 4  # Each top is its offset plus 1, and its slope is 1.
    landscape = Landscape(parts, dimension=1, bounds=(0, 100), **more)
    return DynamicEnv(landscape, period_length=length, periods=periods)


class Scripted:
    def __init__(self, space, seed, positions, batch=1):
        self.positions, self.batch, self.told = np.reshape(positions, (-1, 1)), batch, 0

    def ask(self):
        return self.positions[self.told : self.told + self.batch].astype(float)

    def tell(self, points, costs):
        self.told += len(points)


class Counting(Scripted):
    def metrics(self):
        return {"told": self.told} | (
            {"late": np.array(7), "none": math.nan} if self.told > 4 else {}
        )


@pytest.mark.parametrize("batch", [1, 3, 8])
def test_every_measure_of_a_scripted_run(batch):
    # Values: 28, 39, 1, 50.5 under an optimum of 51; and 36, 36, 31, 42 under one of 46.
    options = {"positions": [93, 58, 120, 20.5, 20, 20, 90.9, 64], "batch": batch}
    found = diagnose(cones(4), Scripted, agent_options=options)
    assert found.period_wrong_peak.tolist() == [(20 + 10 + 10 + 0) / 4, (10 + 10 + 10 + 0) / 4]
    assert found.period_climbing.tolist() == [(3 + 2 + 2 + 0.5) / 4, 4 / 4]
    assert (found.wrong_peak, found.climbing) == (8.75, 1.4375)
    assert found.first_period_share == pytest.approx(47.5 / (47.5 + 34))
    assert found.period_peaks_found.tolist() == [1 / 3, 2 / 3] and found.peaks_found == 0.5
    assert found.peaks.found.tolist() == [[1, 0, 0, 0], [1, 0, 0, 1]]
    assert found.peaks.held.tolist() == [[0.25, 0.5, 0, 0.25], [0.75, 0.25, 0, 0]]
    assert found.peaks.best.tolist() == [0, 1]
    assert found.period_evaluations_to_target == pytest.approx([4, math.nan], nan_ok=True)
    assert (found.target_reached, found.evaluations_to_target) == (0.5, 4)
    spreads = np.std([[93, 58, 100, 20.5], [20, 20, 90.9, 64]], axis=1) / 100
    assert found.period_spreads == pytest.approx(spreads)
    assert found.spread == pytest.approx(spreads.mean())
    assert found.profile.evaluations.tolist() == [1, 2, 3, 4]
    assert found.profile.wrong_peak.tolist() == [15, 10, 10, 0]
    assert found.profile.climbing.tolist() == [1.5, 1, 1, 2.25]
    found = diagnose(cones(4), Scripted, agent_options=options, target_error=12)
    assert found.period_evaluations_to_target.tolist() == [2, 1]


def test_metrics_are_means_for_each_period():
    found = diagnose(cones(4), Counting, agent_options={"positions": [0] * 8})
    assert found.period_metrics["told"].tolist() == [2.5, 6]  # The last batch is not told.
    assert found.metrics == pytest.approx({"told": 4.25, "late": 7, "none": math.nan}, nan_ok=True)

    class Wordy(Plain):
        def metrics(self):
            return {"state": "busy"}

    with pytest.raises(ValueError, match=r"Wordy\.metrics must return a dict of numbers"):
        diagnose(cones(4), Wordy)


def test_the_floor_is_a_peak_with_nothing_to_climb():
    found = diagnose(cones(2, 1, floor=33), Scripted, agent_options={"positions": [90, 62]})
    assert (found.wrong_peak, found.climbing) == ((18 + 10) / 2, 2 / 2)
    assert found.peaks.held.tolist() == [[0, 0.5, 0, 0]]
    assert found.peaks_found == 0  # The peak at 90 is under the floor.


def component_values(landscape, point):
    """Each component's value at the point, and its best value, without the code under test."""
    p, values, tops = landscape.parameters, [], []
    for k, part in enumerate(landscape.components):
        formula = oracles.FORMULAE.get(part.shape) or part.shape.function
        z = p.rotation[k] @ (p.stretch[k] * (point - p.centre[k]))
        covers = not part.region or ((part.region[0] <= point) & (point <= part.region[1])).all()
        values.append(p.scale[k] * formula(z) + p.offset[k] if covers else math.nan)
        tops.append(p.scale[k] * formula(0 * z) + p.offset[k])
    return values, tops


def cell_values(problem, point):
    cells = problem.scorer.table
    inside = ((cells.low <= point) & (point <= cells.high)).all(axis=1)
    return np.where(inside, problem.evaluate(point)[0], math.nan), cells.heights


def portal_values(problem, point):
    """Each component in turn is raised far above the others."""
    twin, values = copy.deepcopy(problem), []
    for k in range(len(twin.components.heights)):
        twin.components.heights[k] += 1e9
        twin.scorer.load(twin.components, scaled=True)
        values.append(twin.evaluate(point)[0] - 1e9)
        twin.components.heights[k] = problem.components.heights[k]
    return values, problem.components.heights


def rippled_values(landscape, point):
    p, values = landscape.parameters, []
    for k, part in enumerate(landscape.components):

        def one_row(group, k=k):
            for name in ("centre", "stretch", "rotation", "scale", "offset", "shape_parameters"):
                getattr(group, name)[:] = getattr(p, name)[k]

        bounds = landscape.low, landscape.high
        alone = Landscape([Component(part.shape, one_row)], dimension=len(point), bounds=bounds)
        alone.reset(0)
        values.append(alone.evaluate(point)[0])
    return values, p.offset


def plain_wrong_peak(env, seed, values_of):
    env.reset(seed=seed)
    agent, sign, gaps = Plain(env.action_space, seed), 1 if env.maximize else -1, []
    for count in range(env.budget):
        if count % env.period_length == 0:
            best = -math.inf
        (point,) = agent.ask()
        values, tops = (sign * np.array(each) for each in values_of(env.problem, point))
        if np.nanmax(values) > best:
            best, gap = np.nanmax(values), tops.max() - tops[np.nanargmax(values)]
        gaps.append(gap)
        env.step(point)
    return np.mean(gaps)


@settings(max_examples=15)
@given(testing.landscapes(), st.integers(0, 1000))
def test_the_split_of_any_landscape_follows_its_definition(landscape, seed):
    env = DynamicEnv(landscape, period_length=15, periods=3, noise=1)
    expected = plain_wrong_peak(env, seed, component_values)
    assert diagnose(env, Plain, seed=seed).wrong_peak == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(
    ("name", "values_of"),
    [("FreePeaks", cell_values), ("DynPORTAL-P2", portal_values), ("GMPB-F2", rippled_values)],
)
def test_the_split_of_the_families_with_a_kernel_of_their_own(name, values_of):
    env = make(name, dimension=3, periods=4, period_length=25).unwrapped
    expected = plain_wrong_peak(env, 1, values_of)
    assert expected > 1
    assert diagnose(env, Plain, seed=1).wrong_peak == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("noise", [0, 2])
@pytest.mark.parametrize(
    "name",
    [
        *("GMPB-F7", "DynPORTAL-P1", "FreePeaks", "MPB-Scenario2", "GDBG-F1-10-T1"),
        *("Syringa-MPB2-10", "Syringa-DCBG-Rastrigin-T1", "Drift-Bowl-Wave"),
    ],
)
def test_the_split_adds_up_to_the_offline_error_of_run(name, noise):
    options = {"seed": 3, "env_options": {"periods": 3, "period_length": 9001, "noise": noise}}
    found, result = diagnose(name, "mqso", **options), run(name, "mqso", **options)
    assert found.wrong_peak + found.climbing == found.offline_error == result.offline_error
    assert found.period_wrong_peak.mean() == pytest.approx(found.wrong_peak, abs=1e-9)
    assert found.period_wrong_peak.min() >= 0 and found.period_climbing.min() >= 0
    weights = np.diff(found.profile.evaluations, prepend=0)
    assert np.average(found.profile.climbing, weights=weights) == pytest.approx(found.climbing)


def test_the_compiled_loop_and_single_steps_record_the_same():
    fast, slow = (make("GMPB-F2", periods=2, period_length=4200) for _ in range(2))
    fast, slow = diagnose(fast, "jde"), diagnose(gym.Wrapper(slow), "jde")
    assert repr(fast) == repr(slow) and np.array_equal(fast.peaks.held, slow.peaks.held)


def test_problems_without_a_split_have_the_other_measures():
    blend = diagnose("GDBG-F2-T1", "jde", env_options={"periods": 2, "period_length": 30_000})
    assert blend.wrong_peak is blend.climbing is blend.peaks.held is None and blend.peaks_found > 0
    own = diagnose(DynamicEnv(Wandering(), period_length=2000, periods=2), "random")
    assert own.wrong_peak is own.peaks_found is None and own.target_reached == 1
    assert own.spread == pytest.approx(12**-0.5, rel=0.03)
    for env in (
        cones(50, combine="sum", maximize=True),
        DynamicEnv(FunctionProblem(bowl, BOUNDS), period_length=50, periods=2),
    ):
        unknown = diagnose(env, "random")
        assert unknown.wrong_peak is None and unknown.spread > 0.2
        assert np.isnan([unknown.offline_error, unknown.target_reached]).all()


def test_a_wrapper_may_end_the_run_but_not_change_the_problem():
    options = {"agent_options": {"positions": [58, 20, 20, 20, 20, 20]}}
    found = diagnose(gym.wrappers.TimeLimit(cones(4, 5), 6), Scripted, **options)
    assert found.period_wrong_peak.tolist() == [2.5, 10]
    assert found.climbing == pytest.approx(0.5 * 4 / 6)  # The first period has four of the six.

    class Meddling(gym.Wrapper):
        def step(self, action):
            if self.unwrapped.evaluations == 2:
                self.unwrapped.problem.change()
            return self.env.step(action)

    with pytest.raises(ValueError, match="within a period"):
        diagnose(Meddling(cones(6, 1)), Scripted, **options)


def test_the_env_is_as_before_after_a_failure_and_can_be_copied_meanwhile():
    env, twins = cones(4), []

    class Failing(Plain):
        def tell(self, points, costs):
            twins.append(copy.deepcopy(env))
            raise KeyError

    with pytest.raises(KeyError):
        diagnose(env, Failing)
    errors = {run(each, "jde").offline_error for each in (env, *twins, cones(4))}
    assert len(errors) == 1


def test_memory_does_not_grow_with_the_length_of_a_period():
    def peak_bytes(length):
        env = make("MPB-Scenario2", periods=2, period_length=length)
        tracemalloc.start()
        try:
            diagnose(env, "jde")
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    diagnose("MPB-Scenario2", "jde", env_options={"periods": 2})  # It compiles.
    assert peak_bytes(500_000) < 1.1 * peak_bytes(5000)


def test_bad_input():
    with pytest.raises(ValueError, match="target_error"):
        diagnose("GMPB-F2", "jde", target_error=-1)
    with pytest.raises(ValueError, match="limit for a diagnosis"):
        diagnose("GMPB-F5", "jde", env_options={"periods": 1_000_000})
