import copy
import gc
import pickle
import subprocess
import sys
import threading
import traceback
from concurrent.futures import ThreadPoolExecutor

import greenlet
import numpy as np
import pytest
from gymnasium.spaces import Box
from support import extra

from agents import from_minimizer
from dynopt_env import check_agent, run
from dynopt_env._support.discovery import find_agent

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


@pytest.mark.parametrize(
    ("name", "label", "module", "attribute"),
    [
        ("cma", "cma-es", "cma", "CMAEvolutionStrategy"),
        ("nevergrad", "OnePlusOne", "nevergrad.optimization.optimizerlib", "OnePlusOne"),
        ("optuna", "RandomSampler", "optuna.samplers", "RandomSampler"),
        ("pymoo", "GA", "pymoo.algorithms.soo.nonconvex.ga", "GA"),
    ],
)
def test_algorithms_from_factories(name, label, module, attribute):
    named, built, imported = (
        run("GMPB-F1", name, env_options=SMALL, agent_options={"algorithm": algorithm})
        for algorithm in (label, getattr(extra(name, module), attribute), f"{module}:{attribute}")
    )
    assert named.offline_error == built.offline_error == imported.offline_error


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("cma", {"settings": {"popsiz": 3}}, "Did you mean 'popsize'"),
        ("nevergrad", {"algorithm": "OnePlusOn"}, "Did you mean 'OnePlusOne'"),
        ("cma", {"settings": {"popsize": "x"}}, "popsize"),
        ("pymoo", {"settings": {"popsize": 5}}, "Did you mean 'pop_size'"),
        ("pymoo", {"settings": {"pop_size": "x"}}, "pop_size"),
        ("optuna", {"settings": {"seed": 1}}, "seed"),
        *[("cma", {"settings": {"popsize": size}}, "limit") for size in (1e8, "10**7 * N")],
        ("cma", {"settings": {"CMA_mu": 10**9}}, "limit"),
        ("cma", {"settings": {"popsize_factor": 1e7}}, "limit"),
        ("pymoo", {"settings": {"pop_size": 10**8}}, "limit"),
        ("scipy-de", {"settings": {"popsize": 10**6}}, "limit"),
        ("optuna", {"settings": {"n_ei_candidates": 10**9}}, "limit"),
        ("cma", {"settings": {"integer_variables": [0]}}, "unit cube"),
        ("cma", {"settings": {"fixed_variables": {0: 51}}}, "fixed_variables"),
        ("scipy-minimize", {"settings": {"options": {"initial_simplex": []}}}, "use x0"),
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
                log(objective(point))
            except Exception:
                continue
        if fault:
            raise fault
    finally:
        log("unwound")


def test_a_minimizer_gets_its_costs_and_is_restarted_and_unwound():
    log = []
    result = run(
        "GMPB-F1", from_minimizer(stubborn), env_options=SMALL, agent_options={"log": log.append}
    )
    assert result.clipped == 0
    assert [i for i, entry in enumerate(log) if entry == "unwound"] == [40, 51, 92, 102]


@pytest.mark.parametrize("fault", [ValueError, StopIteration, KeyboardInterrupt])
def test_a_minimizers_exception_arrives_with_its_traceback(fault):
    with pytest.raises(fault) as caught:
        run("GMPB-F1", from_minimizer(stubborn), agent_options={"log": id, "fault": fault})
    assert traceback.extract_tb(caught.tb)[-1].name == "stubborn"


def test_a_minimizer_is_unwound_on_ctrl_c_or_when_dropped():
    def interrupt(done, budget):
        raise KeyboardInterrupt

    log = []
    with pytest.raises(KeyboardInterrupt):
        run(
            "GMPB-F1",
            from_minimizer(stubborn),
            agent_options={"log": log.append},
            progress=interrupt,
        )
    assert log[-1] == "unwound"
    log = []
    from_minimizer(stubborn)(BOX, seed=0, log=log.append).ask()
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


def asked_by(name, rounds, box=BOX, **options):
    agent, asked = find_agent(name)(box, seed=0, **options), []
    for _ in range(rounds):
        asked.append(agent.ask())
        agent.tell(asked[-1], (asked[-1] ** 2).sum(axis=1))
    agent.close()
    return np.vstack(asked)


def test_pycmas_settings_are_in_the_units_of_the_box():
    def points(**settings):
        return asked_by("cma", 40, Box(-50.0, 50.0, (5,), np.float64), settings=settings)

    for axis in (0, "0"):
        assert set(points(fixed_variables={axis: 10.0})[:, 0]) == {10.0}
    bounded = points(bounds=[10, 20])
    assert bounded.min() == pytest.approx(10, abs=0.01) and bounded.max() <= 20
    assert points(bounds=[[10, None, 0, 0, 0], None])[:, 0].min() == pytest.approx(10, abs=0.1)
    assert points(minstd=2)[-80:].std() == pytest.approx(2, rel=0.3)
    assert points(maxstd=0.5)[:8].std(axis=0).max() < 1
    assert (points(tolx=0.5)[:80] == points()[:80]).all()  # Half the box would stop it at once.


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("scipy-minimize", {"x0": [1.5, 1.25]}),
        ("scipy-minimize", {"x0": [1.5, 1.25], "method": "L-BFGS-B", "reaction": "restart"}),
        ("pymoo", {"algorithm": "NelderMead", "settings": {"x0": [1.5, 1.25]}}),
    ],
)
def test_x0_is_the_first_start_only(name, options):
    at_x0 = (asked_by(name, 400, **options) == [1.5, 1.25]).all(axis=1)
    assert np.flatnonzero(at_x0).tolist() == [0]


def test_a_minimizer_that_needs_x0_gets_fresh_ones():
    once = from_minimizer(lambda objective, bounds, rng, x0: objective(x0))
    points = asked_by(once, 5, x0=[1.0, 1.0])
    assert points[0].tolist() == [1, 1] and len(np.unique(points, axis=0)) == 5


@pytest.mark.parametrize(
    ("name", "algorithm"), [("pymoo", "CMAES"), ("pymoo", "NelderMead"), ("nevergrad", "Powell")]
)
def test_a_library_that_is_paused_in_a_call_refuses_to_be_copied(name, algorithm):
    agent = find_agent(name)(BOX, seed=0, algorithm=algorithm)
    for _ in range(3):
        points = agent.ask()
        agent.tell(points, points.sum(axis=1))
    for save in (copy.deepcopy, pickle.dumps):
        with pytest.raises(TypeError, match=r"cannot be copied or saved.*running call"):
            save(agent)
    agent.close()


NEVER_CLOSED = """
import numpy as np
from gymnasium.spaces import Box
from dynopt_env._support.discovery import find_agent
box = Box(-1.0, 2.0, (2,), np.float64)
options = {"scipy-minimize": {"method": "COBYQA"}, "nevergrad": {"algorithm": "Powell"}}
agents = [find_agent(name)(box, seed=0, **options[name]) for name in options for _ in range(2)]
asked = [[] for _ in agents]
for number in range(12):
    for agent, log in zip(agents, asked):
        log.append(agent.ask().tolist())
        agent.tell(log[-1], np.sum(np.square(log[-1]), axis=1))
        if number == 8:
            agent.on_change()
print(asked[0] == asked[1], asked[2] == asked[3])
"""


@pytest.mark.smoke
def test_paused_agents_neither_block_each_other_nor_keep_python_alive():
    extra("nevergrad", "nevergrad")
    output = subprocess.check_output([sys.executable, "-c", NEVER_CLOSED], text=True, timeout=90)
    assert output == "True True\n"


def test_a_paused_optimizer_serves_any_greenlet_and_refuses_another_thread_without_harm():
    box = Box(-5.0, 5.0, (2,), np.float64)
    agent, twin = (find_agent("scipy-minimize")(box, 0) for _ in range(2))

    def step(each):
        each.tell(points := each.ask(), (points**2).sum(axis=1))
        return points.tolist()

    assert greenlet.greenlet(step).switch(agent) == step(twin)
    with ThreadPoolExecutor(1) as pool, pytest.raises(ValueError, match="thread that built it"):
        pool.submit(step, agent).result()
    assert [step(agent) for _ in range(3)] == [step(twin) for _ in range(3)]


@pytest.mark.filterwarnings("ignore")
def test_the_seed_counts_for_optunas_quasi_random_sampler():
    def asked(seed):
        agent = find_agent("optuna")(Box(0, 1, (2,)), seed, algorithm="QMCSampler")
        for _ in range(5):
            agent.tell(points := agent.ask(), [0.0])
            yield tuple(points[0])

    assert [*asked(0)] == [*asked(0)] and {*asked(0)}.isdisjoint(asked(1))
