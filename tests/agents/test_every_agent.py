"""One table drives these tests, and it must hold every agent that we install."""

import copy
import functools
import pickle
import sys
import threading

import numpy as np
import pytest
from gymnasium.spaces import Box

from agents import Detecting
from dynopt_env import check_agent, run
from dynopt_env.discovery import find_agent, installed_agents

# The length of a period: a prime, and shorter for those that take longer over a point.
AGENTS = {
    "random": 4001,
    "jde": 4001,
    "levy-jde": 4001,
    "mqso": 4001,
    "dynde": 4001,
    "peak-tracker": 4001,
    "cma": 601,
    "nevergrad": 601,
    "optuna": 101,
    "pymoo": 601,
    "scipy-de": 2003,
    "scipy-dual-annealing": 601,
    "scipy-minimize": 601,
}
COMPILED = ["jde", "levy-jde", "mqso", "dynde", "peak-tracker"]
BOX = Box(-1.0, 2.0, (3,), np.float64)
every_agent = pytest.mark.parametrize("name", AGENTS)


def test_the_table_is_complete():
    ours = {name for name, entry in installed_agents().items() if entry.dist.name == "dynopt-env"}
    assert set(AGENTS) == ours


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


@pytest.mark.parametrize("name", [name for name in AGENTS if name != "random"])
@pytest.mark.parametrize("benchmark", ["MPB-Scenario2", "Syringa-DCBG-Sphere-T1"])
def test_beats_random_search(name, benchmark):
    settings = {"periods": 3, "period_length": AGENTS[name]}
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


@pytest.mark.parametrize("name", COMPILED)
def test_compiled_agents_can_be_copied_mid_run(name):
    def advance(agent):
        for _ in range(20):
            points = agent.ask()
            agent.tell(points, np.abs(points).sum(axis=1))
        agent.on_change()
        return points.tolist()

    agent = find_agent(name)(BOX, seed=0)
    advance(agent)
    copies = [copy.deepcopy(agent), pickle.loads(pickle.dumps(agent))]
    assert advance(agent) == advance(copies[0]) == advance(copies[1])


@pytest.mark.parametrize("name", ["cma", "nevergrad", "optuna", "pymoo"])
def test_a_missing_library_gives_its_install_command(name, monkeypatch):
    for module in [name, *(module for module in sys.modules if module.startswith(f"{name}."))]:
        monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ValueError, match=rf"pip install .*\[{name}\]"):
        run("GMPB-F1", name)
