import numpy as np
import pytest
from support import Plain, make

from agents import JDE
from dynopt_env import run, step_batch

SMALL = {"periods": 3, "period_length": 70}


class Vandal(Plain):
    def tell(self, points, costs):
        points[:], costs[:] = np.nan, -1e9

    def on_change(self):
        self.space.low = self.space.low.copy()


def error_of(agent, **options):
    return run("syringa-mpb2-10", agent, env_options=SMALL, agent_options=options).offline_error


def test_run_is_the_public_loop():
    env = make(seed=4, periods=3, period_length=777)
    agent = JDE(env.action_space, seed=4)
    while not (batch := step_batch(env, points := agent.ask())).done:
        agent.tell(points, batch.costs)
        if batch.changed:
            agent.on_change()
    expected = env.offline_error
    assert run(env, "JDE", seed=4).offline_error == expected


@pytest.mark.parametrize("form", [list, np.ndarray.tolist, np.ravel, lambda rows: list(rows[0])])
def test_ask_may_return_lists_or_a_single_point(form):
    assert error_of(Plain, form=form) == error_of(Plain)


def test_an_agent_cannot_corrupt_the_run():
    def shrinks_the_box(space, seed):
        agent = Vandal(make().action_space, seed)
        space.low[:] = space.high[:] = 0
        return agent

    assert error_of(shrinks_the_box) == error_of(Plain)


@pytest.mark.parametrize("fault", [RuntimeError, KeyboardInterrupt])
def test_the_agent_is_closed_whatever_happens(fault):
    def fail(points):
        raise fault

    fine, failing = Plain(make().action_space, 0), Plain(make().action_space, 0, fail)
    error_of(lambda space, seed: fine)
    with pytest.raises(fault):
        error_of(lambda space, seed: failing)
    assert fine.closed and failing.closed


@pytest.mark.parametrize(
    ("benchmark", "agent", "options", "message"),
    [
        ("Syringa-MBP2-10", "jde", {}, "Did you mean 'Syringa-MPB2-10'"),
        ("GMPB-F1", "levy_jde", {}, "Did you mean 'levy-jde'"),
        ("GMPB-F1", "levy-jde", {"alhpa": 1}, "Did you mean 'alpha'"),
        ("GMPB-F1", "jde", {"seed": 1}, "run's seed"),
        ("GMPB-F1", "no_such_module:Agent", {}, "no module 'no_such_module'"),
        ("GMPB-F1", "agents:LevyJED", {}, "Did you mean 'LevyJDE'"),
        ("GMPB-F1", lambda space: None, {}, "seed=seed"),
        ("GMPB-F1", lambda space, seed: object(), {}, "has no ask"),
        ("GMPB-F1", Plain(None, 0), {}, "a class or a function"),
        (None, "jde", {}, "dynopt environment"),
    ],
)
def test_mistakes_are_named(benchmark, agent, options, message):
    with pytest.raises(ValueError, match=message):
        run(benchmark, agent, agent_options=options)


def test_run_neither_seeds_nor_restores_the_global_generators():
    def draws(space, seed):
        return Plain(space, seed, lambda points: points * np.random.random())  # noqa: NPY002

    assert error_of(draws) != error_of(draws)
