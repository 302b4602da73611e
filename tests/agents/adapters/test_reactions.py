import pickle
from functools import partial

import numpy as np
import pytest
from gymnasium.spaces import Box
from support import make

from agents import Detecting, Reacting
from dynopt_env import check_agent, run

BOX = Box(-1.0, 2.0, (2,), np.float64)


class Spy:
    def __init__(self, space, seed, log):
        self.space, self.rng, self.log = space, np.random.default_rng(seed), log
        log("built")

    def ask(self):
        self.asked = self.rng.uniform(self.space.low, self.space.high, (7, *self.space.shape))
        return self.asked

    def tell(self, points, costs):
        assert (points == self.asked).all()

    def on_change(self):
        self.log("changed")

    def close(self):
        self.log("closed")


@pytest.mark.parametrize("reaction", ["ignore", "restart", "restart-from-best"])
def test_reactions(reaction):
    log = []
    agent = Reacting(BOX, seed=0, agent=Spy, reaction=reaction, log=log.append)
    first = agent.ask()
    agent.tell(first, [3, 2, 1, 0, 1, 2, 3])
    agent.on_change()
    second = agent.ask()
    agent.tell(second, np.zeros(7))
    assert log == (["built"] if reaction == "ignore" else ["built", "closed", "built"])
    assert (second[0] == first[3]).all() == (reaction == "restart-from-best")
    assert not np.isin(second[1:], first).any()
    check_agent(Reacting, {"agent": "jde", "reaction": reaction})


def test_restarting_from_the_best_helps_an_agent_that_knows_nothing_of_it():
    settings = {"components": 1, "periods": 20, "period_length": 2000}
    afresh, from_best = (
        run("MPB-Scenario2", Reacting, env_options=settings, agent_options=options).offline_error
        for options in ({"agent": "jde", "reaction": "restart"}, {"agent": "jde"})
    )
    assert from_best < afresh / 2


@pytest.mark.parametrize("notify", [False, True])
@pytest.mark.parametrize("sentinels", [1, 5])
@pytest.mark.parametrize("benchmark", ["GMPB-F2", "Syringa-DCBG-Ackley-T1"])
def test_the_detector_raises_one_alarm_for_each_change(benchmark, sentinels, notify):
    log, env = [], make(benchmark, periods=40, period_length=101, notify_changes=notify)
    options = {"agent": Spy, "log": log.append, "sentinels": sentinels, "interval": 10}
    run(env, Detecting, agent_options=options)
    assert log == ["built", *["changed"] * 39, "closed"]


def test_the_detector_is_not_blinded_by_a_plain_and_costs_little():
    settings = {"periods": 20, "period_length": 5000}

    def error(agent, notify, /, **options):
        given = settings | {"notify_changes": notify}
        runs = (
            run("MPB-Scenario3", agent, seed=s, env_options=given, agent_options=options)
            for s in range(5)
        )
        return np.mean([result.offline_error for result in runs])

    told, detecting = error("mqso", True), error(Detecting, False, agent="mqso")
    assert detecting < error("mqso", False) and detecting < 2 * told


def alarms(reading, evaluations, **options):
    """When `on_change` came. `reading(points, clock)` gives the costs."""
    log, clock, times = [], 0, []
    agent = Detecting(BOX, 0, agent=Spy, log=log.append, interval=10, **options)
    while clock < evaluations:
        points = agent.ask()
        agent.tell(points, reading(points, clock + np.arange(len(points))))
        clock += len(points)
        times += [clock] * (log.count("changed") - len(times))
    return np.array(times)


@pytest.mark.parametrize("sentinels", [1, 3])
@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_under_noise_each_change_raises_one_prompt_alarm(unit, sentinels):
    rng = np.random.default_rng(0)

    def reading(points, clock):
        return unit * (points[:, 0] + 8 * (clock // 1000 % 3) + rng.normal(size=len(clock)))

    times = alarms(reading, 40_000, sentinels=sentinels)
    assert len(times) == 39
    assert (abs(times - 1000 * np.arange(1, 40) - 25) <= 25).all()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", ["normal", "outliers", "coarse"])
def test_noise_alone_raises_hardly_an_alarm(kind, seed):
    rng = np.random.default_rng(seed)

    def reading(points, clock):
        noise = rng.normal(size=len(clock))
        if kind == "outliers":
            noise[clock % 97 == 96] += 100
        return np.round(noise) if kind == "coarse" else noise

    # A coarse scale can pass for an exact one at first.
    times = alarms(reading, 40_000)
    assert (times > 2000 * (kind == "coarse")).sum() <= 1


def test_a_change_before_the_second_look_is_not_taken_for_noise():
    times = alarms(lambda points, clock: (clock > 5) + 1e-9 * (clock > 100), 300)
    assert len(times) == 2


@pytest.mark.parametrize(
    ("options", "released"),
    [
        ({"agent": "jde"}, 45.9679175),
        ({"agent": "mqso", "sentinels": 4, "interval": 200}, 91.0402376),
    ],
)
def test_without_noise_the_detector_gives_the_results_of_its_first_revision(options, released):
    silent = {"periods": 12, "period_length": 330, "notify_changes": False}
    result = run("MPB-Scenario2", Detecting, agent_options=options, env_options=silent)
    assert result.online_error == pytest.approx(released, rel=1e-6)


def test_the_detector_pays_under_noise():
    silent = {"periods": 15, "notify_changes": False, "noise": 0.5}
    watched, blind = (
        sum(run("MPB-Scenario2", a, seed=s, env_options=silent).offline_error for s in range(3))
        for a in (partial(Detecting, agent="mqso"), "mqso")
    )
    assert watched < blind / 2


def test_a_copy_under_noise_carries_on_alike():
    def advance(agent, seed):
        rng, asked = np.random.default_rng(seed), []
        for step in range(200):
            asked.extend(points := agent.ask())
            agent.tell(points, points[:, 0] + step // 50 * 20 + rng.normal(size=len(points)))
        return np.array(asked)

    advance(agent := Detecting(BOX, 0, agent="jde"), 0)
    twin = pickle.loads(pickle.dumps(agent))
    assert (advance(agent, 1) == advance(twin, 1)).all()
