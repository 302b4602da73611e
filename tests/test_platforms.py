"""What differs between versions of Python, and between systems."""

import csv
import io
import multiprocessing
import os
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from types import SimpleNamespace

import psutil
import pytest
from support import DYNOPT, KNOBS, ROOT, alive, posix_only, stored, sweep_of, wait_until
from warm_python import start

from agents import Tuner
from dynopt_env._support import files, processes, timeouts
from dynopt_env.experiments import sweep
from dynopt_env.experiments.store import database


@pytest.mark.smoke
def test_a_store_from_python_3_11_resumes_with_our_agents_runs_and_a_users(folder):
    for name in ("portable.py", "store-v2-module.db"):
        shutil.copy(ROOT / "tests/data" / name, folder)
    before = stored("store-v2-module.db")
    tally = sweep(sweep_of("jde", "portable:Portable", runs=3), "store-v2-module.db", jobs=1)
    assert (tally.skipped, tally.finished) == (4, 2)
    assert before.items() < stored("store-v2-module.db").items()


@posix_only
def test_sqlite_takes_the_uri_of_a_store_on_a_share(tmp_path):
    """On POSIX, //tmp/x is /tmp/x, so the first folder can stand for a server."""
    path = tmp_path / "50% of #1?.db"
    on_a_share = SimpleNamespace(as_uri=lambda: path.as_uri().replace("file:///", "file://"))
    with pytest.raises(sqlite3.OperationalError, match="authority"):
        sqlite3.connect(on_a_share.as_uri(), uri=True)
    with closing(sqlite3.connect(database._uri(on_a_share), uri=True)) as connection:
        connection.execute("CREATE TABLE t (x)")
    assert path.exists()


@pytest.mark.parametrize("refusals", [3, 99])
def test_a_save_waits_for_a_scanner_that_holds_the_file(refusals, tmp_path, monkeypatch):
    tries, replace = [], os.replace

    def held(*paths):
        tries.append(paths)
        if len(tries) <= refusals:
            raise PermissionError(13, "Access is denied")
        replace(*paths)

    (path := tmp_path / "rig.json").write_text("old")
    monkeypatch.setattr(os, "replace", held)
    monkeypatch.setattr(files, "_PAUSES", [0] * 5)
    if refusals == 3:
        Tuner(KNOBS).save(path)
        assert Tuner.load(path).ask().keys() == KNOBS.keys()
    else:
        with pytest.raises(PermissionError, match=r"rig\.json"):
            Tuner(KNOBS).save(path)
        assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


def test_a_worker_that_has_a_handle_of_its_parent_does_not_rely_on_its_id(monkeypatch):
    events = []
    parent = SimpleNamespace(sentinel=7, join=lambda: events.append("the parent ended"))
    monkeypatch.setattr(multiprocessing, "parent_process", lambda: parent)
    monkeypatch.setattr(processes, "exit_with_children", lambda: events.append(1))
    processes._exit_after(os.getpid())
    assert events == ["the parent ended", 1]


HANGING = """
import os, pathlib, time
from dynopt_env._support.timeouts import calls_logged_after
with calls_logged_after(0.2, pathlib.Path("log")):
    exec("while not os.stat('log').st_size: time.sleep(0.05)\\ntime.sleep(0.1)")
"""


def test_a_timeout_shows_only_the_runs_own_calls_wherever_we_are_installed(tmp_path):
    outer = tmp_path / "José α.py"
    outer.write_text(HANGING)
    subprocess.run([sys.executable, outer], cwd=tmp_path, check=True)
    (call,) = timeouts.logged_calls(tmp_path / "log", str(outer))
    assert "<string>" in call


DRAWING = """
import functools, os, pathlib, time, loky
from dynopt_env.reports.charts import selection
from types import SimpleNamespace

def draw():
    pathlib.Path(f"{os.getpid()}.pid").touch()
    time.sleep(200)

loky.cpu_count = lambda: 2
with selection.drawing_processes(14) as each:
    selection.save_all([SimpleNamespace(stem="chart", draw=draw)] * 40, pathlib.Path(), each)
"""


def test_a_killed_report_leaves_nobody(tmp_path):
    with start("-c", DRAWING, cwd=tmp_path) as process:
        try:
            wait_until(lambda: len(list(tmp_path.glob("*.pid"))) == 2)
            workers = [psutil.Process(int(file.stem)) for file in tmp_path.glob("*.pid")]
        finally:
            process.kill()
    wait_until(lambda: not any(map(alive, workers)))


def test_an_export_to_a_file_is_utf_8_in_any_locale(folder):
    sweep(sweep_of({"name": "random", "label": "Lévy α"}, runs=1), "r.db", jobs=1)
    plain = {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0", "PYTHONIOENCODING": ""}
    output = subprocess.check_output([*DYNOPT, "export", "r.db"], env=os.environ | plain)
    (row,) = csv.DictReader(io.StringIO(output.decode("utf-8"), newline=""))
    assert row["label"] == "Lévy α"
