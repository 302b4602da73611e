"""What is outside and inside an env for policies."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers

from dynopt_env import InputError, run
from dynopt_env.learning import ControlEnv, Steering, as_agent

SHORT = {"periods": 3, "period_length": 400}
BUILDS = [lambda env: ControlEnv(env, "textbook-mqso", {"chi": (0.3, 0.9)}), Steering]
each_env = pytest.mark.parametrize("build", BUILDS)


def benchmark(**keywords):
    return gym.make("dynopt/GMPB-F8-v0", **SHORT | keywords)


def episode(env, policy):
    seen, rewards, is_over = [env.reset(seed=1)[0]], [], False
    while not is_over:
        observation, reward, _, is_over, info = env.step(policy(seen[-1]))
        seen.append(observation)
        rewards.append(reward)
    return seen, rewards, info


def still(env):
    return lambda seen: np.zeros(env.action_space.shape)


class Negated(gym.ObservationWrapper):
    def observation(self, observation):
        return -observation


@each_env
def test_a_policy_meets_the_wrappers_of_its_training(build):
    normalized = wrappers.NormalizeObservation(Negated(build(benchmark())))
    env = wrappers.RescaleAction(wrappers.NormalizeReward(normalized), np.float32(0), np.float32(1))
    size = env.action_space.shape[0]

    def policy(seen):
        return np.sin(3 * seen[:size]) ** 2

    episode(env, policy)
    agent = as_agent(env, policy)
    normalized.update_running_mean = False
    expected = episode(env, policy)[2]["online_error"]
    normalized.update_running_mean = True
    episode(env, policy)  # Further training does not change the agent.
    assert run(benchmark(), agent, seed=1).online_error == expected
    assert run(benchmark(), env.unwrapped.as_agent(policy), seed=1).online_error != expected


@pytest.mark.parametrize(
    "wrap",
    [
        lambda env: wrappers.FrameStackObservation(env, 2),
        lambda env: wrappers.DelayObservation(env, 1),
        lambda env: wrappers.StickyAction(env, 0.5),
    ],
)
def test_a_wrapper_with_a_memory_is_refused(wrap):
    env = wrap(gym.make("dynopt_rl/Steering-v0"))
    with pytest.raises(InputError, match=f"the wrapper {type(env).__name__}"):
        as_agent(env, np.negative)


@each_env
def test_a_setting_that_is_assigned_outside_acts_inside(build):
    envs = gym.vector.SyncVectorEnv([lambda: wrappers.OrderEnforcing(build(benchmark()))])
    envs.set_attr("noise", 5.0)
    (env,), noisy = envs.envs, build(benchmark(noise=5.0))
    assert envs.get_attr("noise") == (5.0,)
    assert np.array_equal(episode(env, still(env))[0], episode(noisy, still(env))[0])
    own = "probe" if build is Steering else "controls"
    for name in ("periods", "shift", "dimension", "env_options", own):
        with pytest.raises(AttributeError, match=f"{name} cannot be assigned"):
            envs.set_attr(name, 2)


def test_every_benchmark_gets_the_setting_and_is_closed():
    closed = []

    class Noted(gym.Wrapper):
        def close(self):
            closed.append(self.unwrapped.noise)

    env = BUILDS[0]([Noted(benchmark()), Noted(benchmark())])
    env.noise = 2.0
    env.close()
    assert closed == [2.0, 2.0]


def test_steering_refuses_cut_batches_that_are_assigned_later():
    env = Steering(benchmark())
    env.cut_batches = True
    with pytest.raises(InputError, match="cut_batches must be false"):
        episode(env, still(env))


@pytest.mark.parametrize("extra", [0, 4])
def test_the_last_observation_of_steering_has_the_last_slopes(extra):
    def observations(length):
        env = Steering(benchmark(periods=1, period_length=length))
        return episode(env, lambda seen: -seen)[0]

    short, long = observations(50 + extra), observations(100)
    last, expected = short[-1][:2], long[len(short) - 1][:2]
    assert last[0] / last[1] == pytest.approx(expected[0] / expected[1], rel=1e-5)
    assert (last != short[-2][:2]).all()
