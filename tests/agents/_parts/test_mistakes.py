"""What a student sees after an ordinary mistake in an algorithm."""

import contextlib
import importlib
import traceback

import numpy as np
import pytest
from gymnasium.spaces import Box
from support import sweep_of

import agents
from agents import textbook
from dynopt_env import check_agent, run
from dynopt_env.experiments import sweep

HEAD = """
from dataclasses import dataclass
import numpy as np
from agents import MPSO, option, textbook


@dataclass
"""
IN_OWN_LINE = {
    "AttributeError": "yield self.xs",
    "could not be broadcast": "yield self.x + np.zeros(7)",
    "For one point x": "yield self.x[-1]",
    "yielded NaN": "yield self.x * np.nan",
    "yielded infinity": "yield self.x + np.inf",
    "yielded None": "yield",
    "write `yield from`": "yield self.react()",
    "regular shape": "yield [[1], [2, 3]]",
}


@pytest.fixture
def written(folder, monkeypatch):
    monkeypatch.syspath_prepend(folder)

    def write(body, base="textbook.LevyJDE"):
        indented = "".join(f"    {line}\n" for line in body.splitlines())
        (folder / "mine.py").write_text(f"{HEAD}class Mine({base}):\n{indented}", "utf-8")
        return "mine:Mine"

    return write


def by_hand(name):
    agent = importlib.import_module("mine").Mine.as_agent(Box(0, 1, (3,)))
    agent.tell(agent.ask(), agent.ask().sum(axis=1))
    agent.ask()


@pytest.mark.parametrize("call", [lambda name: run("GMPB-F8", name), check_agent, by_hand])
@pytest.mark.parametrize("cause", IN_OWN_LINE)
def test_the_traceback_ends_in_the_students_line(cause, call, written):
    with pytest.raises((AttributeError, ValueError)) as raised:
        call(written(f"def iterate(self):\n    {IN_OWN_LINE[cause]}"))
    calls, text = traceback.extract_tb(raised.tb), "".join(traceback.format_exception(raised.value))
    assert calls[-1].line == IN_OWN_LINE[cause] and calls[-1].filename.endswith("mine.py")
    assert cause in text and text.count("Traceback") == 1


@pytest.mark.parametrize("method", ["start", "iterate"])
@pytest.mark.parametrize("cause", ["AttributeError", "For one point x"])
def test_on_the_command_line_it_has_that_line_alone(cause, method, written, dynopt):
    line = IN_OWN_LINE[cause]
    name = written(f"def {method}(self):\n    yield from super().start()\n    {line}")
    status, _, error = dynopt("run", "GMPB-F8", "--agent", name)
    assert status != 0 and cause in error and line in error and error.count("File ") == 1


def test_and_in_a_sweep_whether_the_trial_build_meets_it_or_a_run(written):
    name = written("def start(self):\n    yield np.zeros(2) + np.zeros(3)")
    with pytest.raises(ValueError, match=r'(?s)broadcast.*mine\.py", line 10, in start'):
        load = sweep_of(name, runs=1)
        sweep(load, "r.db", jobs=1)
    written("def iterate(self):\n    yield self.xs")
    (failure,) = sweep(load, "r.db", jobs=1).failures
    assert failure.traceback.count("File ") == 1 and "yield self.xs" in failure.traceback


def test_a_mistake_in_the_class_itself_is_short_too(written, dynopt):
    status, _, error = dynopt("run", "GMPB-F8", "--agent", written("k: int = optoin(3)"))
    assert status == 1 and "NameError" in error and error.count("File ") == 2


@pytest.mark.parametrize("answer", ["None", "np.zeros((2, 7))"])
def test_a_wrong_answer_that_fails_in_our_step_leads_back_to_its_method(answer, written, dynopt):
    name = written(f"def move(self, rows):\n    return {answer}")
    status, _, error = dynopt("run", "GMPB-F8", "--agent", name)
    assert status != 0 and error.rstrip().endswith('mine.py", line 9, in move')
    assert error.count("File ") <= 3


@pytest.mark.parametrize(
    ("body", "base", "message"),
    [
        ("alpha = 1.0", "textbook.LevyJDE", "no effect.* `alpha: float = 1.0`"),
        ("step: float = option(0.1)", "MPSO", "option 'step'.* a method of that name"),
        ("def alpha(self): pass", "textbook.LevyJDE", "option 'alpha'.* a method of that name"),
        ("def __init__(self, f=0.5): pass", "textbook.JDE", "should have no __init__"),
    ],
)
def test_what_python_would_silently_ignore_is_refused(body, base, message, written):
    with pytest.raises(ValueError, match=message):
        run("GMPB-F8", written(body, base), env_options={"periods": 1})


@pytest.mark.parametrize(
    ("body", "base", "message"),
    [
        ("radius: float = option(0.1)", "MPSO", "'radius' of Mine is overwritten"),
        ("F: float = 0.7", "textbook.JDE", "'F' of Mine is overwritten"),
        ("def on_change(self): pass", "MPSO", "Mine.on_change is never called"),
        ("def select(self, *a): super().select(*a); yield", "textbook.JDE", "from running at all"),
        (
            "def __post_init__(self): self.rng = np.random.default_rng(self.seed)",
            "textbook.JDE",
            r"must begin with `super\(\)",
        ),
        ("def choose_swarm(self): return [0]", "textbook.MQSO", "override `choose_swarms`"),
        ("def pick_swarms(self): return [0]", "textbook.MQSO", "override `choose_swarms`"),
        ("def _exclude(self): return []", "textbook.MQSO", "override `exclude`"),
        ("def Select(self, *a): self.Select(*a)", "textbook.JDE", "override `select`"),
        ("def metric(self): return {}", "MPSO", "override `metrics`"),
        ("@staticmethod\ndef drawcloud(shape): pass", "textbook.MQSO", "override `draw_cloud`"),
        ("cloud_radious: float = 0.1", "textbook.MQSO", "override `cloud_radius`"),
        ("swarmsize: int = option(9)", "MPSO", "override `swarm_size`"),
        (
            "chii: float = __import__('dataclasses').field(default_factory=float)",
            "textbook.MQSO",
            "override `chi`",
        ),
        ("CHI = 0.5", "textbook.MQSO", "override `chi`"),
        ("def __post_init(self): pass", "MPSO", "override `__post_init__`"),
        ("@property\ndef cloud_raduis(self): return 1", "textbook.MQSO", "override `cloud_radius`"),
        ("def exclude(self): self.cloud_raduis = 1", "textbook.MQSO", "the option `cloud_radius`"),
        ("xi: float = 0.5", "textbook.MQSO", "Nothing reads the option 'xi'.* chi,"),
        ("def jump(self, rows): pass", "textbook.LevyJDE", "overrides no step.* move,"),
    ],
)
def test_code_that_has_no_effect_is_refused(body, base, message, written):
    name = written(body, base)
    for _ in range(2):
        with pytest.raises(ValueError, match=message):
            run("GMPB-F8", name, env_options={"periods": 1})


HELPER = "def choose_swarm(self): return np.array([0])\n"


@pytest.mark.parametrize(
    "body",
    [
        HELPER + "def choose_swarms(self): return self.choose_swarm()",
        HELPER + "def choose_swarms(self): return np.array([0])",
        HELPER + "def exclude(self): return [k for k in [0] if self.choose_swarm()[0]]",
        HELPER + "def exclude(self): return getattr(self, f'choose_{\"swarm\"}')()[:0].tolist()",
        HELPER + "rule: str = 'choose_swarm'\ndef exclude(self): getattr(self, self.rule)()",
        HELPER + "RULES = {1: choose_swarm}\ndef exclude(self): self.RULES[1](self)",
        HELPER
        + "@property\ndef one(self): return self.choose_swarm()\ndef exclude(self): self.one",
        HELPER + "def exclude(self): outside(self)",
        HELPER + "choose_swarms = choose_swarm",
        "def describe(self): return 'mine'",
        "swarms: int = 5\ndef plot(self, axes): pass",
        "def reset(self): pass\ndef state(self): pass\ndef get_metrics(self): return {}",
        HELPER + "def __repr__(self): return str(self.choose_swarm())",
        "def react(self):\n    def own(): return textbook.MQSO.react(self)\n    yield from own()",
        "def unused(self, rows): yield rows\ndef exclude(self): return []",
        "radius: float = 0.1\ndef exclusion_radius(self): return self.radius",
        "note: str = 'nothing reads this'",
        "def restart(self, chosen):\n    steps = super().restart(chosen)\n    yield from steps",
        "def react(self): return super().react()",
    ],
)
def test_a_helper_of_ones_own_is_allowed(body, written, folder):
    name = written(body, "textbook.MQSO")
    with (folder / "mine.py").open("a") as file:
        file.write("def outside(algorithm): algorithm.choose_swarm()\n")
    assert run("GMPB-F8", name, env_options={"periods": 2}).evaluations == 1000


@pytest.mark.parametrize("name", ["onchange", "on_changed", "onChange", "_on_change", "react"])
def test_a_misspelt_on_change_of_any_agent_is_refused(name):
    members = {"__init__": lambda self, space, seed: None, name: lambda self: None}
    members |= {"ask": lambda self: np.zeros(5), "tell": lambda self, points, costs: None}
    with pytest.raises(ValueError, match=f"Nothing calls Mine.{name}.*`on_change`"):
        run("GMPB-F8", type("Mine", (), members))
    members["tell"] = eval(f"lambda self, points, costs: self.{name}()")
    assert run("GMPB-F8", type("Mine", (), members), env_options={"periods": 1}).evaluations == 500


def test_a_mixin_must_come_first():
    class Greedy:
        def choose_swarms(self):
            return np.array([0])

    with pytest.raises(ValueError, match=r"Greedy.choose_swarms is never called.*first"):
        run("GMPB-F8", type("Mine", (textbook.MQSO, Greedy), {}))
    assert run("GMPB-F8", type("Mine", (Greedy, textbook.MQSO), {}), env_options={"periods": 1})


def test_discarding_the_batch_can_be_an_option(written):
    name, short = written("discards_batch_at_change: bool = False", "textbook.MQSO"), {"periods": 3}
    kept, discarded = (
        run("GMPB-F8", name, env_options=short, agent_options={"discards_batch_at_change": each})
        for each in (False, True)
    )
    usual = run("GMPB-F8", "textbook-mqso", env_options=short)
    assert usual.online_error == kept.online_error != discarded.online_error


@pytest.mark.parametrize(
    "body",
    [
        "def react(self):\n    super().react\n    yield from ()",
        "def react(self):\n    def again(): yield self.x\n    again()\n    yield from ()",
        "def again(self): return super().react()\ndef react(self): self.again(); yield from ()",
        "@logged\ndef again(self): yield self.x\ndef react(self): self.again(); yield from ()",
        "@logged\ndef react(self): super().react(); yield from ()",
        "def react(self):\n# margin\n    super().react()\n    yield from ()",
    ],
)
def test_a_dropped_step_is_found_in_other_forms(body, written, folder):
    name, file = written(body, "textbook.JDE"), folder / "mine.py"
    logged = "def logged(f): return functools.wraps(f)(lambda *a: f(*a))"
    file.write_text(f"import functools\n{logged}\n" + file.read_text().replace("    #", "#"))
    with pytest.raises(ValueError, match="Write `yield from`"):
        run("GMPB-F8", name, env_options={"periods": 2})


def test_a_method_of_a_library_is_not_taken_for_a_swarms_step_of_that_name(written):
    body = "def start(self):\n    self.bar = __import__('rich.live').live.Live()\n"
    body += "    yield from super().start()\n    self.bar.refresh()"
    assert run("GMPB-F8", written(body, "MPSO"), env_options={"periods": 1}).evaluations


@pytest.mark.filterwarnings("error")
def test_a_plain_method_is_not_taken_for_a_swarms_step_of_that_name(written, folder):
    body = "def react(self):\n    Model().refresh()\n    yield from super().react()"
    name = written(body, "MPSO")
    with (folder / "mine.py").open("a") as file:
        file.write("class Model:\n    def refresh(self): pass\n")
    assert run("GMPB-F8", name, env_options={"periods": 2}).evaluations == 1000


@pytest.mark.parametrize("options", [{}, {"first_f": 0.7}])
def test_an_instance_in_place_of_the_class_is_explained(options):
    with pytest.raises(ValueError, match=r"Pass the class JDE itself.*agent_options"):
        agents.textbook.JDE(**options)


def test_a_missing_dataclass_is_named_even_if_its_option_is_given():
    class Mine(agents.textbook.JDE):
        k: int = agents.option(3)

    with pytest.raises(ValueError, match="Mine has options, so it needs @dataclass"):
        run("GMPB-F8", Mine, agent_options={"k": 2})


@pytest.mark.parametrize(
    ("line", "is_dropped"),
    [
        ("super().iterate()", True),
        ("MPSO.iterate(self)", True),
        ("if not swarm: return swarm.fly(0.7, 2)", True),
        ("self.step(swarm)", True),
        ("swarm.fly(0.7, 2)", True),
        ("self.populations[0].refresh()", True),
        ("steps = self.react()", True),
        ("[each.fly(0.7, 2) for each in self.populations]", True),
        ("swarm.cost and self.exclude()", True),
        ("if self.exclude(): pass", True),
        ("moved(swarm)", True),
        ("steps = self.react(); yield from steps", False),
        ("for steps in [each.refresh() for each in self.populations]: yield from steps", False),
        ("swarm.scatter(0.1)", False),
        ("self.has_converged(swarm)", False),
        ("yield from swarm.fly(0.7, 2)", False),
    ],
)
def test_a_forgotten_yield_from_is_refused(line, is_dropped, written, folder):
    body = f"def iterate(self):\n    swarm = self.populations[0]\n    {line}\n    yield swarm.x"
    name = written(body, "MPSO")
    with (folder / "mine.py").open("a") as file:
        file.write("def moved(swarm): yield swarm.x\n")
    refusal = pytest.raises(ValueError, match=r"line 11 of .*mine\.py.*Write `yield from`")
    with refusal if is_dropped else contextlib.nullcontext():
        assert run("GMPB-F8", name, env_options={"periods": 1}).evaluations == 500


def test_a_dropped_start_is_named_and_not_the_state_that_it_leaves_out(written):
    with pytest.raises(ValueError, match=r"`super\(\).start\(...\)` does nothing"):
        run("GMPB-F8", written("def start(self):\n    super().start()\n    yield self.x"))


@pytest.mark.parametrize(
    ("agent", "name", "remedy"),
    [
        (agents.JDE, "mutate", "textbook.jde.JDE"),
        (agents.JDE, "_learn", "textbook.jde.JDE"),
        (agents.LevyJDE, "move", "textbook.levy_jde.LevyJDE"),
        (agents.MQSO, "exclude", "textbook.mqso.MQSO"),
    ],
)
@pytest.mark.filterwarnings("error")
def test_a_step_on_an_agent_that_would_never_be_called_is_refused(agent, name, remedy):
    with pytest.raises(ValueError, match=f"Mine.{name} is never used.*agents.{remedy}"):
        type("Mine", (agent,), {name: lambda self: None})
    type("Mine", (agent,), {name: lambda self: None, "ask": eval(f"lambda self: self.{name}()")})
