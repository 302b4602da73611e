import random
import re
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env
from gymnasium.wrappers import RescaleAction, TimeLimit, TransformObservation, TransformReward
from support import Wandering, make, uniform_points

from dynopt_env import DynamicEnv, OfflineError, benchmark_names, diagnose, run, step_batch

ID = "dynopt/Syringa-MPB2-10-v0"
DRAWN = {name.split("-")[0]: name for name in benchmark_names()}.values()  # One of each family.
ALLOWED_WARNINGS = "observation space m..imum value is -?infinity|symmetric and normalized"


@pytest.mark.parametrize("name", benchmark_names())
def test_check_env(name):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        check_env(gym.make(f"dynopt/{name}-v0").unwrapped, skip_render_check=name not in DRAWN)
    assert [w.message for w in caught if not re.search(ALLOWED_WARNINGS, str(w.message))] == []


@pytest.mark.smoke
def test_the_wrapper_can_be_rebuilt_from_its_spec():
    assert isinstance(gym.make(make().spec), OfflineError)


@pytest.mark.parametrize(("mode", "extra"), [("sync", {}), ("async", {"context": "spawn"})])
@pytest.mark.smoke
def test_vector_envs(mode, extra):
    envs = gym.make_vec(
        f"dynopt_env:{ID}", 2, mode, extra, wrappers=[OfflineError], period_length=2, periods=2
    )
    envs.reset(seed=5)
    rewards = [envs.step(np.ones((2, 5)))[1] for _ in range(4)]
    errors = envs.get_attr("offline_error")
    envs.close()
    alone = make(seed=6, period_length=2, periods=2)
    assert [reward[1] for reward in rewards] == (-step_batch(alone, np.ones((4, 5))).costs).tolist()
    assert errors[1] == alone.offline_error


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        (np.array([0, 0, np.nan, 0, 0]), "NaN"),
        (np.array([0, -np.inf, 0, 0, 0]), "infinity"),
        (np.zeros(4), "shape"),
        (np.zeros((1, 1, 5)), "shape"),
        (1.0, "shape"),
        (["1"] * 5, "real numbers"),
        (np.zeros(5, complex), "real numbers"),
        (np.ma.array(np.zeros(5), mask=[1, 0, 0, 0, 0]), "masked"),
    ],
)
def test_a_bad_point_counts_nothing(bad, cause):
    env, twin = make(), make()
    for each in (env, twin):
        each.step(np.zeros(5))
    with pytest.raises(ValueError, match=cause):
        env.step(bad)
    with pytest.raises(ValueError, match=cause):
        step_batch(env, bad)
    assert env.step(np.ones(5))[1:] == twin.step(np.ones(5))[1:]
    assert env.offline_error == twin.offline_error


@pytest.mark.parametrize("period_length", [10, 10_000])
@pytest.mark.parametrize("wrap", [lambda env: env, lambda env: TransformReward(env, float)])
def test_a_bad_last_row_voids_the_whole_batch(period_length, wrap):
    env = make(period_length=period_length, out_of_bounds="raise")
    env.step(np.zeros(5))
    error = env.offline_error
    for value, cause in [(np.nan, r"NaN at index \[29, 1\]"), (51, "outside the box")]:
        points = uniform_points(env, 30)
        points[-1, 1] = value
        with pytest.raises(ValueError, match=cause):
            step_batch(wrap(env), points)
    assert (env.unwrapped.evaluations, env.offline_error) == (1, error)


def test_empty_ragged_and_oversized_batches():
    env = make()
    env.step(np.zeros(5))
    oversized = np.broadcast_to(np.zeros(5), (10**10, 5))
    for points, cause in [(np.empty((0, 5)), "empty"), ([], "empty"), (oversized, "limit")]:
        with pytest.raises(ValueError, match=cause):
            step_batch(env, points)
    with pytest.raises(ValueError, match="regular shape"):
        step_batch(env, [[0] * 5, [0] * 4])


def test_every_kind_of_array_gives_the_same_costs_and_is_left_alone():
    env = make()
    points = np.arange(-60.0, 40).reshape(20, 5)
    frozen = points.copy()
    frozen.flags.writeable = False
    expected = step_batch(env, points).costs.tolist()
    kinds = [points.tolist(), points.astype(int), points.astype("f4"), points.astype(">f8")]
    for kind in [*kinds, frozen, np.asfortranarray(points), np.repeat(points, 2, axis=1)[:, ::2]]:
        assert step_batch(env, kind).costs.tolist() == expected
        assert env.step(kind[0])[1] == -expected[0]
    assert (points == frozen).all()


def test_points_outside_are_clipped_and_counted():
    env = make()
    costs = step_batch(env, [[50] * 5, [1e308] * 5, [0] * 5, [50, 50, 50, 50, 51]]).costs
    assert costs[0] == costs[1] == costs[3]
    assert env.step([-51, 0, 0, 0, 0])[4] == {"evaluations": 5, "clipped": 3}


def test_no_step_before_reset_or_after_the_end():
    env = gym.make(ID, periods=1, period_length=3)
    with pytest.raises(ResetNeeded, match="not begun"):
        env.step(np.zeros(5))
    env.reset(seed=np.int64(1))
    batch = step_batch(env, np.zeros((5, 5)))
    assert batch.done and len(batch.costs) == 3
    for step in (env.step, lambda point: step_batch(env, point[None])):
        with pytest.raises(ResetNeeded, match="ended"):
            step(np.zeros(5))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"perods": 3}, "Did you mean 'periods'"),
        ({"dimension": 0}, "dimension"),
        ({"dimension": 10**9}, "dimension"),
        ({"components": 10**12}, "components"),
        ({"dimension": 1000, "components": 1000}, "limit"),
        ({"periods": 2.5}, "periods"),
        ({"periods": True}, "periods"),
        ({"period_length": 0}, "period_length"),
        ({"notify_changes": "no"}, "notify_changes"),
        ({"out_of_bounds": "wrap"}, "out_of_bounds"),
    ],
)
def test_bad_keywords(options, message):
    with pytest.raises(ValueError, match=message):
        gym.make(ID, **options)


def test_unannounced_changes_show_nowhere():
    env = make(notify_changes=False, period_length=2)
    for count in range(1, 6):
        observation, _, _, _, info = env.step(np.zeros(5))
        assert observation[1] == 0 and info == {"evaluations": count, "clipped": 0}
    assert not step_batch(env, np.zeros((9, 5))).changed
    assert not step_batch(TransformReward(env, float), np.zeros((9, 5))).changed


def test_the_landscapes_are_not_the_stream_of_the_seed():
    centres = make(seed=7).unwrapped.landscape.parameters.centre
    assert not np.isin(centres, np.random.default_rng(7).uniform(-50, 50, 10_000)).any()


def test_a_reset_without_a_seed_gives_new_landscapes_whatever_came_before():
    idle, busy = make(period_length=2), make(period_length=2)
    first = idle.unwrapped.optimum.value
    step_batch(busy, np.zeros((9, 5)))
    for env in (idle, busy):
        env.reset()
    assert idle.unwrapped.optimum.value == busy.unwrapped.optimum.value != first
    assert np.isnan(busy.offline_error) and np.isnan(busy.current_error)


def test_foreign_wrappers_are_not_bypassed():
    points = np.linspace(-1, 1, 40).reshape(8, 5)
    plain = step_batch(make(period_length=5), 50 * points)
    rescaled = step_batch(RescaleAction(make(period_length=5), -1.0, 1.0), points)
    assert rescaled.costs == pytest.approx(plain.costs) and rescaled.changed
    doubled = step_batch(TransformReward(make(period_length=5), lambda r: 2 * r), 50 * points)
    assert doubled.costs.tolist() == (2 * plain.costs).tolist()
    limited = TimeLimit(make(), 3)
    limited.reset(seed=0)
    batch = step_batch(limited, points)
    assert batch.done and len(batch.costs) == limited.unwrapped.evaluations == 3


def test_offline_error_sees_through_noise():
    rng = np.random.default_rng(0)
    noisy = TransformReward(gym.make(ID), lambda reward: reward + 100 * rng.normal())
    noisy = OfflineError(TransformObservation(noisy, lambda seen: seen * 0, None))
    noisy.reset(seed=0)
    clean = make()
    for env in (noisy, clean):
        step_batch(env, uniform_points(env, 50))
    assert noisy.offline_error == clean.offline_error


def test_a_period_under_way_has_an_offline_error_but_no_best_error():
    env = make(period_length=4)
    step_batch(env, uniform_points(env, 5))
    assert env.period_offline_errors[1] == env.current_error
    assert env.offline_error == pytest.approx(env.period_offline_errors @ [4 / 5, 1 / 5])
    assert len(env.period_best_errors) == 1


def test_the_curve_is_bounded_and_ends_at_the_offline_error():
    result = run(ID, "random", env_options={"periods": 7, "period_length": 1013})
    evaluations, current, mean = result.error_curve
    assert len(evaluations) == 500 and evaluations[-1] == 7091
    assert current[-1] == result.period_best_errors[-1]
    assert mean[-1] == pytest.approx(result.offline_error)


@pytest.mark.parametrize("dimension", [1, 2, 5])
def test_a_frame_shows_the_optimum_and_the_latest_points(dimension):
    env = make(render_mode="rgb_array", dimension=dimension)
    before = env.render()
    env.step(np.full(dimension, -25.0))
    rows, columns = np.nonzero((env.render() != before).any(axis=2))
    assert before.shape == (320, 320, 3) and before.dtype == np.uint8
    assert columns.mean() == pytest.approx(80, abs=1)
    assert rows.mean() == pytest.approx(160 if dimension == 1 else 239, abs=1)
    red = np.nonzero((before == (230, 30, 40)).all(axis=2))[1].mean()
    assert red == pytest.approx(3.19 * (env.unwrapped.optimum.position[0] + 50), abs=3)


def test_global_random_state_is_untouched():
    def states():
        return str(np.random.get_state()), random.getstate()  # noqa: NPY002

    before = states()
    for name in ("Syringa-DRPBG-10-T1", "MPB-Scenario1", "GDBG-F6-T6", "GMPB-F1"):
        run(name, "levy-jde", env_options={"periods": 2, "period_length": 200})
    assert states() == before


def test_a_point_outside_voids_the_batch_behind_an_action_wrapper_too():
    env = RescaleAction(make(out_of_bounds="raise"), np.float64(-1), np.float64(1))
    with pytest.raises(ValueError, match="outside the box"):
        step_batch(env, [[0] * 5, [2] * 5])
    assert env.unwrapped.evaluations == 0


@pytest.mark.filterwarnings("ignore:overflow")
def test_a_number_too_large_for_float64_is_infinite():
    with pytest.raises(ValueError, match="infinity"):
        make().step(np.full(5, np.longdouble("1e400")))


@pytest.mark.parametrize("mode", gym.vector.AutoresetMode)
def test_the_last_step_carries_the_measures_past_an_automatic_reset(mode):
    sizes = {"period_length": 2, "periods": 2}
    envs = gym.make_vec(ID, 2, "sync", {"autoreset_mode": mode}, [OfflineError], **sizes)
    envs.reset(seed=5)
    *earlier, last = (envs.step(np.ones((2, 5)))[4] for _ in range(4))
    last = last.get("final_info", last)
    alone = make(seed=6, **sizes)
    step_batch(alone, np.ones((4, 5)))
    names = ["offline_error", "best_error_before_change", "online_error", "current_error"]
    for name in [*names, "offline_performance", "online_performance"]:
        assert last[name][1] == getattr(alone, name) and name not in earlier[-1]


@pytest.mark.parametrize("seeds", [[None], [None, None], [3, None, None]])
def test_np_random_seed_leads_back_to_the_episode(seeds):
    def episode():
        return step_batch(env, np.zeros((6, 5))).costs.tolist()

    env = gym.make(ID, period_length=2, noise=1)
    for seed in seeds:
        env.reset(seed=seed)
    first = episode()
    env.reset(seed=env.np_random_seed)
    assert episode() == first
    env.reset()
    assert episode() != first


@pytest.mark.parametrize("steps", [7, 100, 101, 250])
def test_an_unfinished_period_counts_by_its_evaluations(steps):
    env = OfflineError(gym.make("dynopt/GMPB-F8-v0", period_length=100, max_episode_steps=steps))
    env.reset(seed=1)
    errors = []
    for point in uniform_points(env, steps):
        env.step(point)
        errors.append(env.current_error)
    assert env.offline_error == pytest.approx(np.mean(errors), rel=1e-12)
    found = diagnose(env, "mqso", seed=1)
    weights = np.diff([*range(0, steps, 100), steps])
    assert found.wrong_peak == pytest.approx(np.average(found.period_wrong_peak, weights=weights))
    assert found.climbing == pytest.approx(np.average(found.period_climbing, weights=weights))


def test_a_subclass_cannot_assign_a_setting_in_vain():
    class Mine(DynamicEnv):
        def __init__(self, **keywords):
            self.noise = 0.5
            super().__init__(Wandering(), period_length=5, periods=2, **keywords)

    with pytest.raises(ValueError, match=r"self.noise = 0.5` has no effect"):
        Mine()
    env, plain = Mine(noise=0.5), DynamicEnv(Wandering(), period_length=5, periods=2, noise=3)
    env.noise = 3
    assert env.reset(seed=0)[1] == plain.reset(seed=0)[1]
    assert env.step([0, 0])[1] == plain.step([0, 0])[1]


def test_a_subclass_that_adds_its_own_noise_never_gets_it_twice():
    class Mine(DynamicEnv):
        def step(self, action):
            return super().step(action + self.noise)

    env = Mine(Wandering(), period_length=5, periods=2, noise=0.5)
    with pytest.raises(ValueError, match=r"Mine.step reads it too"):
        env.noise = 1.0
    assert env.noise == 0.5
