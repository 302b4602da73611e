import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import Wandering, make, sweep_of, uniform_points

from dynopt_env import DynamicEnv, OfflineError, run, step_batch
from dynopt_env.experiments import sweep
from dynopt_env.reports import write_report


def benchmark(**keywords):
    return make("GMPB-F2", **keywords)


def own_problem(**keywords):
    env = OfflineError(DynamicEnv(Wandering(), **keywords))
    env.reset(seed=0)
    return env


@given(
    build=st.sampled_from([benchmark, own_problem]),
    wrapper=st.sampled_from([lambda env: env, gym.Wrapper]),
    length=st.integers(1, 12),
    sizes=st.lists(st.integers(1, 30), min_size=1),
    noise=st.sampled_from([0, 0.5]),
    notify=st.booleans(),
)
def test_a_batch_is_single_steps_up_to_the_change(build, wrapper, length, sizes, noise, notify):
    keywords = {"period_length": length, "periods": 4, "noise": noise, "notify_changes": notify}
    cut, single, count = build(cut_batches=True, **keywords), build(**keywords), 0
    for seed, size in enumerate(sizes):
        points = 1.5 * uniform_points(cut, size, seed)
        batch = step_batch(wrapper(cut), points)
        costs = [-single.step(point)[1] for point in points[: length - count % length]]
        count += len(costs)
        rest = [] if count == 4 * length else [max(costs)] * (size - len(costs))
        assert batch.costs.tolist() == costs + rest
        assert (batch.changed, batch.done) == (notify and count % length == 0, count == 4 * length)
        for name in ("evaluations", "clipped"):
            assert getattr(cut.unwrapped, name) == getattr(single.unwrapped, name)
        assert cut.offline_error == single.offline_error
        if batch.done:
            break


def test_it_is_a_flag_that_can_be_assigned():
    with pytest.raises(ValueError, match="cut_batches must be true or false"):
        benchmark(cut_batches="no")
    env = benchmark(period_length=3)
    step_batch(env, np.zeros((4, 5)))
    env.unwrapped.cut_batches = True
    step_batch(env, np.zeros((4, 5)))
    assert env.unwrapped.evaluations == 6


def test_its_runs_are_kept_apart_and_meet_the_records_but_not_the_leaderboard(folder):
    plan = sweep_of("jde", benchmarks="GMPB-F8", runs=1) | {"environment": {"cut_batches": True}}
    assert sweep(plan, "r.db", jobs=1).finished == 1
    page = write_report("r.db", "out").read_text("utf-8")
    assert "CEC 2025" in page and "peak-tracker" not in page and "cut_batches = true" in page
    assert sweep(plan | {"environment": {}}, "r.db", jobs=1).finished == 1
    assert sweep(plan | {"environment": {"cut_batches": False}}, "r.db", jobs=1).finished == 0
    assert run("GMPB-F8", "jde", env_options={"cut_batches": True}).evaluations == 50_000
