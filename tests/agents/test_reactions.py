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
        log.append("built")

    def ask(self):
        self.asked = self.rng.uniform(self.space.low, self.space.high, (7, *self.space.shape))
        return self.asked

    def tell(self, points, costs):
        assert (points == self.asked).all()

    def on_change(self):
        self.log.append("changed")

    def close(self):
        self.log.append("closed")


@pytest.mark.parametrize("reaction", ["ignore", "restart", "restart-from-best"])
def test_reactions(reaction):
    log = []
    agent = Reacting(BOX, seed=0, agent=Spy, reaction=reaction, log=log)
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
    options = {"agent": Spy, "log": log, "sentinels": sentinels, "interval": 10}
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

    told, detecting = error("peak-tracker", True), error(Detecting, False, agent="peak-tracker")
    assert detecting < error("peak-tracker", False) and detecting < 2 * told
