"""These tests run on every agent that we install."""

import functools
import sys
import threading

import numpy as np
import pytest
from gymnasium.spaces import Box
from support import TWINS, make

import agents
from agents import Detecting
from dynopt_env import check_agent, run, step_batch
from dynopt_env._support.discovery import find_agent, installed_agents, make_agent, notify_agent
from dynopt_env._support.importing import is_ours

# `program` has no optimizer of its own, so its tests are in its own folder.
AGENTS = [n for n, entry in installed_agents().items() if is_ours(entry) and n != "program"]
# The length of a period is the prime 4001, or a smaller one for agents that are slow.
SLOW = {"drift-tracker": 1009, "optuna": 101, "scipy-de": 1009}
SLOW |= dict.fromkeys(["cma", "nevergrad", "pymoo", "scipy-dual-annealing", "scipy-minimize"], 601)
UNFIT = ("random", "spsa", "extremum-seeking")  # The last two need gains for each benchmark.
BOX = Box(-1.0, 2.0, (3,), np.float64)
every_agent = pytest.mark.parametrize("name", AGENTS)
WRAPPED = [(f"agents:{w}", {"agent": a}) for w in ("Reacting", "Detecting") for a in ("jde", "cma")]
every_build = pytest.mark.parametrize(("name", "options"), [*((n, {}) for n in AGENTS), *WRAPPED])


def test_every_exported_agent_is_installed_and_so_is_tested_here():
    classes = (getattr(agents, name) for name in agents.__all__)
    with_ask = {each for each in classes if hasattr(each, "ask")}
    assert with_ask - set(map(find_agent, [*AGENTS, "program"])) == {
        Detecting,
        agents.Reacting,
        agents.Tuner,
    }


@every_agent
def test_passes_check_agent(name):
    check_agent(name)


@every_agent
def test_spends_the_exact_budget_silently_and_repeats(name, capfd, tmp_path, monkeypatch, recwarn):
    find_agent(name)(BOX, seed=0)  # Importing a library may warn.
    recwarn.clear()
    monkeypatch.chdir(tmp_path)
    threads = threading.active_count()
    settings = {"periods": 2, "period_length": 53}
    first, again, other = (run("GMPB-F1", name, seed=s, env_options=settings) for s in (0, 0, 1))
    assert first.evaluations == 106 and first.clipped == 0
    assert first.offline_error == again.offline_error != other.offline_error
    assert capfd.readouterr() == ("", "") and not recwarn.list and not list(tmp_path.iterdir())
    assert threading.active_count() == threads


@pytest.mark.parametrize("name", [name for name in AGENTS if name not in UNFIT])
@pytest.mark.parametrize("benchmark", ["MPB-Scenario2", "Syringa-DCBG-Sphere-T1"])
def test_beats_random_search(name, benchmark):
    settings = {"periods": 3, "period_length": SLOW.get(name, 2003)}
    ours, chance = (
        sum(run(benchmark, agent, seed=s, env_options=settings).offline_error for s in range(2))
        for agent in (name, "random")
    )
    assert ours < chance


@every_agent
def test_works_in_one_dimension_and_with_a_change_at_every_evaluation(name):
    for sizes in ({"periods": 2, "period_length": 60}, {"periods": 30, "period_length": 1}):
        result = run("MPB-Scenario2", name, env_options={"dimension": 1, **sizes})
        assert 0 <= result.offline_error < np.inf


@every_agent
@pytest.mark.parametrize(("periods", "length"), [(4, 67), (12, 1)])
def test_under_cut_batches_run_is_a_loop_of_ones_own(name, periods, length):
    settings = {"periods": periods, "period_length": length, "cut_batches": True}
    env = make("GMPB-F1", **settings)
    agent = make_agent(name, env.action_space, 0, {})
    while not (batch := step_batch(env, points := agent.ask())).done:
        agent.tell(points, batch.costs)
        if batch.changed:
            notify_agent(agent)
    result = run("GMPB-F1", name, env_options=settings)
    assert result.evaluations == env.unwrapped.evaluations == periods * length
    assert result.offline_error == env.offline_error


@every_agent
def test_works_behind_the_detector(name):
    settings = {"periods": 2, "period_length": 83, "notify_changes": False}
    result = run("MPB-Scenario2", functools.partial(Detecting, agent=name), env_options=settings)
    assert result.evaluations == 166


@every_agent
def test_misuse_is_refused_and_does_no_harm(name):
    agent, twin = (find_agent(name)(BOX, seed=1) for _ in range(2))
    with pytest.raises(ValueError, match="without ask"):
        agent.tell(np.zeros((1, 3)), [0.0])
    for _ in range(3):
        points = agent.ask()
        costs = (points**2).sum(axis=1)
        assert (points == twin.ask()).all() and (points == agent.ask()).all()
        with pytest.raises(ValueError, match="one for each point"):
            agent.tell(points, np.append(costs, 0))
        with pytest.raises(ValueError, match="NaN"):
            agent.tell(points, np.append(costs[1:], np.nan))
        twin.tell(points.tolist(), costs.tolist())
        agent.tell(points, costs)
        points[:] = costs[:] = np.nan
    with pytest.raises(ValueError, match="without ask"):
        agent.tell(points, costs)


@every_agent
def test_bad_spaces_are_refused(name):
    for space in (Box(-np.inf, np.inf, (2,)), Box(0, 1, (2, 2)), None):
        with pytest.raises(ValueError, match="bounded Box"):
            find_agent(name)(space, seed=0)


def printed(points):
    return np.char.mod("%.6g", points / 7).astype(float) * 7


def advance(agent, rounds=6, told=lambda points, costs: (points, costs)):
    asked = []
    for number in range(rounds):
        asked.append(agent.ask())
        agent.tell(*told(asked[-1].copy(), np.abs(asked[-1] - 0.4).sum(axis=1)))
        if number == rounds - 2:
            notify_agent(agent)
    return np.vstack(asked).tolist()


@every_build
@pytest.mark.parametrize("how", TWINS)
def test_a_twin_is_independent_and_carries_on_alike(name, options, how, tmp_path):
    agent = make_agent(name, BOX, 0, options)
    advance(agent, 12)
    agent.ask()
    if name.startswith("scipy"):
        with pytest.raises(Exception, match="cannot be copied or saved: it is paused"):
            TWINS[how](agent, tmp_path)
        assert advance(agent)
    else:
        twin = TWINS[how](agent, tmp_path)
        assert advance(agent) == advance(twin)


@every_build
@pytest.mark.parametrize(
    "form", [np.asarray, np.ndarray.tolist, np.float32, np.float16, lambda x: x.round(6), printed]
)
def test_the_asked_points_are_matched_in_any_order(name, options, form):
    rng = np.random.default_rng(0)

    def shuffled(points, costs):
        order = rng.permutation(len(points))
        # Points that rounding has made equal cannot be told apart, so they keep their order.
        _, group = np.unique(form(points), axis=0, return_inverse=True)
        for members in (np.flatnonzero(group == g) for g in np.unique(group)):
            order[np.isin(order, members)] = members
        return form(points[order]), costs[order]

    agent, twin = (make_agent(name, BOX, 0, options) for _ in range(2))
    assert advance(agent, told=shuffled) == advance(twin)


@every_build
@pytest.mark.parametrize(
    "other",
    [
        lambda x: x + 0.01,
        lambda x: np.vstack([x[:1] * 0.9 + 0.03, x[1:]]),
        lambda x: [None] * len(x),
    ],
)
def test_other_points_are_refused_and_change_nothing(name, options, other):
    agent, twin = (make_agent(name, BOX, 0, options) for _ in range(2))
    points = agent.ask()
    with pytest.raises(ValueError, match="other points"):
        agent.tell(other(points), np.ones(len(points)))
    assert advance(agent) == advance(twin)


@every_agent
def test_ctrl_c_in_the_middle_of_a_tell_does_no_harm(name):
    agent, twin = (make_agent(name, BOX, 0, {}) for _ in range(2))
    take = agent._take

    def interrupted(costs):
        take(costs)
        raise KeyboardInterrupt

    for _ in range(5):
        points = twin.ask()
        assert (agent.ask() == points).all()
        twin.tell(points, points.sum(axis=1))
        agent._take = interrupted
        with pytest.raises(KeyboardInterrupt):
            agent.tell(points, points.sum(axis=1))
        agent._take = take
        if agent._asked is not None:  # A loop that is run again tells the same points twice.
            agent.tell(points, points.sum(axis=1))


@pytest.mark.parametrize("name", ["cma", "nevergrad", "optuna", "pymoo"])
def test_a_missing_library_gives_its_install_command(name, monkeypatch):
    for module in [name, *(module for module in sys.modules if module.startswith(f"{name}."))]:
        monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ValueError, match=rf"pip install .*\[{name}\]"):
        run("GMPB-F1", name)
