"""A store knows which code made each run."""

import functools
import importlib
import io
import json
import os
import subprocess
import sys
import threading
import warnings
from pathlib import Path

import numpy as np
import pytest
from jupyter_client.manager import run_kernel
from support import ROOT, exported, sweep_of
from warm_python import output_of

from agents import JDE, RandomSearch
from dynopt_env import run
from dynopt_env._support.discovery import installed_agents
from dynopt_env._support.importing import is_ours
from dynopt_env.experiments import Store, export_csv, load_sweep, sweep
from dynopt_env.experiments.code.objects import ObjectReading
from dynopt_env.experiments.code.revisions import REVISIONS, revision
from dynopt_env.experiments.planning import agent_entries
from dynopt_env.experiments.store.results import read_results

STUDY = sweep_of({"name": "mine:Mine", "label": "Mine"}, "others:Apart", benchmarks="places:valley")


def edit(file, old, new):
    """The file keeps its time, as after an edit within a second, which `__pycache__` misses."""
    path, times = Path(file), os.stat(file)
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new, 1))
    os.utime(path, ns=(times.st_atime_ns, times.st_mtime_ns))


def versions(form=STUDY):
    return {n: v for c in load_sweep(form).configurations for n, v in c.code.items()}


@pytest.mark.parametrize(
    ("file", "old", "new", "changed"),
    [
        ("mine.py", "A comment.", "Another,\n\n        # on more lines.", ""),
        ("mine.py", "It reads about", "It draws near", ""),
        ("mine.py", "def ask(self):", 'def ask(\r\n  self,\r\n):\r\n        "New words."', ""),
        ("mine.py", "Nothing here matters", "It is all the same", ""),
        ("parts/steps.py", "def draw", "# Draws.\ndef draw", ""),
        ("mine.py", "PULL = 0.5", "PULL = 0.6", "Mine Other"),
        ("mine.py", "noise=0.1", "noise=0.2", "Mine Other"),
        ("mine.py", "sample() / 2", "sample() / 2.0", "Mine Other"),
        ("mine.py", "PULL = 0.5", "PULL = 0.5\nnp.seterr(all='ignore')", "Mine Other"),
        ("parts/sizes.py", "1.0", "2.0", "Mine Other"),
        ("parts/steps.py", "SIZE *", "SIZE +", "Mine Other"),
        ("places.py", "** 2", "** 4", "valley"),
        ("others.py", "sample() / 2", "sample() / 3", "Apart"),
    ],
)
@pytest.mark.smoke
def test_an_edit_changes_the_code_that_imports_that_file(project, file, old, new, changed):
    form = STUDY | {"agents": [*STUDY["agents"], "mine:Other"]}
    before = versions(form)
    edit(file, old, new)
    after = versions(form)
    assert {n.partition(":")[2] for n in before if before[n] != after[n]} == {*changed.split()}


@pytest.mark.parametrize(
    "way",
    [
        "def make(s, seed): return globals()['Oth' + 'er'](s, seed)",
        "TABLE = {}\nTABLE['a'] = Other\ndef make(s, seed): return TABLE['a'](s, seed)",
        "from agents import Detecting\ndef make(s, seed): return Detecting(s, agent='mine:Other')",
        "import importlib\ndef make(s, seed): return importlib.import_module('mine').Other(s)",
    ],
)
def test_code_that_is_reached_indirectly_counts(project, way):
    edit("mine.py", "if __name__", f"{way}\nif __name__")
    before = versions(sweep_of("mine:make"))
    edit("mine.py", "/ 2", "/ 3")
    assert versions(sweep_of("mine:make")) != before


def test_a_users_agent_follows_the_revision_of_ours_that_it_builds_on(project, monkeypatch):
    before = versions(sweep_of("awkward_agents:awkward", "mine:Mine"))
    monkeypatch.setitem(REVISIONS, "random", 2)
    after = versions(sweep_of("awkward_agents:awkward", "mine:Mine"))
    assert [before[name] != after[name] for name in before] == [True, False]


def test_after_an_edit_that_agent_alone_is_run_again_and_never_pooled(project):
    import mine  # An old copy in memory, and in __pycache__, must not be what runs.
    import places

    def counts(form=STUDY):
        tally = sweep(form, "r.db", jobs=1)
        return tally.skipped, tally.finished

    def means(**options):
        with Store("r.db") as store:
            return {cell.agent: cell.summary.mean for cell in read_results(store, **options).cells}

    assert counts() == (0, 6)
    first, old = means(), versions()["mine:Mine"]
    errors = [run(places.valley(), mine.Mine, seed=seed).offline_error for seed in range(3)]
    assert first["Mine"] == pytest.approx(np.mean(errors))

    edit("mine.py", "noise=0.1", "noise=0.0")
    with pytest.warns(UserWarning, match="mine:Mine has changed"):
        assert counts() == (3, 3)
    expected = {
        "Mine": pytest.approx((0.5 + 2 * 0.49**2) / 2),
        "others:Apart": first["others:Apart"],
    }
    assert means() == expected and [*means()] == ["Mine", "others:Apart"]
    assert means(all_versions=True) == expected | {f"Mine [fingerprint {old}]": first["Mine"]}
    assert [json.loads(row["all_options"]) for row in exported("r.db")[3:]] == [{"noise": 0}] * 3
    export_csv("r.db", everything := io.StringIO(), all_versions=True)
    assert everything.getvalue().count("\n") == 10 and sys.modules["mine"] is mine

    edit("mine.py", "noise=0.0", "noise=0.1")
    with pytest.warns(UserWarning, match="mine:Mine is back"):
        assert counts() == (6, 0)
    assert means() == first
    with warnings.catch_warnings(action="error"):
        warnings.filterwarnings("ignore", "Too few")
        renamed = {"agents": [{"name": mine.Mine, "label": "New"}], "benchmarks": places.valley}
        assert counts(STUDY | renamed) == (3, 0)
    assert [*means()] == ["New", "others:Apart"]


def test_old_code_is_left_out_on_benchmarks_that_were_not_run_again(project):
    wrapped = {"name": "agents:Detecting", "options": {"agent": "mine:Mine"}}
    form = sweep_of("random", wrapped, benchmarks="places:valley", runs=1)
    sweep(form | {"vary": {"speed": [0.01, 0.02]}}, "r.db", jobs=1)
    edit("parts/sizes.py", "1.0", "0.5")
    with pytest.warns(UserWarning, match="mine:Mine has changed"):
        assert sweep(form, "r.db", jobs=1).finished == 1
    with Store("r.db") as store:
        frame = store.to_frame()
    assert frame[["agent", "speed"]].to_numpy().tolist() == [
        ["random", 0.01],
        ["random", 0.02],
        ["agents:Detecting", 0.01],
    ]


def test_an_agents_code_does_not_depend_on_the_rest_of_the_sweep():
    def mine(space, seed, start="random", rule=None):
        return RandomSearch(space, seed)

    agents = [{"name": mine, "options": {"rule": "json:loads"}}, "random"]
    alone, among = (load_sweep(sweep_of(*agents[:n])).configurations[0].code for n in (1, 2))
    assert alone == among and {"random", "json:loads"} < alone.keys()


def test_an_edit_during_a_sweep_does_not_reach_it(project):
    plan = load_sweep(STUDY)
    edit("parts/sizes.py", "SIZE = 1.0", "raise RuntimeError")
    assert sweep(plan, "r.db", jobs=1).finished == 6


def test_a_sweep_file_finds_modules_beside_it(project, monkeypatch, tmp_path_factory):
    (project / "s.toml").write_text(
        'benchmarks = "places:valley"\nruns = 1\nagents = ["mine:Mine"]'
    )
    sys.path.remove(str(project))
    monkeypatch.chdir(tmp_path_factory.mktemp("elsewhere"))
    assert sweep(project / "s.toml", "r.db", jobs=1).finished == 1 and "mine" not in sys.modules


def test_a_module_that_sweeps_when_imported_is_told_so(project):
    edit("mine.py", 'if __name__ == "__main__":', "if True:")
    call = f"from dynopt_env.experiments import sweep; sweep({STUDY}, 'r.db')"
    edit("mine.py", 'print("Nothing here matters to a run.")', call)
    with pytest.raises(ValueError, match="mine starts a sweep whenever it is imported"):
        load_sweep(STUDY)


CELL = '''
import abc, dataclasses, enum, functools, re
import numba
import numpy as np

TABLE, KINDS, PATTERN = np.arange(3.0), {"a", "b", "c", "d"}, re.compile("x")

class Mode(enum.Enum):
    FAST = 1

@dataclasses.dataclass
class Settings:
    rate: float = 0.25
    extra: list = dataclasses.field(default_factory=list)

@numba.njit
def compiled(x):
    return x * 7

@functools.cache
def cached(n):
    return n if n < 11 else cached(n - 1)

def scaled(factor):
    return lambda x: factor * x

twice = scaled(2)
thrice = functools.update_wrapper(functools.partial(scaled, factor=23), scaled)

class Base(abc.ABC):
    @property
    def size(self):
        return 13

class Mine(Base):
    """Words."""
    def ask(self, first=17):
        class Inner:
            """More words."""
        # A comment.
        used = TABLE, KINDS, PATTERN, Mode.FAST, Settings(), compiled, cached, twice, thrice
        used += (super().size,)
        return [np.clip(x, a_min=19, a_max=None) for x in used]
'''


def digest(text):
    exec(text, names := {"__name__": "__main__"})
    return ObjectReading(names["Mine"]).digest


@pytest.mark.parametrize(
    "change",
    ["rate: float>rate: int", "(3.0)>(4.0)", '"d">"e"', '("x")>("y")', "FAST = 1>FAST = 2",
     "0.25>0.5", "* 7>* 8", "11>12", "scaled(2)>scaled(3)", "13>14", "17>18", "19>20", "23>24",
     "a_min=19, a_max>a_max=19, a_min", "clip>sum"],
)  # fmt: skip
@pytest.mark.smoke
def test_an_edit_to_a_cell_is_seen(change):
    assert digest(CELL.replace(*change.split(">"))) != digest(CELL)


@pytest.mark.smoke
def test_a_cell_keeps_its_digest_through_comments_and_in_any_process():
    reworded = "\n\n" + CELL.replace("ords.", "ords too.").replace("# A comment.", "#\n\n#")
    assert digest(reworded.replace("first=17):", 'first=17):\n        "New."')) == digest(CELL)
    reading = "from dynopt_env.experiments.code.objects import *; print(ObjectReading(Mine).digest)"
    outputs = {
        subprocess.check_output(
            [sys.executable, "-c", CELL + reading], env=os.environ | {"PYTHONHASHSEED": seed}
        )
        for seed in "12"
    }
    assert len(outputs) == 1


def test_closures_partials_and_lambdas_are_told_apart():
    def with_seed(number):
        def build(space, seed, rule=None):
            return RandomSearch(space, number and 1)

        return build

    rules = {"name": with_seed(1), "grid": {"rule": [lambda x: x, lambda x: -x]}}
    form = sweep_of(with_seed(2), functools.partial(JDE, subpopulations=2), rules)
    names = [name.rpartition(".")[2] for name in versions(form)]
    assert names == [
        "build (number=2)",
        "jde:JDE (subpopulations=2)",
        "build (number=1)",
        "<lambda>",
        "<lambda> #2",
    ]
    with pytest.raises(ValueError, match=r"cannot be sent to the workers.*lock"):
        load_sweep(sweep_of(with_seed(threading.Lock())))


SCRIPT = """
import functools, parts.steps
from random import uniform
from numpy.random import rand
from scipy.stats import cauchy
from agents import from_minimizer
from dynopt_env.experiments import Store, sweep

@functools.cache
def steps(count):
    return count and 1 + steps(count - 1)

def by(draw):
    def search(objective, bounds, rng):
        objective([draw() + 0 * parts.steps.draw(rng, ()) * steps(2), 0])
    search.__qualname__ = draw.__name__
    return from_minimizer(search)

def python(): return uniform(0, 1)
def numpy(): return rand()
def scipy(): return cauchy.rvs()

agents = [by(python), by(numpy), by(scipy)]
print(sweep({"benchmarks": "places:valley", "runs": 2, "agents": agents}, "r.db", jobs=1).finished)
with Store("r.db") as store:
    print(*store.to_frame().groupby("label")["online_error"].nunique().items())
"""


def test_a_script_draws_anew_for_each_seed_and_sees_its_packages_edits(project):
    Path("study.py").write_text(SCRIPT)

    def output():
        return output_of("study.py").splitlines()

    assert output() == ["6", "('numpy', 2) ('python', 2) ('scipy', 2)"]
    assert output()[0] == "0"
    edit("parts/sizes.py", "1.0", "2.0")
    assert output()[0] == "6"


def test_a_class_from_before_a_reload_is_the_one_in_its_file(project):
    import mine

    old, before = mine.Mine, versions()
    importlib.reload(mine)
    assert versions(STUDY | {"agents": [old, "others:Apart"]}) == before


LAYOUTS = {  # Each has an `a.py`, which is imported, and may have a `b.py`, which is not.
    "a package that exports it": {
        "lib/__init__.py": "from .a import make",
        "lib/a.py": "def make(s, seed): return 1",
        "lib/b.py": "def other(s, seed): return 1",
    },
    "an import for its effect": {
        "lib/__init__.py": "TABLE = {}\nfrom . import a\ndef make(s, seed): return TABLE[0]",
        "lib/a.py": "from . import TABLE\nTABLE[0] = 1",
        "lib/b.py": "def other(): return 1",
    },
    "a relative name": {
        "lib/__init__.py": "from importlib import import_module\n"
        "def make(s, seed): return import_module('.a', __package__).X",
        "lib/a.py": "X = 1",
    },
    "a registry of subclasses": {
        "lib/__init__.py": "from .base import Base\nfrom .a import A\ndef make(s, seed): Base.last",
        "lib/base.py": "class Base:\n def __init_subclass__(cls): Base.last = cls",
        "lib/a.py": "from .base import Base\nclass A(Base): X = 1",
    },
    "a longer path": {
        "lib.py": "import sys\nsys.path.append('deep')\nimport a\ndef make(s, seed): return a.X",
        "deep/a.py": "X = 1",
    },
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_edits_in_other_layouts(folder, monkeypatch, layout):
    monkeypatch.setattr(
        agent_entries, "try_agent", lambda *arguments: False
    )  # These build no agent.
    for name, text in LAYOUTS[layout].items():
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_text(text)
    for name in (name for name in LAYOUTS[layout] if name.endswith(("/a.py", "/b.py"))):
        before = versions(sweep_of("lib:make"))
        edit(name, "1", "2")
        assert (versions(sweep_of("lib:make")) != before) == name.endswith("a.py")


def test_numbas_cache_cannot_serve_an_old_helper(project):
    Path("helper.py").write_text("import numba\n@numba.njit\ndef place(): return 1.0")
    compiled = "import numba, helper\n@numba.njit(cache=True)\ndef place(): return helper.place()"
    edit("mine.py", "PULL = 0.5", f"{compiled}\nPULL = place()")
    output_of("-c", "import mine")
    edit("helper.py", "1.0", "0.0")
    exact = {"name": "mine:Mine", "options": {"noise": 0}}
    sweep(sweep_of(exact, benchmarks="places:valley", runs=1), "r.db", jobs=1)
    assert float(exported("r.db")[0]["offline_error"]) == pytest.approx(1e-4)


def test_a_study_runs_in_a_jupyter_kernel_with_a_bar_and_ends_in_a_frame(project):
    study = f"""
from dynopt_env.experiments import Store, sweep
agents = [Mine, {{"name": "agents:Detecting", "options": {{"agent": Other}}, "label": "Seeing"}}]
print(sweep({STUDY} | {{"agents": agents, "benchmarks": valley}}, "r.db", jobs=1).finished)
with Store("r.db") as store:
    frame = store.to_frame()
frame.groupby("label").size().to_dict()
"""

    def outputs(cell):
        seen = []
        reply = kernel.execute_interactive(cell, output_hook=seen.append, timeout=120)
        assert reply["content"]["status"] == "ok", reply["content"]
        contents = [each["content"] for each in seen]
        return "".join(c.get("text") or "".join(c.get("data", {}).values()) for c in contents)

    with run_kernel() as kernel:
        outputs(source := Path("places.py").read_text() + Path("mine.py").read_text())
        shown = outputs(study)
        assert "| 6/6 [" in shown and "IProgress" not in shown
        assert "{'Mine': 3, 'Seeing': 3}" in shown
        outputs("# Run again.\n" + source)
        assert "0\n" in (shown := outputs(study)) and "changed" not in shown
        outputs("PULL = 0.7")
        assert "Mine has changed" in (shown := outputs(study)) and "3\n" in shown


def test_the_frame_has_a_column_for_everything(project):
    wrapped = {"name": "agents:Detecting", "options": {"agent": "jde"}}
    form = sweep_of("mine:Mine", wrapped, benchmarks="places:valley", grid={"noise": [0, 2]})
    sweep(form, "r.db", jobs=1)
    with Store("r.db") as store:
        frame, runs = store.to_frame(), sorted(store.runs(), key=lambda r: r.configuration % 2 == 0)
    assert frame["online_error"].tolist() == [run.online_error for run in runs]
    assert frame["seed"].tolist() == [0, 1, 2] * 4 and frame["seconds"].dtype == float
    assert frame["noise"].tolist() == [0, 0, 0, 2, 2, 2] * 2 and set(frame["speed"]) == {0.01}
    assert frame["option_noise"].dropna().tolist() == [0.1] * 6
    assert frame["option_agent"].dropna().tolist() == ["jde"] * 6
    assert set(frame["benchmark"]) == {"places:valley"}


RESULTS = json.loads((ROOT / "tests/data/revisions.json").read_text())
OUR_OWN = [name for name, entry in installed_agents().items() if is_ours(entry)]
OUR_OWN.remove("program")  # Its results are its command's.
OUR_OWN = [name for name in OUR_OWN if "adapters" not in installed_agents()[name].module]


@pytest.mark.parametrize("name", OUR_OWN)
def test_an_agent_whose_results_change_has_a_new_revision(name):
    """If this fails, raise the revision and add its result. The adapters' are the libraries'."""
    result = run("MPB-Scenario2", name, env_options={"periods": 3, "period_length": 200})
    assert name in RESULTS, f'Add to revisions.json: "{name}": {{"1": {result.online_error:.8g}}},'
    assert result.online_error == pytest.approx(RESULTS[name][revision(name)], rel=1e-4)
