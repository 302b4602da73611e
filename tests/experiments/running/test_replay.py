"""The repeat of a stored run, and the forecast of `--dry-run`."""

import json
import warnings
from pathlib import Path

import pytest
from support import execute, sweep_of

from dynopt_env.experiments import Store, sweep

MINE = """
import json, os, time, numpy as np
from dynopt_env import DynamicEnv, FunctionProblem

def setting(name):
    return json.loads(os.environ["HIDDEN"]).get(name, 0)

class Reader:
    changes = 0
    def __init__(self, space, seed):
        self.space, self.rng, self.pause = space, np.random.default_rng(seed), setting("pause")
        self.scale = 1 - setting("shrink")
    def ask(self):
        time.sleep(self.pause)
        if setting("broken"):
            raise RuntimeError("no licence")
        scale = self.scale if self.changes >= setting("from") else 1
        return scale * self.rng.uniform(self.space.low, self.space.high, (5, 5))
    def tell(self, points, costs): pass
    def on_change(self): self.changes += 1

def unknown():
    centre = setting("centre")
    problem = FunctionProblem(lambda x, period: abs(x - centre).sum(), ([0], [1]))
    return DynamicEnv(problem, period_length=10, periods=2)
"""
STUDY = sweep_of("mine:Reader", runs=2)


@pytest.fixture
def hide(monkeypatch):
    """Changes what the code does, in a way that no input shows."""
    return lambda **settings: monkeypatch.setenv("HIDDEN", json.dumps(settings))


@pytest.fixture
def swept(folder, hide):
    (folder / "mine.py").write_text(MINE)
    hide()
    sweep(STUDY, "r.db", jobs=1)


def said(study=STUDY, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        tally = sweep(study, "r.db", jobs=1, **options)
    assert not tally.failures
    return [text for each in caught if not (text := str(each.message)).startswith("Too few")]


@pytest.mark.parametrize(
    ("change", "found"),
    [({"shrink": 0.001}, "Its offline error was"), ({"broken": 1}, "fails: RuntimeError: no lic")],
)
def test_a_change_that_no_input_shows_stops_the_sweep_before_it_adds_anything(
    change, found, swept, hide
):
    before, more = Path("r.db").read_bytes(), sweep_of("random", "mine:Reader", runs=3)
    hide(**change)
    with pytest.raises(ValueError, match=f"{found}.*rerun = 1.*--no-spot-check"):
        sweep(more, "r.db", jobs=2)
    assert said(spot_check=False) == [] and Path("r.db").read_bytes() == before


def test_with_nothing_to_do_and_no_replay_a_sweep_needs_no_scheduler(swept):
    assert sweep(STUDY, "r.db", scheduler="no such:// address", spot_check=False).skipped == 2


def test_rounding_is_no_change_and_the_replay_writes_nothing(swept, hide):
    before = Path("r.db").read_bytes()
    hide(shrink=1e-14)
    assert said() == [] and Path("r.db").read_bytes() == before


def test_rerun_computes_that_agent_again_and_keeps_its_old_runs(swept, hide):
    both = sweep_of("mine:Reader", "random", runs=2)
    sweep(both, "r.db", jobs=1, spot_check=False)
    hide(shrink=0.5)
    both["agents"][0]["rerun"] = 1
    assert ["its `rerun` number" in text for text in said(both)] == [True]
    with Store("r.db") as store:
        assert (len(store.to_frame()), len(store.to_frame(all_versions=True))) == (4, 6)
    both["agents"][1]["rerun"] = 2
    assert sweep(both, "r.db", jobs=1, spot_check=False).finished == 2


def test_a_benchmark_of_ones_own_is_checked_too_even_with_no_optimum(swept, hide):
    study = {"benchmarks": ["GMPB-F8", "mine:unknown"], "runs": 1, "agents": ["random"]}
    assert said(study) == said(study) == []
    hide(centre=0.5)
    with pytest.raises(ValueError, match="offline performance was"):
        said(study)


def test_the_whole_run_is_repeated_however_long_it_took(swept, hide):
    study = STUDY | {"environment": {"periods": 9, "period_length": 100}}
    sweep(study, "r.db", jobs=1)
    execute("r.db", "UPDATE runs SET seconds = 1e4")
    hide(**{"shrink": 0.1, "from": 8})
    with pytest.raises(ValueError, match="no longer repeats"):
        said(study)


def test_a_replay_that_hangs_ends_with_the_sweeps_timeout(swept, hide):
    execute("r.db", "UPDATE runs SET seconds = 0.1")
    hide(pause=1000)
    with pytest.raises(ValueError, match="It now fails: Timeout"):
        said(STUDY | {"timeout": 0.2})


def test_an_untouched_sweep_is_quiet_for_our_agents_the_adapters_and_a_class_in_memory(folder):
    class InACell:
        def __init__(self, space, seed):
            self.ask = space.sample

        def tell(self, points, costs):
            pass

    names = ["levy-jde", "mpso", "textbook-mqso", "cma", "nevergrad", "optuna", "pymoo", "scipy-de"]
    study = sweep_of(*names, InACell, runs=1, environment={"periods": 2, "period_length": 30})
    said(study)
    assert said(study) == []
    execute(
        "r.db", "UPDATE runs SET online_error = online_error * 1.000001 WHERE configuration = 9"
    )
    with pytest.raises(ValueError, match="InACell on MPB-Scenario2"):
        said(study)


def test_a_dry_run_says_what_is_to_do_and_why_and_changes_nothing(swept, dynopt):
    def dry_run(store="r.db"):
        status, out, _ = dynopt("sweep", "s.toml", "--out", store, "--dry-run", "--jobs", 2)
        assert status == 0
        return out.splitlines()[1:]

    Path("armed").touch()
    broken = {"name": "awkward_agents:awkward", "options": {"fault": "raise"}}
    sweep(sweep_of(broken, runs=2), "r.db", jobs=1)
    execute("r.db", "UPDATE runs SET seconds = 600")
    Path("mine.py").write_text(MINE.replace("(5,", "(6,"))
    Path("s.toml").write_text(
        'benchmarks = "MPB-Scenario2"\nruns = 4\n[environment]\nperiods = 2\nperiod_length = 100\n'
        '[[agents]]\nname = "mine:Reader"\n[[agents]]\nname = "jde"\n'
        '[[agents]]\nname = "awkward_agents:awkward"\noptions = {fault = "raise"}\n'
    )
    before = Path("r.db").read_bytes()
    assert dry_run() == [
        "1 already stored, 11 to do:",
        "  4 because mine:Reader has changed",
        "  4 of an agent or a setting that has no runs yet",
        "  2 with seeds that are not yet stored",
        "  1 that failed last time",
        "7 of them will take about 35 minutes with 2 jobs.",
        "The time of 4 is not known, since their agents have no stored run.",
    ]
    assert dry_run("new.db")[0] == "0 already stored, 12 to do:" and not Path("new.db").exists()
    assert Path("r.db").read_bytes() == before


def test_the_bar_counts_only_the_runs_to_do(swept, capsys):
    sweep(STUDY | {"runs": 5}, "r.db", jobs=1, progress=True, spot_check=False)
    assert " 3/3 " in capsys.readouterr().err
