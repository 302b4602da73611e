import gymnasium as gym
import numpy as np
import pytest
from support import make

from dynopt_env import DynamicEnv, FunctionProblem, InputError, OfflineError, run
from dynopt_env.learning import Steering

PLANE = {"dimension": 2, "periods": 1002}


def downhill(observation):
    return -observation


@pytest.mark.parametrize("maximize", [False, True])
def test_the_probes_the_slope_and_the_reward(maximize):
    asked, sign = [], -1 if maximize else 1

    def plane(x, period):
        asked.append(x.copy())
        return sign * (3 * x[0] - 0.4 * x[1])

    problem = FunctionProblem(plane, ([0, 0], [1, 10]), maximize=maximize)
    inner = DynamicEnv(problem, period_length=1, periods=99)
    env = Steering(inner, probe=0.1, max_move=0.25)
    observation, _ = env.reset(seed=0)
    assert asked == pytest.approx(np.array([[0.6, 5], [0.4, 5], [0.5, 6], [0.5, 4]]))
    assert observation == pytest.approx([0.3, -0.4])  # The slope is (3, −4) for a width.
    observation, reward, *_, info = env.step([1, -0.4])
    assert np.mean(asked[4:], axis=0) == pytest.approx([0.75, 4])
    assert reward == pytest.approx(-0.65) and info["evaluations"] == inner.evaluations == 8
    for _ in range(3):
        observation = env.step([5, 0])[0]
    assert observation == pytest.approx([0.3, -0.4]) and inner.clipped == 0  # At the wall.


def test_going_downhill_tracks_as_well_as_spsa_and_as_agent_repeats_it():
    env = OfflineError(Steering(make("Drift-Bowl-Walk", **PLANE)))
    (observation, _), is_over = env.reset(seed=3), False
    while not is_over:
        observation, _, _, is_over, info = env.step(downhill(observation))
    agent = env.unwrapped.as_agent(downhill)
    ours, spsa = (run("Drift-Bowl-Walk", a, seed=3, env_options=PLANE) for a in (agent, "spsa"))
    assert info["offline_error"] == env.offline_error == ours.offline_error < spsa.offline_error
    assert info["evaluations"] == env.unwrapped.evaluations == 1002


def test_bad_input_is_refused():
    for keywords in {"probe": 0}, {"max_move": 2}, {"env_options": {"periods": 10}}:
        with pytest.raises(InputError, match=r"probe|max_move|budget of more than 10"):
            Steering("Drift-Bowl-Walk", **keywords)
    with pytest.raises(InputError, match="Expected one dynopt environment"):
        Steering(gym.make("CartPole-v1"))
    with pytest.raises(InputError, match="cut_batches"):
        Steering("Drift-Bowl-Walk", env_options={"cut_batches": True})
    env = Steering("Drift-Bowl-Walk", env_options=PLANE)
    agent = env.as_agent(downhill)(env.steered_env.action_space)
    with pytest.raises(InputError, match="in the same order"):
        agent.tell(agent.ask()[::-1], np.arange(4.0))
    env.reset(seed=0)
    with pytest.raises(InputError, match="An action must be finite, got NaN"):
        env.step([np.nan, 0])
    assert env.evaluations == 4


class Shrinking:
    def __init__(self):
        self.steps = 0

    def __call__(self, slope):
        self.steps += 1
        return -slope / (1 + self.steps / 10)


def shrinking():
    steps = []

    def policy(slope):
        steps.append(1)
        return -slope / (1 + len(steps) / 10)

    return policy


@pytest.mark.parametrize("new", [Shrinking, shrinking, lambda: Shrinking().__call__])
def test_each_run_starts_from_the_policy_as_it_was_given(new):
    options = {"dimension": 2, "periods": 200}
    env = Steering("Drift-Bowl-Walk", env_options=options)
    agent = env.as_agent(new())
    agents = agent, agent, env.as_agent(Shrinking())
    assert len({run("Drift-Bowl-Walk", a, env_options=options).offline_error for a in agents}) == 1
