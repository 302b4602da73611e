"""What must hold on every benchmark, and on landscapes that users put together."""

import copy
import functools

import numpy as np
import oracles
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import uniform_points

from dynopt_env import DynamicEnv, OfflineError, benchmark_names, check_problem, step_batch, testing
from dynopt_env import landscapes as kit
from dynopt_env.suites import make_benchmark

PERIODS = 3
seeds = st.integers(0, 2**32)
lengths = st.integers(1, 17)
cuts = st.lists(st.integers(1, 50), max_size=5, unique=True)


def drivers(thing):
    """Every Parameter that a controller holds, however deep."""
    if isinstance(thing, kit.Parameter):
        return [thing]
    if isinstance(thing, functools.partial):  # A bound kernel.
        return []
    if isinstance(thing, dict):
        thing = tuple(thing.values())
    if isinstance(thing, tuple):
        return [found for part in thing for found in drivers(part)]
    return drivers(vars(thing)) if hasattr(thing, "__dict__") else []


def check_invariants(problem, seed):
    """Ours hold exactly, with no room for rounding."""
    check_problem(problem, evaluations=900, periods=PERIODS, seed=seed, tolerance=0)


def check_landscapes(landscape, seed):
    landscape.reset(seed)
    points = oracles.near_and_far(landscape, np.random.default_rng(seed))
    testing.check_batches(landscape, points, seed=seed, periods=1, tolerance=0)
    testing.check_optimum(landscape, points, seed=seed, periods=1, tolerance=0)
    parameters = drivers(tuple(landscape._controllers))
    assert parameters
    for _ in range(PERIODS):
        assert landscape.optimum is not None
        centre, rotation = landscape.parameters.centre, landscape.parameters.rotation
        assert ((landscape.low <= centre) & (centre <= landscape.high)).all()
        assert np.allclose(
            rotation @ rotation.transpose(0, 2, 1), np.eye(landscape.dimension), atol=1e-13
        )
        before = [parameter.values.copy() for parameter in parameters]
        landscape.change()
        for parameter, old in zip(parameters, before, strict=True):
            assert (
                (parameter.low <= parameter.values) & (parameter.values <= parameter.high)
            ).all()
            if share := {kit.SmallStep: 0.04, kit.LargeStep: 0.1}.get(type(parameter.rule)):
                most = share * (parameter.high - parameter.low) * parameter.rule.severity
                assert (np.abs(parameter.values - old) <= most + 1e-12).all()


def snapshot(env):
    if not isinstance(env.unwrapped.landscape, kit.Landscape):
        return [np.asarray(part).tolist() for part in env.unwrapped.optimum]
    p = env.unwrapped.landscape.parameters
    return [values.tolist() for values in (p.centre, p.stretch, p.rotation, p.scale, p.offset)]


def check_episode(base, seed, cuts):
    single, batched, idle = (OfflineError(copy.deepcopy(base)) for _ in range(3))
    for env in (single, batched, idle):
        env.reset(seed=seed)
    length, budget = base.period_length, base.budget
    points = uniform_points(single, budget, seed)
    rewards, optima, landscapes = [], [], []
    for count, point in enumerate(points, start=1):
        optima.append(single.unwrapped.optimum.value * (1 if base.maximize else -1))
        landscapes.append(snapshot(single))
        expected = single.unwrapped.landscape.evaluate(point)[0]
        observation, reward, terminated, truncated, _ = single.step(point)
        assert observation.tolist() == [expected, count % length == 0]
        assert reward == (expected if base.maximize else -expected)
        assert (terminated, truncated) == (False, count == budget)
        assert (snapshot(single) != landscapes[-1]) == (count % length == 0 and count < budget)
        rewards.append(reward)

    costs = []
    for part in np.split(points, sorted(cut for cut in cuts if cut < budget)):
        assert snapshot(batched) == landscapes[len(costs)]
        batch = step_batch(batched, part)
        assert batch.changed == ((len(costs) + len(part)) // length > len(costs) // length)
        costs.extend(batch.costs)
    assert batch.done and costs == [-reward for reward in rewards]
    assert batched.offline_error == single.offline_error

    for period in range(PERIODS):  # Another agent meets the same landscapes.
        assert snapshot(idle) == landscapes[period * length]
        step_batch(idle, np.zeros((length, points.shape[1])))

    best = np.maximum.accumulate(np.reshape(rewards, (PERIODS, length)), axis=1)
    errors = np.reshape(optima, (PERIODS, length)) - best
    assert single.offline_error == pytest.approx(errors.mean(axis=1).mean(), rel=1e-12)  # eq. 15
    assert single.period_offline_errors == pytest.approx(errors.mean(axis=1), rel=1e-12)
    assert single.period_best_errors.tolist() == errors[:, -1].tolist()
    assert single.best_error_before_change == pytest.approx(errors[:, -1].mean(), rel=1e-12)
    assert single.current_error == errors[-1, -1]
    assert single.error_curve.current_error.tolist() == errors.ravel().tolist()


@pytest.mark.parametrize("name", benchmark_names())
def test_benchmarks(name):
    """Each has a seed, a period and batches of its own. A family shares all of its code."""
    rng = np.random.default_rng([*name.encode()])
    seed, length = int(rng.integers(2**32)), int(rng.integers(1, 18))
    cuts = rng.choice(range(1, 51), rng.integers(6), replace=False).tolist()
    sizes = {"periods": PERIODS, "period_length": length}
    env = make_benchmark(name, sizes | {"noise": 0, "notify_changes": True})
    check_invariants(env, seed)
    if isinstance(env.landscape, kit.Landscape):
        check_landscapes(env.landscape, seed)
    check_episode(env, seed, cuts)


@given(landscape=testing.landscapes(), seed=seeds, length=lengths, cuts=cuts)
def test_custom_landscapes(landscape, seed, length, cuts):
    check_invariants(landscape, seed)
    check_landscapes(landscape, seed)
    check_episode(DynamicEnv(landscape, period_length=length, periods=PERIODS), seed, cuts)


@settings(max_examples=60)
@given(landscape=testing.landscapes(combine=("max", "min", "sum")), seed=seeds)
def test_custom_landscapes_follow_equations_4_and_5(landscape, seed):
    landscape.reset(seed)
    landscape.change()
    points = oracles.near_and_far(landscape, np.random.default_rng(seed), 8)
    expected = [oracles.model_value(landscape, point) for point in points]
    assert landscape.evaluate(points) == pytest.approx(expected, rel=1e-11, abs=1e-10)


@pytest.mark.parametrize("name", [n for n in benchmark_names() if not n.startswith("CEC2027")])
def test_one_dimension_one_component_and_one_evaluation_a_period(name):
    sizes = {"dimension": 1, "components": 1, "period_length": 1, "periods": 14}
    if name.startswith(("Drift", "Solar")):
        del sizes["components"]
    env = OfflineError(make_benchmark(name, sizes))
    env.reset(seed=0)
    assert step_batch(env, uniform_points(env, 14)).done
    assert 0 <= env.offline_error < np.inf
