import collections
import dataclasses
import functools
import pickle
import random
import threading

import numpy as np
import pytest
from support import BOUNDS, Plain, Wandering, bowl, make

from agents import JDE
from dynopt_env import DynamicEnv, FunctionProblem, diagnose, run, step_batch
from dynopt_env._support import global_random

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


@pytest.mark.parametrize("function", [run, diagnose])
def test_the_global_generators_are_seeded_for_a_run_and_put_back(function):
    def draws(space, seed):
        return Plain(space, 0, lambda x: x * np.random.random() * random.random())  # noqa: NPY002

    def bowl_of_any_seed():
        return DynamicEnv(FunctionProblem(bowl, BOUNDS, optimum=0.0), **SMALL)

    before = pickle.dumps(global_random.states())
    first, again, other = (function(bowl_of_any_seed, draws, seed=s) for s in (3, 3, 4))
    assert first.offline_error == again.offline_error != other.offline_error
    assert first.offline_error == run(bowl_of_any_seed(), draws, seed=3).offline_error
    assert pickle.dumps(global_random.states()) == before


def test_a_benchmark_and_an_agent_never_get_the_same_global_numbers():
    def benchmark():
        centre = np.random.uniform(*BOUNDS)  # noqa: NPY002
        problem = FunctionProblem(lambda x, t: abs(x - centre).sum(), BOUNDS, optimum=0.0)
        return DynamicEnv(problem, period_length=1, periods=1)

    def guessing(space, seed):
        return Plain(space, seed, lambda points: np.random.uniform(*BOUNDS))  # noqa: NPY002

    assert run(benchmark, guessing).offline_error > 0


@dataclasses.dataclass
class Archive:
    seen: list


def hoarding(space, seed, store):
    seen = getattr(store, "seen", store)
    seen.append(1)
    return Plain(space, seed, lambda points: points * 0 + len(seen))


@pytest.mark.parametrize("empty", [list, collections.deque, lambda: Archive([])])
def test_no_run_inherits_what_an_earlier_one_put_into_an_option(empty):
    store, expected = empty(), error_of(hoarding, store=[])
    assert [error_of(hoarding, store=store) for _ in range(2)] == [expected] * 2
    bound = functools.partial(hoarding, store=store)
    assert [error_of(bound) for _ in range(2)] == [expected] * 2 and store == empty()


def test_a_function_the_env_and_what_cannot_be_copied_reach_the_agent_as_they_are():
    env, log = DynamicEnv(Wandering(), **SMALL), []
    given = {"env": env, "problem": env.problem, "lock": threading.Lock()}

    def watching(space, seed, note, **options):
        note(options)
        return Plain(space, seed)

    run(env, watching, agent_options=given | {"note": log.append})
    assert [log[0][name] is thing for name, thing in given.items()] == [True] * 3


class Wearing(Wandering):
    """Its `reset` forgets both a class's default and a list."""

    wear, scale = 1.0, 1.0

    def __init__(self):
        self.history = []

    def change(self):
        super().change()
        self.wear += 1
        self.history.append(0)

    def evaluate(self, points):
        return self.scale * (self.wear + len(self.history)) * super().evaluate(points)


def test_an_object_that_the_user_holds_stays_the_problems():
    class Shifted(Wandering):
        def __init__(self):
            self.shift = [0.0]
            self.model = {"shift": self.shift, "calls": 0}

        def evaluate(self, points):
            self.model["calls"] += 1
            return super().evaluate(points + self.model["shift"][0])

    env, errors = DynamicEnv(Shifted(), **SMALL), []
    shift = env.problem.shift
    for shift[0] in (0.0, 1.0, 3.0, 0.0):
        errors.append(run(env, "random").offline_error)
    assert len(set(errors)) == 3 and errors[0] == errors[3]


def test_no_run_inherits_a_problem_and_the_users_own_changes_stay():
    env = DynamicEnv(Wearing(), **SMALL)
    first = run(env, "random").offline_error
    assert env.problem.wear == 3  # As the run left it.
    assert diagnose(env, "random").offline_error == run(env, "random").offline_error == first
    env.problem.scale = 2.0
    assert [run(env, "random").offline_error for _ in range(2)] == [2 * first] * 2
