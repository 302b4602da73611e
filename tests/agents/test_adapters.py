import gc
import threading
import traceback

import numpy as np
import pytest
from gymnasium.spaces import Box

from agents import from_minimizer
from dynopt_env import check_agent, run
from dynopt_env.discovery import find_agent

BOX = Box(-1.0, 2.0, (2,), np.float64)
SMALL = {"periods": 2, "period_length": 50}


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("cma", {"algorithm": "sep-cma-es", "settings": {"popsize": 12}}),
        *[("nevergrad", {"algorithm": a}) for a in ("oneplusone", "PSO", "CMA", "Powell")],
        ("optuna", {"algorithm": "RandomSampler"}),
        *[("pymoo", {"algorithm": a}) for a in ("de", "GA", "ES", "G3PCX", "CMAES", "NelderMead")],
        ("pymoo", {"algorithm": "DE", "settings": {"pop_size": 12, "CR": 0.5}}),
        ("scipy-de", {"settings": {"popsize": 5, "strategy": "rand1bin"}}),
        *[("scipy-minimize", {"method": m}) for m in ("powell", "L-BFGS-B", "TNC", "COBYLA")],
    ],
)
def test_algorithms_by_name(name, options):
    threads = threading.active_count()
    check_agent(name, options)
    default, chosen = (
        run("GMPB-F1", name, env_options={"periods": 2, "period_length": 90}, agent_options=o)
        for o in ({}, options)
    )
    assert default.offline_error != chosen.offline_error
    assert threading.active_count() == threads


def test_algorithms_from_factories():
    import cma
    import nevergrad
    import optuna
    from pymoo.algorithms.soo.nonconvex.ga import GA

    for name, label, factory in [
        ("cma", "cma-es", cma.CMAEvolutionStrategy),
        ("nevergrad", "OnePlusOne", nevergrad.optimizers.OnePlusOne),
        ("optuna", "RandomSampler", optuna.samplers.RandomSampler),
        ("pymoo", "GA", GA),
        ("pymoo", "GA", "pymoo.algorithms.soo.nonconvex.ga:GA"),
    ]:
        named, built = (
            run("GMPB-F1", name, env_options=SMALL, agent_options={"algorithm": algorithm})
            for algorithm in (label, factory)
        )
        assert named.offline_error == built.offline_error


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("cma", {"settings": {"popsiz": 3}}, "Did you mean 'popsize'"),
        ("nevergrad", {"algorithm": "OnePlusOn"}, "Did you mean 'OnePlusOne'"),
        ("cma", {"settings": {"popsize": "x"}}, "popsize"),
        ("pymoo", {"settings": {"popsize": 5}}, "Did you mean 'pop_size'"),
        ("pymoo", {"settings": {"pop_size": "x"}}, "pop_size"),
        ("optuna", {"settings": {"seed": 1}}, "seed"),
        ("scipy-de", {"x0": [1, 2]}, "shape"),
        ("scipy-de", {"settings": {"vectorized": True}}, "vectorized"),
        ("optuna", {"settings": {"nothing": 1}}, "nothing"),
        ("pymoo", {"algorithm": "PS0"}, "Did you mean 'PSO'"),
        ("scipy-de", {"settings": {"strategy": "none"}}, "strategy"),
        ("scipy-minimize", {"method": "BFGS"}, "L-BFGS-B"),
        ("scipy-minimize", {"reaction": "reset"}, "Did you mean 'restart'"),
    ],
)
def test_bad_options_are_named(name, options, message):
    with pytest.raises(ValueError, match=message):
        run("GMPB-F1", name, agent_options=options)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("cma", {}),
        ("nevergrad", {"budget": 20}),
        ("optuna", {"budget": 5}),
        ("pymoo", {"algorithm": "NelderMead"}),
        ("scipy-minimize", {}),
    ],
)
def test_a_library_that_stops_is_restarted(name, options):
    agent = find_agent(name)(BOX, seed=0, **options)
    first = agent._agent
    for _ in range(1000):
        points = agent.ask()
        agent.tell(points, (points**2).sum(axis=1))
        if agent._agent is not first:
            break
    assert agent._agent is not first


@pytest.mark.parametrize(
    "name", ["nevergrad", "optuna", "pymoo", "scipy-de", "scipy-minimize", "cma"]
)
def test_after_a_change_the_search_resumes_at_the_best_point(name):
    agent = find_agent(name)(BOX, seed=0)
    points = agent.ask()
    agent.tell(points, np.arange(len(points), 0, -1.0))
    agent.on_change()
    assert agent.ask()[0] == pytest.approx(points[-1], abs=0.25 if name == "cma" else 1e-9)


def stubborn(objective, bounds, rng, log, fault=None):
    point = np.zeros(len(bounds))
    try:
        for _ in range(40):
            point[:] = rng.uniform(*bounds.T) * 2
            try:
                log.append(objective(point))
            except Exception:
                continue
        if fault:
            raise fault
    finally:
        log.append("unwound")


def test_a_minimizer_gets_its_costs_and_is_restarted_and_unwound():
    log = []
    result = run("GMPB-F1", from_minimizer(stubborn), env_options=SMALL, agent_options={"log": log})
    assert result.clipped == 0
    assert [i for i, entry in enumerate(log) if entry == "unwound"] == [40, 51, 92, 102]


@pytest.mark.parametrize("fault", [ValueError, StopIteration, KeyboardInterrupt])
def test_a_minimizers_exception_arrives_with_its_traceback(fault):
    with pytest.raises(fault) as caught:
        run("GMPB-F1", from_minimizer(stubborn), agent_options={"log": [], "fault": fault})
    assert traceback.extract_tb(caught.tb)[-1].name == "stubborn"


def test_a_minimizer_is_unwound_on_ctrl_c_or_when_dropped():
    def interrupt(done, budget):
        raise KeyboardInterrupt

    log = []
    with pytest.raises(KeyboardInterrupt):
        run("GMPB-F1", from_minimizer(stubborn), agent_options={"log": log}, progress=interrupt)
    assert log[-1] == "unwound"
    log = []
    from_minimizer(stubborn)(BOX, seed=0, log=log).ask()
    gc.collect()
    assert log == ["unwound"]


@pytest.mark.parametrize(
    ("minimize", "message"),
    [
        (lambda objective, bounds: None, "objective, bounds, rng"),
        (lambda objective, bounds, rng: None, "without calling"),
        (lambda objective, bounds, rng: objective(bounds), "one point"),
    ],
)
def test_a_minimizer_that_cannot_work_is_refused(minimize, message):
    with pytest.raises(ValueError, match=message):
        run("GMPB-F1", from_minimizer(minimize))
