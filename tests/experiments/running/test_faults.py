"""Real processes, killed for real."""

import contextlib
import json
import os
import signal
import subprocess
import time
from pathlib import Path

import psutil
import pytest
from support import (
    DYNOPT,
    alive,
    posix_only,
    runs_in,
    stored,
    sweep_of,
    wait_until,
)
from warm_python import dynopt_process, start_dynopt

from agents import RandomSearch
from dynopt_env._support import timeouts
from dynopt_env.experiments import Store, sweep

SWEEP = """
benchmarks = ["MPB-Scenario2"]
runs = 12
environment = { periods = 2, period_length = 100 }
agents = [{ name = "jde" }, { name = "awkward_agents:gated" }]
"""
COMMAND = ["sweep", "s.toml", "--out", "r.db", "--jobs", "2"]


@pytest.fixture
def expected(folder, tmp_path_factory):
    """The results of SWEEP with one job."""
    (folder / "s.toml").write_text(SWEEP)
    path = tmp_path_factory.getbasetemp() / "one-job.db"
    sweep("s.toml", path, jobs=1)
    return stored(path)


@pytest.mark.parametrize("how", [pytest.param("ctrl-c", marks=posix_only), "kill -9"])
@pytest.mark.smoke
def test_a_stopped_sweep_loses_nothing_and_leaves_nobody(expected, how):
    Path("shut").touch()
    with start_dynopt(*COMMAND) as process:
        wait_until(lambda: runs_in("r.db") == 18)
        workers, seen = psutil.Process(process.pid).children(recursive=True), runs_in("r.db")
        if how == "ctrl-c":
            os.killpg(process.pid, signal.SIGINT)
        else:
            process.kill()
        output = process.communicate()[0]
    wait_until(lambda: not any(map(alive, workers)))
    assert len(workers) >= 2 and seen == runs_in("r.db")
    Path("shut").unlink()
    if how == "ctrl-c":
        assert process.returncode == 130 and "resumes" in output and "Traceback" not in output
    assert sweep("s.toml", "r.db", jobs=2).skipped >= seen
    assert stored("r.db") == expected


def test_two_sweeps_share_one_store(expected):
    with start_dynopt(*COMMAND) as first, start_dynopt(*COMMAND) as second:
        outputs = [process.communicate()[0] for process in (first, second)]
    assert (first.returncode, second.returncode) == (0, 0), outputs
    assert runs_in("r.db") == 24 and stored("r.db") == expected


@posix_only
def test_a_full_disk_loses_no_stored_run(expected):
    import resource

    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))

    stopped = subprocess.run(
        [*DYNOPT, *COMMAND], preexec_fn=limit_files, capture_output=True, text=True
    )
    assert (
        stopped.returncode == 1 and "disk" in stopped.stderr and "Traceback" not in stopped.stderr
    )
    assert 0 < runs_in("r.db") < 24 and stored("r.db").items() <= expected.items()
    sweep("s.toml", "r.db", jobs=2)
    assert stored("r.db") == expected


@pytest.mark.parametrize(
    ("fault", "text"),
    [("raise", "in faulty_ask"), ("cancel", "CancelledError"), ("die", "worker died")],
)
def test_a_failing_run_fails_alone_and_is_retried(folder, fault, text):
    plan = sweep_of({"name": "awkward_agents:awkward", "options": {"fault": fault}}, "random")
    (folder / "armed").touch()
    tally = sweep(plan, "r.db", jobs=2)
    with Store("r.db") as store:
        (failure,) = store.failures()
    assert tally.finished == 5 and failure.seed == 1 and text in failure.traceback
    (folder / "armed").unlink()
    assert sweep(plan, "r.db", jobs=2).finished == 1
    with Store("r.db") as store:
        assert store.failures() == []


def test_a_worker_killed_once_costs_nothing(folder):
    (folder / "armed").touch()
    plan = sweep_of({"name": "awkward_agents:awkward", "options": {"fault": "die once"}})
    assert sweep(plan, "r.db", jobs=1).finished == 3 and not (folder / "armed").exists()


def test_workers_have_one_blas_thread(folder, monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "8")
    assert (
        sweep(sweep_of("awkward_agents:threads_as_error"), "r.db", jobs=1)
        .failures[0]
        .traceback.endswith(": 1\n")
    )


def test_an_agent_that_uses_the_global_generators_repeats_and_prints_aside(folder):
    careless = "awkward_agents:Careless"
    (folder / "s.toml").write_text(
        'benchmarks = "GMPB-F8"\nruns = 3\nenvironment.periods = 1\n'
        f'agents = [{{name = "{careless}"}}]'
    )
    swept = dynopt_process(*COMMAND)
    assert swept.stdout == "3 finished, 0 already stored, 0 failed\n" and "from C" in swept.stderr
    options = ["--env", "periods=1", "--seed", 1, "--runs", 2, "--json"]
    alone = dynopt_process("run", "GMPB-F8", "--agent", careless, *options)
    assert alone.stderr.count("from Python") == alone.stderr.count("from C") == 2
    with Store("r.db") as store:
        errors = [run.online_error for run in store.runs()]
    assert [json.loads(line)["online_error"] for line in alone.stdout.splitlines()] == errors[1:]


@pytest.mark.smoke
def test_a_hung_run_fails_by_name_and_the_sweep_goes_on(folder):
    (folder / "armed").touch()
    hanging = {"name": "awkward_agents:awkward", "options": {"fault": "hang"}, "label": "Stuck"}
    tally = sweep(sweep_of(hanging, "random", timeout=2), "r.db", jobs=1)
    (failure,) = tally.failures
    *_, where, cause = failure.traceback.splitlines()
    assert tally.finished == 5 and "awkward_agents.py" in where and "faulty_ask" in where
    assert cause.startswith("Timeout: Stuck on MPB-Scenario2") and "seed 1, passed the" in cause


@posix_only
def test_an_agent_that_hangs_as_it_is_built_does_not_hang_the_plan(folder, monkeypatch):
    monkeypatch.setattr(timeouts, "_LEAST_PATIENCE", 0.1)
    tally = sweep(sweep_of(lambda space, seed: time.sleep(999), runs=1, timeout=0.2), "r.db")
    assert "passed the timeout of 0.2 s" in tally.failures[0].traceback
    with pytest.raises(ValueError, match="did not return within the timeout"):
        sweep(sweep_of("jde", benchmarks=lambda **keywords: time.sleep(999), timeout=0.2), "r.db")


@posix_only
def test_a_timeout_ends_the_processes_that_a_run_has_started(folder):
    class Forking(RandomSearch):
        def ask(self):
            if child := os.fork():
                Path("child").write_text(str(child))
            time.sleep(200)

    (failure,) = sweep(sweep_of(Forking, runs=1, timeout=1.5), "r.db").failures
    assert "passed the timeout" in failure.traceback
    with contextlib.suppress(psutil.NoSuchProcess):
        child = psutil.Process(int(Path("child").read_text()))
        wait_until(lambda: not alive(child))
