"""A real Dask scheduler and workers, on loopback only, in a folder that lacks our files."""

import json
import multiprocessing
import os
import shutil
import signal
import sys
from pathlib import Path

import psutil
import pytest
from support import (
    READING,
    SEARCHING_PROGRAM,
    alive,
    execute,
    exported,
    extra,
    kill_with_children,
    posix_only,
    runs_in,
    stored,
    sweep_of,
    wait_until,
)
from warm_python import start, start_dynopt

from dynopt_env.experiments import Store, load_sweep, sweep

Client = extra("cluster", "distributed").Client
LOCAL = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


class Cluster:
    def __init__(self, folder):
        self.folder, self.processes = folder, []
        contact = folder / "scheduler.json"
        self.scheduler = self.dask("scheduler", "--port", "0", "--scheduler-file", contact)
        wait_until(lambda: contact.exists() and contact.read_text().strip().endswith("}"))
        self.address = json.loads(contact.read_text())["address"]

    def dask(self, *arguments, **options):
        command = ["-m", "dask", *arguments, *LOCAL]
        self.processes.append(start(*command, cwd=self.folder, quiet=True, **options))
        return self.processes[-1]

    def add_worker(self, *flags, **options):
        return self.dask(
            "worker", self.address, *flags or ["--no-nanny", "--nthreads=1"], **options
        )

    def wait_for_workers(self):
        with Client(self.address) as client:
            client.wait_for_workers(len(self.processes) - 1, timeout=120)


@pytest.fixture
def cluster(folder, tmp_path_factory):
    made = Cluster(tmp_path_factory.mktemp("cluster"))
    yield made
    for process in made.processes:
        if process.poll() is None:
            kill_with_children(process)
        process.wait()


@pytest.mark.smoke
def test_a_cluster_gives_the_local_results_even_with_threads_and_global_generators(cluster):
    cluster.add_worker("--nanny", "--nthreads=2")
    cluster.wait_for_workers()
    Path("search.py").write_text(SEARCHING_PROGRAM)
    program = {"name": "program", "options": {"command": [sys.executable, "search.py"]}}
    plan = sweep_of("jde", "awkward_agents:Careless", program, runs=4)
    assert sweep(plan, "r.db", scheduler=cluster.address).finished == 12
    sweep(plan, "local.db", jobs=1)
    assert stored("r.db") == stored("local.db")
    with Client(cluster.address) as client:  # The worker is as it was.
        assert [*client.run(lambda: multiprocessing.current_process().daemon).values()] == [True]


@pytest.mark.filterwarnings("ignore:.*has no workers")
def test_a_run_that_kills_its_process_fails_alone_and_costs_no_worker(cluster):
    (cluster.folder / "armed").touch()
    worker = cluster.add_worker()
    faults = {"name": "awkward_agents:awkward", "grid": {"fault": ["die", "cancel"]}}
    tally = sweep(sweep_of(faults), "r.db", scheduler=cluster.address)
    died, cancelled = (failure.traceback for failure in sorted(tally.failures))
    assert tally.finished == 4 and "died twice" in died and "CancelledError" in cancelled
    assert (cluster.folder / "deaths").read_text() == "xx" and worker.poll() is None
    assert not children(cluster)


@pytest.mark.filterwarnings("ignore:.*has no workers")
def test_local_helpers_and_code_in_memory_reach_a_worker_that_lacks_the_files(cluster, project):
    (cluster.folder / "armed").touch()
    cluster.add_worker()
    from mine import Mine

    class InMemory(Mine):
        pass

    wrapped = {"name": "agents:Detecting", "options": {"agent": "mine:Other"}}
    hanging = {"name": "awkward_agents:awkward", "options": {"fault": "hang"}}
    form = sweep_of(InMemory, wrapped, hanging, benchmarks="places:valley", runs=2, timeout=5)
    plan = load_sweep(form)
    for path in ("mine.py", "places.py", "awkward_agents.py"):
        os.remove(path)
    shutil.rmtree("parts")
    tally = sweep(plan, "r.db", scheduler=cluster.address)
    (failure,) = tally.failures
    assert tally.finished == 5 and "passed the timeout of 5 s" in failure.traceback
    assert sweep(plan, "local.db", jobs=1).finished == 6
    assert stored("r.db").items() < stored("local.db").items()


def test_a_sweep_says_when_it_has_no_workers_and_when_it_loses_its_scheduler(cluster, folder):
    (folder / "s.toml").write_text(
        'benchmarks = "GMPB-F8"\nruns = 9\nenvironment = { periods = 1, period_length = 50 }\n'
        'agents = [{ name = "awkward_agents:gated" }]'
    )
    (cluster.folder / "shut").touch()
    command = ["sweep", "s.toml", "--out", "r.db", "--scheduler", cluster.address]
    with start_dynopt(*command) as process:
        assert any("has no workers" in line for line in process.stdout)
        cluster.add_worker()
        wait_until(lambda: runs_in("r.db") == 6)
        cluster.scheduler.kill()
        output = process.communicate()[0]
    lines = [line for line in output.splitlines() if line and not line.startswith("runs")]
    assert process.returncode == 1 and len(lines) == 1 and "scheduler is gone" in lines[0], output
    with Store("r.db") as store:
        assert store.failures() == []
    assert sweep("s.toml", "r.db", jobs=2).skipped == 6 and runs_in("r.db") == 9


@pytest.mark.filterwarnings("ignore:.*has no workers")
def test_a_worker_of_another_release_is_refused_whenever_it_joins(cluster, tmp_path_factory):
    older = tmp_path_factory.mktemp("older")
    (older / "dynopt_env").mkdir()
    (older / "dynopt_env/__init__.py").write_text('__version__ = "0.1.0"')
    cluster.add_worker(env=os.environ | {"PYTHONPATH": str(older)})
    for _ in ("while the sweep waits", "before it starts"):
        with pytest.raises(ValueError, match=r"worker tcp://127.0.0.1:\d+ has dynopt-env 0.1.0,"):
            sweep(sweep_of("jde"), "r.db", scheduler=cluster.address)
    with Store("r.db") as store:
        assert store.failures() == list(store.runs()) == []


@posix_only
@pytest.mark.filterwarnings("ignore:.*has no workers")
@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT] if os.name == "posix" else [])
def test_a_stopped_sweep_keeps_its_runs_and_leaves_no_process(cluster, folder, how):
    (cluster.folder / "armed").touch()
    cluster.add_worker()
    agent = '{name = "awkward_agents:awkward", options = {fault = "hang"}}'
    (folder / "s.toml").write_text(f'benchmarks = "GMPB-F8"\nruns = 2\nagents = [{agent}]')
    sweeper = start_dynopt("sweep", "s.toml", "--out", "r.db", "--scheduler", cluster.address)
    try:
        wait_until(lambda: runs_in("r.db") == 1 and children(cluster))
    finally:
        sweeper.send_signal(how)
        sweeper.communicate()
    wait_until(lambda: not children(cluster))
    assert runs_in("r.db") == 1
    study = sweep_of("random", runs=1)
    assert sweep(study, "other.db", scheduler=cluster.address).finished == 1  # Its thread is free.


@pytest.mark.filterwarnings("ignore:.*has no workers", "ignore:.*computed again")
def test_on_a_cluster_runs_start_clean_their_files_count_and_they_are_replayed(cluster, folder):
    cluster.add_worker()
    Path("mine.py").write_text(READING)
    (data := folder / "step.txt").write_text("1")
    study = sweep_of({"name": "mine:Reading", "options": {"file": str(data)}}, runs=2)
    assert sweep(study, "r.db", scheduler=cluster.address).finished == 2
    data.write_text("2")
    assert sweep(study, "r.db", scheduler=cluster.address).finished == 2
    assert sweep(study, "r.db", jobs=1).skipped == 2
    sweep(study | {"seed": 1, "runs": 1}, "alone.db", jobs=1)
    assert exported("r.db")[1]["online_error"] == exported("alone.db")[0]["online_error"]
    execute("r.db", "UPDATE runs SET offline_error = 1")
    with pytest.raises(ValueError, match="no longer repeats"):
        sweep(study, "r.db", scheduler=cluster.address)


@pytest.mark.filterwarnings("ignore:.*has no workers")
def test_a_file_that_only_the_workers_have_resumes_and_another_version_stops_the_sweep(cluster):
    cluster.add_worker()
    Path("mine.py").write_text(READING)
    (cluster.folder / "step.txt").write_text("1")
    study = sweep_of("mine:Reading", runs=1)
    assert [sweep(study, "r.db", scheduler=cluster.address).finished for _ in "12"] == [1, 0]
    Path("step.txt").write_text("2")
    with pytest.raises(ValueError, match="a worker has another version"):
        sweep(study, "other.db", scheduler=cluster.address)


def children(cluster):
    every = psutil.Process(cluster.processes[-1].pid).children(recursive=True)
    return [each for each in every if alive(each) and "resource_tracker" not in str(each.cmdline())]
