"""An algorithm of one's own, as docs/algorithms.md describes it."""

import copy
import dataclasses
from dataclasses import dataclass
from functools import partial
from typing import Optional

import numpy as np
import pytest
from gymnasium.spaces import Box
from support import ROOT, TWINS, make, sweep_of

import agents
from agents import Algorithm, Detecting, Reacting, option, textbook
from dynopt_env import check_agent, run, step_batch
from dynopt_env._support.discovery import option_defaults
from dynopt_env.experiments import Store, load_sweep, sweep
from dynopt_env.experiments.code.revisions import REVISIONS

BOX = Box(np.array([-1.0, 0.0]), np.array([1.0, 8.0]), dtype=np.float64)
SMALL = {"periods": 2, "period_length": 100}
PUBLIC = [getattr(agents, name) for name in agents.__all__]
BASELINES = [each for each in PUBLIC if Algorithm in getattr(each, "__mro__", ())[1:]]


@dataclass
class Climber(Algorithm):
    step: float = option(0.01, low=0, high=1)

    def start(self):
        self.best, self.cost = self.rng.random((1, self.dimension)), np.inf
        yield from self.react()

    def iterate(self):
        trials = np.clip(self.best + self.step * self.rng.normal(size=(10, self.dimension)), 0, 1)
        costs = yield trials
        if costs.min() < self.cost:
            self.best, self.cost = trials[[costs.argmin()]], costs.min()

    def react(self):
        (self.cost,) = yield self.best

    def metrics(self):
        return {"cost": self.cost}


def error_of(agent, **options):
    return run("MPB-Scenario2", agent, env_options=SMALL, agent_options=options).offline_error


def test_it_is_accepted_wherever_an_agent_is():
    env = make("MPB-Scenario2", **SMALL)
    agent = Climber.as_agent(env.action_space, seed=0, step=0.1)
    while not (batch := step_batch(env, points := agent.ask())).done:
        agent.tell(points, batch.costs)
        if batch.changed:
            agent.on_change()
    forms = [
        partial(Climber, step=0.1),
        partial(Climber.as_agent, step=0.1),
        lambda space, seed: Climber(action_space=space, seed=seed, step=0.1),
    ]
    assert {error_of(Climber, step=0.1), *map(error_of, forms)} == {env.offline_error}
    assert env.offline_error != error_of(Climber)
    for each in (Climber, partial(Reacting, agent=Climber), partial(Detecting, agent=Climber)):
        check_agent(each, {"step": 0.1})


@pytest.mark.smoke
def test_a_class_in_memory_is_swept_over_a_grid_and_resumes(tmp_path):
    def study():
        @dataclass
        class Local(textbook.LevyJDE):
            spread: float = option(0.01, low=0)

            def move(self, rows):
                return self.rng.normal(self.x[rows], self.spread)

        return Local, sweep_of({"name": Local, "grid": {"spread": [0.01, 1]}}, runs=1)

    local, form = study()
    assert sweep(form, tmp_path / "r.db", jobs=1).finished == 2
    assert sweep(study()[1], tmp_path / "r.db", jobs=1).skipped == 2
    with Store(tmp_path / "r.db") as store:
        errors = [each.offline_error for each in store.runs()]
        assert store.configurations()[1].all_options["member_age"] == 25
    assert errors == [error_of(local), error_of(local, spread=1)]


def test_it_knows_the_widths_of_the_box_from_the_first_moment_and_may_keep_its_costs():
    class Keeper(Climber):
        def __post_init__(self):
            super().__post_init__()
            self.best = 0.5 / self.widths[None]

        def start(self):
            self.costs = yield self.best
            self.costs[0] += 1
            yield self.best * self.costs

    agent = Keeper.as_agent(BOX)
    assert agent.ask().tolist() == [[-0.5, 0.5]]
    agent.tell(agent.ask(), told := np.ones(1))
    assert agent.ask().tolist() == copy.copy(agent).ask().tolist() == [[0, 1]] and told == 1


@pytest.mark.parametrize("how", TWINS)
def test_asking_a_twin_for_its_metrics_changes_nothing(how, tmp_path):
    agent = Climber.as_agent(BOX, 0)
    for cost in (3.0, 2.0):
        agent.tell(agent.ask(), np.full(len(agent.ask()), cost))
    twin = TWINS[how](agent, tmp_path)
    assert twin.metrics() == agent.metrics() == {"cost": 3}
    for each in (agent, twin):
        each.on_change()  # It must still stop the method that gets the last costs.
    assert twin.ask().tolist() == agent.ask().tolist() and twin.metrics() == {"cost": 2}
    assert len(twin.ask()) == 1


@pytest.mark.parametrize("factory", [*BASELINES, textbook.LevyJDE, textbook.MQSO])
@pytest.mark.parametrize("wrapper", [Reacting, Detecting])
def test_our_algorithms_have_finite_metrics_from_the_start_also_inside_a_wrapper(factory, wrapper):
    found = wrapper(BOX, 0, agent=factory).metrics()
    assert found == factory(BOX, 0).metrics() != {} and np.isfinite([*found.values()]).all()
    assert wrapper(BOX, 0, agent="random").metrics() == {}


@pytest.mark.parametrize("wrong", [None, [1], {"a": "b"}, {"a": np.zeros(2)}])
def test_metrics_must_be_numbers(wrong):
    with pytest.raises(ValueError, match="metrics must return a dict of numbers"):
        type("Mine", (Climber,), {"metrics": lambda self: wrong}).as_agent(BOX).metrics()


@dataclass
class Kinds(Climber):
    size: int = option(10, low=2, high=100)
    positive: int = option(1, above=0)
    rate: float = option(1, above=0, high=1)
    quoted: "float" = option(1)
    walls: str = option("clip", choices=["clip", "wrap"])
    donors: int = option(3, choices=(3, 5))
    greedy: bool = option(True)
    radius: float | None = option(None, low=0)
    count: Optional[int] = option(None, low=1)  # noqa: UP045
    either: "int | float | None" = option(1)
    step_size: float = option(1e9)
    note: str = option("any")
    plain: tuple = (1, 2)
    step: float = 0.5


@pytest.mark.parametrize(
    ("name", "given", "taken", "refused"),
    [
        ("size", 1e2, 100, [1, 101, 2.5, "3", True, None]),
        ("positive", np.int8(1), 1, [0, np.inf]),
        ("rate", 0.5, 0.5, [0, 1.5, np.nan, "0.5"]),
        ("quoted", -0.5, -0.5, [np.nan, [1]]),
        ("walls", "wrap", "wrap", ["Wrap", 1, None]),
        ("donors", 5.0, 5, [4, "3"]),
        ("greedy", np.False_, False, [0, "false"]),
        ("radius", None, None, [-1]),
        ("radius", 2, 2.0, ["2"]),
        ("count", 4.0, 4, [4.5]),
        ("either", 0.5, 0.5, ["1"]),
        ("either", None, None, []),
        ("note", "other", "other", []),
        ("plain", [3], [3], []),
        ("step", 1, 1.0, [2]),
    ],
)
def test_an_option_takes_its_declared_kind(name, given, taken, refused):
    value = getattr(dataclasses.replace(Kinds(2, 0), **{name: given}), name)
    assert value == taken and type(value) is type(taken)
    for each in refused:
        with pytest.raises(ValueError, match=name):
            Kinds.as_agent(BOX, **{name: each})


def test_a_new_default_outside_the_inherited_limits_lifts_them():
    @dataclass
    class Bold(Climber):
        step: float = 2.0

    assert Bold(2, 0, step=3).step == 3


def test_what_post_init_makes_is_what_runs_and_an_unseeded_agent_has_twins():
    class Viewer(Climber):
        def __post_init__(self):
            super().__post_init__()
            self.points, self.unsavable = np.zeros((2, 2)), (x for x in ())
            self.view = self.points[:1]

        def start(self):
            self.points[:] = self.rng.random(2)
            yield self.view

    agent = Viewer.as_agent(Box(0, 1, (2,)))
    assert copy.copy(agent).ask().tolist() == agent.ask().tolist() != [[0, 0]]


def test_the_options_are_known_without_building_it():
    class Undecorated(Climber):
        pass

    assert option_defaults(Undecorated, {}) == {"step": 0.01}
    assert option_defaults(Kinds, {})["step"] == 0.5
    with pytest.raises(ValueError, match="Did you mean 'step'"):
        Climber.as_agent(BOX, stpe=1)


@pytest.mark.parametrize(
    "limits", [{"choices": "ab"}, {"choices": (1,), "low": 0}, {"low": 0, "above": 0}]
)
def test_limits_that_make_no_sense_are_refused(limits):
    with pytest.raises(ValueError, match="An option"):
        option(1, **limits)


@pytest.mark.parametrize("baseline", BASELINES)
def test_deriving_from_a_baseline_changes_it(baseline):
    class Same(baseline):
        pass

    class Idle(baseline):
        def iterate(self):
            yield np.zeros((1, self.dimension))

    assert error_of(Same) == error_of(baseline) != error_of(Idle)
    assert f"`{baseline.__name__}`" in (ROOT / "docs/modern-baselines.md").read_text("utf-8")


@pytest.mark.parametrize(("raised", "follow"), [("jde", [0, 1]), ("textbook-jde", [2, 3, 4])])
def test_twins_that_share_a_class_name_have_revisions_of_their_own(raised, follow, monkeypatch):
    monkeypatch.setitem(REVISIONS, raised, 77)
    names = [
        "jde",
        "agents.jde:JDE",
        textbook.JDE,
        "agents.textbook:JDE",
        "agents.textbook.jde:JDE",
    ]
    for place, name in enumerate(names):
        (configuration,) = load_sweep(sweep_of(name)).configurations
        assert ([*configuration.code.values()] == ["77"]) == (place in follow)
