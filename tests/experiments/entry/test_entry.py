"""Entries are run by a stand-in for the platform, far from the folder that they were made in."""

import compileall
import importlib.metadata
import json
import os
import shutil

import pytest
from support import ROOT
from warm_python import python

from dynopt_env import run

SHORT = {"periods": 8, "period_length": 70}
MINE = """
import sys
import numpy as np
import psutil
from helpers.moves import around


class Walker:
    def __init__(self, space, seed, size=7, note=""):
        self.rng, self.size, self.note = np.random.default_rng(seed), size, note
        self.high, self.best, self.cost, self.step = space.high, space.high, np.inf, 30

    def ask(self):
        return around(self.best, self.step, self.size, self.rng)  # Often outside the box.

    def tell(self, points, costs):
        if costs.min() < self.cost:
            self.best, self.cost = points[costs.argmin()], costs.min()

    def on_change(self):
        self.cost, self.step = np.inf, 0.8 * self.step

    def close(self):
        print("closed", ascii(self.note), file=sys.stderr)


class Careless(Walker):
    def ask(self):
        return self.high - np.random.uniform(0, 0.5, len(self.high))


class Unseeded(Walker):
    def __init__(self, space, seed):
        super().__init__(space, None)


class UnseededLater(Walker):
    def on_change(self):
        super().on_change()
        self.rng = self.rng if self.step > 10 else np.random.default_rng()


class FiveAxes(Walker):
    def ask(self):
        return self.rng.uniform(-50, 50, (10, 5))


class Repairing(Walker):
    def ask(self):
        self.asked = super().ask()
        return self.asked

    def tell(self, points, costs):
        points.clip(-50, 50, out=points)
        super().tell(self.asked, costs)
"""


@pytest.fixture
def mine(folder):
    (folder / "helpers").mkdir()
    moves = "def around(x, step, size, rng):\n    return rng.normal(x, step, (size, len(x)))\n"
    (folder / "helpers/moves.py").write_text(moves)
    (folder / "mine.py").write_text(MINE)
    return folder


@pytest.fixture
def platform(tmp_path_factory):
    top = shutil.copytree(ROOT / "tests/data/stand_in", tmp_path_factory.mktemp("p") / "a b")

    def call(name, benchmark="CEC2027-F8"):
        command = ["-m", "CEC2027_Competition.run", "--algorithm", name, "--benchmark", benchmark]
        command += ["--env", json.dumps(SHORT), "--runs", "2"]
        done = python(*command, cwd=top)
        assert done.returncode == 0, done.stderr
        call.parameters, *errors = map(json.loads, done.stdout.splitlines())
        return errors, done.stderr

    call.algorithms = top / "CEC2027_Competition/algorithms"
    return call


def by_run(agent, options, benchmark="CEC2027-F8"):
    runs = (run(benchmark, agent, seed=s, agent_options=options, env_options=SHORT) for s in (0, 1))
    return pytest.approx([result.offline_error for result in runs], rel=1e-12)


def test_the_tracker_scores_as_in_run(dynopt, platform):
    arguments = "--agent", "Peak-Tracker", "--name", "My-Tracker", "--out", platform.algorithms
    status, out, error = dynopt("entry", *arguments)
    folder = platform.algorithms / "My-Tracker"
    assert (status, out.strip()) == (0, str(folder)) and "--smoke" in error
    assert platform("My-Tracker")[0] == by_run("peak-tracker", {})
    page = (folder / "README.md").read_text("utf-8")
    assert "not run the platform's own command" in page and "My-Tracker --smoke" in page
    assert "infers the length of a period" in page and "capacity: 200" in page


# A batch that ends at each change, one that each change cuts, and one that spans two changes.
@pytest.mark.parametrize("size", [7, 9, 150])
def test_a_users_agent_takes_its_modules_along_and_scores_as_in_run(dynopt, mine, platform, size):
    note = "'\"\\ $name é {x}"
    options = "--set", f"size={size}", "--set", f"note={note}"
    folder = platform.algorithms / "walker"
    status, _, _ = dynopt(
        "entry", "--agent", "mine:Walker", "--name", "W", "--out", folder, *options
    )
    assert status == 0
    errors, printed = platform("W")
    assert errors == by_run("mine:Walker", {"size": size}) and platform.parameters == {"size": size}
    assert printed.splitlines() == [f"closed {note!a}"] * 2
    copied = {file.relative_to(folder).as_posix() for file in folder.rglob("*.py")}
    assert copied == {"__init__.py", "algorithm.py", "modules/mine.py", "modules/helpers/moves.py"}
    needed = (folder / "requirements.txt").read_text().split()
    assert f"psutil=={importlib.metadata.version('psutil')}" in needed and len(needed) == 6
    page = (folder / "README.md").read_text("utf-8")
    assert "mine:Walker" in page and "infers" not in page and str(mine) not in page


@pytest.mark.parametrize("agent", ["mine:Careless", "mine:Repairing"])
def test_an_agent_with_unusual_habits_scores_as_in_run(dynopt, mine, platform, agent):
    arguments = "--agent", agent, "--name", "C", "--out", platform.algorithms
    assert dynopt("entry", *arguments)[0] == 0
    assert platform("C", "CEC2027-P8")[0] == by_run(agent, {}, "CEC2027-P8")


def test_an_entry_imports_without_our_packages_and_then_names_the_remedy(dynopt, platform):
    assert dynopt("entry", "--agent", "mqso", "--name", "M", "--out", platform.algorithms)[0] == 0
    script = """
import sys
sys.modules.update(dict.fromkeys(["gymnasium", "gymnasium.spaces", "dynopt_env", "agents"]))
from CEC2027_Competition.algorithms.M.algorithm import Entry
print(Entry.parameter_specs()["swarms"].default)
Entry(None).initialize(None)
"""
    done = python("-c", script, cwd=platform.algorithms.parents[1])
    assert done.stdout.strip() == "10" and "Install the entry's packages" in done.stderr


def test_no_entry_takes_the_place_of_another(dynopt, platform):
    def entry(name, out):
        return dynopt("entry", "--agent", "jde", "--name", name, "--out", platform.algorithms / out)

    assert entry("First", "a")[0] == 0
    assert "holds the entry First" in entry("Second", "a")[2]
    assert "already holds an entry called FIRST" in entry("FIRST", "b")[2]
    assert entry("Second", "b")[0] == entry("First", "a")[0] == 0


def test_no_old_bytecode_is_left_to_be_run(dynopt, platform):
    arguments = "--agent", "mqso", "--name", "M", "--out", platform.algorithms
    source = platform.algorithms / "M/algorithm.py"
    for swarms in (3, 7):
        assert dynopt("entry", *arguments, "--set", f"swarms={swarms}")[0] == 0
        os.utime(source, (1e9, 1e9))  # As if both were written in one second.
        assert compileall.compile_file(source, quiet=1)
        platform("M")
        assert platform.parameters["swarms"] == swarms
    (theirs := source.parent / "__pycache__/theirs.cpython-311.pyc").touch()
    assert dynopt("entry", *arguments)[0] == 0 and theirs.exists()


def test_no_old_module_is_left_to_be_imported(dynopt, mine, platform):
    arguments = "--agent", "mine:Walker", "--name", "W", "--out", platform.algorithms
    (mine / "mine").mkdir()
    (mine / "mine.py").unlink()
    (mine / "mine/__init__.py").write_text(MINE.replace("size=7", "size=3"))
    assert dynopt("entry", *arguments)[0] == 0
    old = platform("W")[0]
    shutil.rmtree(mine / "mine")
    (mine / "mine.py").write_text(MINE)
    assert python("-m", "dynopt_env", "entry", *map(str, arguments)).returncode == 0
    assert platform("W")[0] != old and platform.parameters == {"size": 7}

    (platform.algorithms / "W/modules/mine").mkdir(exist_ok=True)
    (platform.algorithms / "W/modules/mine/__init__.py").write_text("# With no record.")
    assert "is in the way" in python("-m", "dynopt_env", "entry", *map(str, arguments)).stderr


@pytest.mark.parametrize(
    ("agent", "words"),
    [
        ("Unseeded", "An entry must repeat"),
        ("UnseededLater", "An entry must repeat"),
        ("FiveAxes", "shape (k, 20)"),
    ],
)
def test_an_agent_that_would_fail_there_gets_no_entry(dynopt, mine, agent, words):
    status, _, error = dynopt("entry", "--agent", f"mine:{agent}", "--name", "A", "--out", "entry")
    assert status == 2 and words in error
    assert not (mine / "entry").exists()


def test_a_wrapped_adapter_needs_its_library_at_the_platforms_version(dynopt, tmp_path):
    pytest.importorskip("cma", reason="the extra cma is not installed")
    arguments = "--agent", "agents:Detecting", "--set", "agent=cma", "--name", "D", "--out", "d"
    assert dynopt("entry", *arguments)[0] == 0
    assert "\ncma==4.4.4\n" in (tmp_path / "d/requirements.txt").read_text()


def test_an_entry_is_written_again_and_other_files_are_kept(dynopt, mine):
    for agent in ("mine:Walker", "jde"):
        assert dynopt("entry", "--agent", agent, "--name", "A", "--out", ".")[0] == 0
        assert ("'JDE'" in (mine / "A/algorithm.py").read_text()) == (agent == "jde")
        if agent != "jde":
            (mine / "A/modules/weights.txt").touch()
    status, _, error = dynopt("entry", "--agent", "jde", "--name", "helpers", "--out", ".")
    assert status == 2 and "other files" in error and (mine / "A/modules/weights.txt").exists()


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"--name": "_hidden"}, "begin with a letter"),
        ({"--name": "../up"}, "begin with a letter"),
        ({"--name": "a'b"}, "begin with a letter"),
        ({"--name": "mqso"}, "an algorithm called mQSO"),
        ({"--agent": "utility:Agent"}, "Rename your module utility"),
        ({"--out": "_entry"}, "underscore"),
        ({"--out": "awkward_agents.py"}, "Cannot use"),
        ({"--agent": "jdee"}, "Did you mean"),
        ({"--agent": "absent:Agent"}, "no module"),
        ({"--agent": "core:Agent"}, "Rename your module core"),
        ({"--agent": "program", "--set": "command=python"}, "Python source"),
        ({"--set": "size=3"}, "Unknown agent option"),
        ({"--agent": "mqso", "--set": "swarms=0"}, "swarms"),
    ],
)
def test_bad_input_writes_nothing(dynopt, folder, change, words):
    for module in ("core", "utility"):
        (folder / f"{module}.py").write_text("from agents import JDE as Agent")
    arguments = {"--agent": "jde", "--name": "A", "--out": "entry"} | change
    status, _, error = dynopt("entry", *(word for pair in arguments.items() for word in pair))
    assert status == 2 and words in error and not list(folder.rglob("algorithm.py"))
