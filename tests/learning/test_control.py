import copy
import pickle
from dataclasses import dataclass

import gymnasium as gym
import numpy as np
import pytest
from support import BOUNDS, Wandering, bowl, stored, sweep_of

from agents import Algorithm, Detecting, option
from agents._parts import stepping
from agents.textbook.mqso import MQSO
from dynopt_env import DynamicEnv, FunctionProblem, InputError, check_agent, run
from dynopt_env.experiments import sweep
from dynopt_env.learning import ControlEnv

CONTROLS = {"cloud_radius": (1e-4, 0.1, "log"), "chi": (0.3, 0.9), "effort": (0, 1)}
SHORT = {"periods": 3, "period_length": 600}


@dataclass
class Climber(Algorithm):
    step: float = option(0.01, low=0, high=1)
    tries: int = option(10, low=1)
    first: float = option(0.5, low=0, high=1)

    def start(self):
        self.best, self.cost = np.full((1, self.dimension), self.first), np.inf
        yield from self.react()

    def iterate(self):
        trials = self.best + self.step * self.rng.normal(size=(self.tries, self.dimension))
        costs = yield trials.clip(0, 1)
        if costs.min() < self.cost:
            self.best, self.cost = trials[[costs.argmin()]].clip(0, 1), costs.min()

    def react(self):
        (self.cost,) = yield self.best


def mqso(benchmark="GMPB-F7", **keywords):
    return ControlEnv(benchmark, "textbook-mqso", CONTROLS, env_options=SHORT | keywords)


def wavy(observation):
    """Every entry of the observation has an effect."""
    return np.sin(np.arange(1, 4) * (observation * np.arange(1, len(observation) + 1)).sum())


def play(env, policy, seed=1, first=None):
    seen, rewards, is_over = [env.reset(seed=seed)[0] if first is None else first], [], False
    while not is_over:
        observation, reward, terminated, is_over, info = env.step(policy(seen[-1]))
        assert not terminated and observation in env.observation_space
        seen.append(observation)
        rewards.append(reward)
    return np.array(seen), rewards, info


@pytest.mark.parametrize(
    "keywords", [{}, {"notify_changes": False}, {"noise": 1}, {"cut_batches": True}]
)
def test_as_agent_repeats_the_episode_and_the_rewards_add_up(keywords):
    env = mqso(**keywords)
    _, rewards, info = play(env, wavy)
    result = run("GMPB-F7", env.as_agent(wavy), seed=1, env_options=SHORT | keywords)
    assert result.offline_error == info["offline_error"]
    assert result.online_error == info["online_error"]
    assert sum(rewards) == pytest.approx(-3 * result.offline_error)


@pytest.mark.parametrize("name", ["textbook-mqso", "spso-ap-ad"])
def test_a_constant_action_is_the_algorithm_with_those_options(name):
    controls = {"chi": (0.25, 0.75), "acceleration": (1, 4, "log")}
    env = ControlEnv("GMPB-F7", name, controls, env_options=SHORT)
    options = {"chi": 0.625, "acceleration": 2}
    plain = run("GMPB-F7", name, seed=1, agent_options=options, env_options=SHORT)
    assert play(env, lambda seen: [0.5, 0])[2]["online_error"] == plain.online_error


def test_each_action_reaches_a_users_algorithm_and_no_action_changes_the_number_of_steps():
    sizes = []

    def record(points, period):
        sizes.append(len(points))
        return bowl(points, period)

    problem = FunctionProblem(record, BOUNDS, vectorized=True)
    inner = DynamicEnv(problem, period_length=1000, periods=1)
    env = ControlEnv(inner, Climber, {"tries": (1, 41)})
    assert not sizes
    actions = iter([-7, 0, 7, 0.03] * 3)
    _, rewards, info = play(env, lambda seen: [next(actions)])
    assert list(dict.fromkeys(sizes))[:4] == [1, 21, 41, 22] and len(rewards) == 10
    assert sum(rewards) == pytest.approx(-info["offline_performance"])  # It states no optimum.


class Rescaled(Wandering):
    low, high = [-40, -40], [40, 40]

    def reset(self, seed):
        super().reset(seed)
        self.optimum = None

    def evaluate(self, points):
        return 1024 * super().evaluate(points / 8) + 64


def test_the_observation_is_free_of_scale_and_needs_no_optimum():
    envs = (DynamicEnv(problem, **SHORT) for problem in (Wandering(), Rescaled()))
    plain, rescaled = (
        play(ControlEnv(env, Climber, {"step": (0.01, 0.1)}), lambda seen: [-0.5])[0]
        for env in envs
    )
    assert rescaled == pytest.approx(plain, abs=1e-5) and plain.std(axis=0).all()


@dataclass
class Stepwise(Algorithm):
    """Its batches have ten points from 1/k to ratio/k, for k = 2, 3 and so on."""

    ratio: float = 2.0

    def start(self):
        self.k = 1
        yield from self.iterate()

    def iterate(self):
        self.k += 1
        yield np.linspace(1, self.ratio, 10)[:, None] / self.k

    react = iterate

    def metrics(self):
        return {"small": -1e-3}


def test_the_observation_is_what_the_manual_says():
    problem = FunctionProblem(lambda x, period: x[0] + period, ([0], [1]))
    inner = DynamicEnv(problem, period_length=40, periods=3)
    env = ControlEnv(inner, Stepwise, {"ratio": (1, 2)}, step_length=10)
    seen = dict(zip(env.observation_names, play(env, lambda seen: [1])[0].T, strict=True))
    second = slice(4, 9)  # From the first change to the second.
    assert not any(entry[0] for entry in seen.values()) and not seen["phase"][:4].any()
    assert seen["phase"][second] == pytest.approx([-1, -0.5, 0, 0.5, -1])
    assert seen["freshness"][second] == pytest.approx([1, 0, -1 / 3, -0.5, 1])
    assert seen["ending"][second] == pytest.approx([-1, -1, -1, 1, -1])
    assert seen["youth"][10] == pytest.approx(2 / (1 + 10 / 50) - 1)
    unit = 1 - 1 / 2  # The range of the first batch.
    assert seen["gain"][2] == pytest.approx(1 + np.log10((1 / 2 - 1 / 3) / unit) / 6)
    worse_by = 10 * ((1 + 1 / 7) - 1 / 4) / unit  # The step that has the change is dropped.
    assert seen["shortfall"][6] == pytest.approx(worse_by / (1 + worse_by))
    assert [seen["small"][1], seen["log small"][1]] == pytest.approx([-1e-3, 0], abs=2e-4)


def freshness(algorithm, notify, **options):
    keywords = {"env_options": SHORT | {"notify_changes": notify}, "agent_options": options}
    env = ControlEnv("GMPB-F7", algorithm, {"step": (0.01, 0.1)}, **keywords)
    return play(env, lambda seen: [0])[0][1:, env.observation_names.index("freshness")]


def test_the_observation_shows_a_change_only_if_the_algorithm_hears_of_it():
    announced, hidden = freshness(Climber, True), freshness(Climber, False)
    detected = freshness(Detecting, False, agent=Climber)  # No point follows the last change.
    assert [(np.diff(each) > 0).sum() for each in (announced, hidden, detected)] == [3, 0, 2]


def test_each_reset_draws_a_benchmark_and_its_seed_repeats_the_episode():
    env = mqso(["GMPB-F7", "GMPB-F9"], periods=1)
    env.reset(seed=0)
    starts = [env.reset()[1] for _ in range(12)]
    assert {each["benchmark"] for each in starts} == {0, 1}
    assert len({each["seed"] for each in starts if each["seed"] >= 2**32}) == 12
    first, start = env.reset()
    info = play(env, wavy, first=first)[2]
    name, options = ["GMPB-F7", "GMPB-F9"][start["benchmark"]], SHORT | {"periods": 1}
    again = run(name, env.as_agent(wavy), seed=start["seed"], env_options=options)
    assert again.offline_error == info["offline_error"]
    assert env.reset(seed=start["seed"])[1] == start


@pytest.mark.parametrize("between_checkpoints", [50_000, 150])
@pytest.mark.parametrize("twin_of", [copy.copy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_replays_the_options_that_were_set(twin_of, between_checkpoints, monkeypatch):
    monkeypatch.setattr(stepping, "_BETWEEN_CHECKPOINTS", between_checkpoints)
    env = mqso()
    observation, _ = env.reset(seed=2)
    for _ in range(8):
        observation = env.step(wavy(observation))[0]
    twin = twin_of(env)
    assert play(twin, wavy, first=observation)[1:] == play(env, wavy, first=observation)[1:]


def test_a_policy_keeps_the_contract_and_meets_others_in_a_sweep(folder):
    env, level = mqso(), np.zeros(3)
    agent = env.as_agent(lambda seen: level + seen[1])
    check_agent(agent)
    plan = sweep_of({"name": agent, "label": "learned"}, runs=1)
    plan["environment"] = SHORT
    sweep(plan, "results.db", jobs=1)
    ((measures, _),) = stored("results.db").values()
    assert measures[0] == run("MPB-Scenario2", agent, env_options=SHORT).offline_error
    other = {"name": env.as_agent(lambda seen: -level), "label": "other"}
    plan["agents"].insert(0, other)  # A policy is known by its label, and not by its place.
    assert sweep(plan, "results.db", jobs=1).skipped == 1
    level += 0.5  # Other weights are another agent.
    with pytest.warns(UserWarning, match="has changed"):
        sweep(plan, "results.db", jobs=1)


@pytest.mark.parametrize(
    ("algorithm", "controls", "message"),
    [
        ("textbook-mqso", {"radius": (0, 1)}, "Unknown option of MQSO: 'radius'.*'cloud_radius'"),
        ("textbook-mqso", {"seed": (0, 1)}, "Unknown option of MQSO: 'seed'"),
        ("textbook-mqso", {"chi": (0, 2)}, r"refuses the range.*chi must be a number in \[0, 1\]"),
        ("textbook-mqso", {"cloud_radius": (0, 1)}, "refuses the range"),
        ("textbook-mqso", {"chi": (0, 1, "log")}, "The low end of chi"),
        ("textbook-mqso", {"chi": (0.9, 0.3)}, "The high end of chi"),
        ("textbook-mqso", {"chi": (0, np.nan)}, "The high end of chi"),
        ("textbook-mqso", {"chi": (0, 1, "linear")}, r"as \(low, high\)"),
        ("textbook-mqso", {"chi": 0.5}, r"as \(low, high\)"),
        ("textbook-mqso", {"quantum": (0.5, 3)}, "whole numbers"),
        ("textbook-mqso", {"anti_convergence": (0, 1)}, "not a range of numbers"),
        ("textbook-mqso", {"swarms": (2, 20)}, "size of its arrays"),
        ("textbook-mqso", {"neutral": (2, 20)}, "size of its arrays"),
        ("textbook-mqso", {}, "needs a benchmark, and controls"),
        ("spso-ap-ad", {"species_size": (2, 20)}, "sizes of its arrays"),
        ("mqso", {"cloud_radius": (0.1, 1)}, "Only an Algorithm.*textbook-mqso"),
    ],
)
def test_a_bad_control_is_refused(algorithm, controls, message):
    with pytest.raises(InputError, match=message):
        ControlEnv("GMPB-F7", algorithm, controls)


def test_a_learned_agent_takes_one_cost_as_a_plain_number():
    env = ControlEnv("GMPB-F7", Climber, {"step": (0, 1)}, step_length=1)
    agent = env.as_agent(lambda seen: [0])(gym.spaces.Box(0, 1, (2,)), seed=0)
    agent.tell(agent.ask(), 3.0)
    assert agent.ask().shape == (10, 2)


def test_a_fault_of_the_algorithm_is_not_blamed_on_a_control():
    class Faulty(Climber):
        def react(self):
            yield self.best
            assert self.cost == np.inf, "a fault of its own"

    with pytest.raises(AssertionError, match="a fault of its own"):
        ControlEnv("GMPB-F7", Faulty, {"step": (0, 1)})


def test_envs_cannot_share_a_benchmark():
    shared = gym.make("dynopt/GMPB-F7-v0")
    envs = gym.make_vec("dynopt_rl/Control-v0", 2, "sync", benchmark=shared)
    envs.reset(seed=0)
    with pytest.raises(InputError, match="Give each env its own"):
        envs.step(np.zeros((2, 3)))


@dataclass
class Idle(Climber):
    unread: float = 0.5
    in_helper: float = 0.5
    by_name: float = 0.5

    def start(self):
        self.set_up()
        yield from super().start()

    def set_up(self):
        self.scale = self.in_helper

    def iterate(self):
        yield self.best * vars(self)["by_name"]


@pytest.mark.parametrize(
    ("algorithm", "name", "when"),
    [
        (Climber, "first", "only when it starts"),
        (Idle, "in_helper", "only when it starts"),
        ("textbook-jde", "archive_size", "only when it starts"),
        (Idle, "unread", "nowhere"),
        (Idle, "step", "nowhere"),
    ],
)
def test_a_control_that_would_do_nothing_is_refused(algorithm, name, when):
    with pytest.raises(InputError, match=f"'{name}' {when}"):
        ControlEnv("GMPB-F7", algorithm, {name: (0, 1)})


@pytest.mark.parametrize(
    ("algorithm", "name"), [(Idle, "by_name"), ("textbook-jde", "recall_chance")]
)
def test_one_that_is_read_by_its_name_or_seldom_is_not(algorithm, name):
    assert ControlEnv("GMPB-F7", algorithm, {name: (0, 1)}).action_space.shape == (1,)


def test_the_last_observation_is_the_one_that_a_longer_episode_has_there():
    def observations(periods):
        sizes = SHORT | {"periods": periods, "cut_batches": True}
        return play(
            ControlEnv("GMPB-F7", Climber, {"step": (0, 1)}, step_length=1, env_options=sizes),
            lambda _: [0],
        )[0]

    short, long = observations(2), observations(3)
    assert (short == long[: len(short)]).all() and (short[-1] != short[-2]).any()


def test_the_rewards_add_up_if_a_wrapper_ends_the_episode_within_a_period():
    benchmark = gym.make("dynopt/GMPB-F7-v0", max_episode_steps=1500)
    _, rewards, info = play(ControlEnv(benchmark, "textbook-mqso", CONTROLS), wavy)
    assert sum(rewards) == pytest.approx(-1.5 * info["offline_error"])


def test_a_bad_action_is_refused_and_changes_nothing():
    env = mqso()
    with pytest.raises(gym.error.ResetNeeded):
        env.step([0, 0, 0])
    expected = play(env, wavy)[1]
    with pytest.raises(gym.error.ResetNeeded):
        env.step([0, 0, 0])
    first, _ = env.reset(seed=1)
    for action, message in ([0, np.nan, 0], "An action must be finite, got NaN"), ([0], "shape"):
        with pytest.raises(InputError, match=message):
            env.step(action)
        with pytest.raises(InputError, match=message):
            run("GMPB-F7", env.as_agent(lambda seen, action=action: action))
    assert play(env, wavy, first=first)[1] == expected
    with pytest.raises(InputError, match=r"model\.predict"):
        env.as_agent(object())
    with pytest.raises(InputError, match=r"model\.predict"):
        run("GMPB-F7", env.as_agent(lambda seen: (np.zeros(3), None)))


def test_the_metrics_of_mqso_compare_its_swarms():
    swarm = MQSO(dimension=1, seed=0, swarms=5, neutral=2)
    swarm.x = np.array([[0.1, 0.2], [0.3, 0.7], [0, 1], [0, 1], [0, 1]])[..., None]
    swarm.g_cost = np.array([3.0, 1, 9, 50, 70])
    assert swarm.metrics() == pytest.approx({"spread": 0.4, "lead": (3 - 1) / (9 - 1)})
    for costs in ([2.0] * 5, [1] + [np.inf] * 4, [np.inf] * 5, [1.0]):
        swarm.g_cost, swarm.swarms = np.array(costs), len(costs)
        assert swarm.metrics()["lead"] == 0
