"""Real processes, killed for real. The Dask cluster listens on loopback only."""

import contextlib
import json
import os
import resource
import signal
import subprocess
import sys
import time

import psutil
import pytest
from support import DYNOPT, dynopt_process, stored, sweep_of

from dynopt_env.experiments import Store, sweep

SWEEP = """
benchmarks = ["MPB-Scenario2"]
runs = 24
environment = { periods = 2, period_length = 100 }
agents = [{ name = "jde" }, { name = "awkward_agents:awkward", options = { pause = 0.02 } }]
"""
COMMAND = ["sweep", "s.toml", "--out", "r.db", "--jobs", "2"]


@pytest.fixture
def expected(folder, tmp_path_factory):
    """The results of SWEEP with one job."""
    (folder / "s.toml").write_text(SWEEP)
    path = tmp_path_factory.getbasetemp() / "one-job.db"
    sweep("s.toml", path, jobs=1)
    return stored(path)


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def runs_in(path):
    with contextlib.suppress(ValueError), Store(path) as store:
        return len(list(store.runs()))
    return 0


def alive(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


def start(*command, **options):
    def default_ctrl_c():
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True} | options
    return subprocess.Popen(command, start_new_session=True, preexec_fn=default_ctrl_c, **options)


@pytest.mark.parametrize("how", ["ctrl-c", "kill -9"])
def test_a_stopped_sweep_loses_nothing_and_leaves_nobody(expected, how):
    with start(*DYNOPT, *COMMAND) as process:
        wait_until(lambda: runs_in("r.db") > 26)
        workers, seen = psutil.Process(process.pid).children(recursive=True), runs_in("r.db")
        if how == "ctrl-c":
            os.killpg(process.pid, signal.SIGINT)
        else:
            process.kill()
        output = process.communicate(timeout=60)[0]
    wait_until(lambda: not any(map(alive, workers)))
    assert len(workers) >= 2 and seen <= runs_in("r.db") < 48
    if how == "ctrl-c":
        assert process.returncode == 130 and "resumes" in output and "Traceback" not in output
    assert sweep("s.toml", "r.db", jobs=2).skipped >= seen
    assert stored("r.db") == expected


def test_two_sweeps_share_one_store(expected):
    with start(*DYNOPT, *COMMAND) as first, start(*DYNOPT, *COMMAND) as second:
        outputs = [process.communicate(timeout=120)[0] for process in (first, second)]
    assert (first.returncode, second.returncode) == (0, 0), outputs
    assert runs_in("r.db") == 48 and stored("r.db") == expected


def test_a_full_disk_loses_no_stored_run(expected):
    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (120_000, 120_000))

    stopped = dynopt_process(*COMMAND, preexec_fn=limit_files)
    assert (
        stopped.returncode == 1 and "disk" in stopped.stderr and "Traceback" not in stopped.stderr
    )
    assert 0 < runs_in("r.db") < 48 and stored("r.db").items() <= expected.items()
    sweep("s.toml", "r.db", jobs=2)
    assert stored("r.db") == expected


@pytest.mark.parametrize(("fault", "text"), [("raise", "in faulty_ask"), ("die", "worker died")])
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


def test_a_dask_cluster_without_our_folder_gives_the_same_results(expected, tmp_path_factory):
    elsewhere = tmp_path_factory.mktemp("cluster")
    contact = elsewhere / "scheduler.json"
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    dask, common = [sys.executable, "-m", "dask"], [*local, "--scheduler-file", contact]
    quiet = {"cwd": elsewhere, "stdout": subprocess.DEVNULL}
    processes = [start(*dask, "scheduler", "--port", "0", *common, **quiet)]
    try:
        wait_until(lambda: contact.exists() and contact.read_text().strip().endswith("}"))
        address = json.loads(contact.read_text())["address"]
        for _ in range(2):
            worker = [*dask, "worker", address, *local, "--nthreads", "1", "--no-nanny"]
            processes.append(start(*worker, **quiet))
        from distributed import Client

        with Client(address) as client:
            client.wait_for_workers(2, timeout=120)
        tally = sweep("s.toml", "r.db", scheduler=address)
    finally:
        for process in processes:
            os.killpg(process.pid, signal.SIGKILL)
            process.wait()
    assert tally.failures == [] and stored("r.db") == expected
