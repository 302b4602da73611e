import csv
import importlib
import io
import json
import os
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from warm_python import dynopt_process

from dynopt_env import __version__, benchmark_names, run

SMALL = ["--env", "periods=2", "--env", "period_length=1e2"]
RUN = ["run", "gmpb-f1", "--agent", "levy-jde"]


def test_version(dynopt):
    assert dynopt("--version") == (0, f"dynopt-env {__version__}\n", "")


def test_list(dynopt):
    status, out, _ = dynopt("list")
    assert status == 0 and {*benchmark_names(), "jde", "cma"} <= set(out.split())


@pytest.mark.smoke
def test_run_prints_json_or_the_mean_and_its_standard_error(dynopt):
    command = [
        *RUN,
        *SMALL,
        "--set",
        "alpha=.5",
        "--set",
        "accept=always",
        "--seed",
        3,
        "--runs",
        3,
    ]
    status, out, _ = dynopt(*command, "--json")
    lines = [json.loads(line) for line in out.splitlines()]
    options = {"alpha": 0.5, "accept": "always"}
    assert status == 0 and [line["seed"] for line in lines] == [3, 4, 5]
    assert (lines[0]["benchmark"], lines[0]["options"], lines[0]["evaluations"]) == (
        "GMPB-F1",
        options,
        200,
    )
    settings = {"periods": 2, "period_length": 100}
    alone = run("GMPB-F1", "levy-jde", seed=5, agent_options=options, env_options=settings)
    errors = [line["offline_error"] for line in lines]
    assert errors[2] == alone.offline_error
    assert f"{np.mean(errors):.6g} ± {stats.sem(errors):.3g}" in dynopt(*command)[1]


@pytest.mark.parametrize(
    ("keyword", "online"), [("noise=0", False), ("noise=0.5", True), ("period_length=1", True)]
)
def test_run_shows_the_online_error_where_it_tells_more(dynopt, keyword, online):
    command = [*RUN, "--env", "periods=2", "--env", keyword]
    line = json.loads(dynopt(*command, "--json")[1])
    alone = run("GMPB-F1", "levy-jde", env_options=line["environment"])
    for name in ("online_error", "offline_performance", "online_performance"):
        assert line[name] == getattr(alone, name)
    assert (f"{'online error':26}{alone.online_error:.6g}" in dynopt(*command)[1]) == online


def test_an_agent_in_the_current_folder(folder, dynopt):
    assert dynopt("run", "GMPB-F1", "--agent", "awkward_agents:awkward", *SMALL)[0] == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "GMPB-F13", "--agent", "jde"], "Did you mean"),
        (["run", "GMPB-F1", "--agent", "jed"], "Did you mean 'jde'"),
        (["run", "GMPB-F1"], "--agent"),
        ([*RUN, "--set", "alpha=3"], "(0, 2]"),
        ([*RUN, "--set", "alpha"], "KEY=VALUE"),
        ([*RUN, "--env", "periods=many"], "periods"),
        ([*RUN, "--env", "benchmark=GMPB-F2"], "benchmark"),
        ([*RUN, "--runs", "0"], "--runs"),
        ([*RUN, "--seed", "-1"], "seed"),
        (["sweep", "none.toml", "--out", "r.db"], "Cannot read none.toml"),
        (["sweep", "none.toml"], "--out"),
        (["report", "none.db", "--out", "r"], "none.db"),
        (["export", "."], "Cannot open"),
        (["plot", "GMPB-F1", "--out", "a.txt"], ".png"),
        (["plot", "GMPB-F1", "--agent", "jde", "--out", "a.png"], ".gif"),
    ],
)
def test_a_mistake_gives_one_message_and_status_2(dynopt, tmp_path, arguments, message):
    status, out, error = dynopt(*arguments)
    assert (status, out) == (2, "") and message in error and "Traceback" not in error
    assert not list(tmp_path.iterdir())


@pytest.mark.smoke
def test_from_a_sweep_file_to_a_report(folder, dynopt):
    (folder / "armed").touch()
    (folder / "s.toml").write_text(
        'benchmarks = ["GMPB-F8"]\nruns = 2\nenvironment = { periods = 2 }\n'
        'agents = [{ name = "jde" }, '
        '{ name = "awkward_agents:awkward", options = { fault = "raise" } }]'
    )
    with warnings.catch_warnings(action="default"):
        status, out, error = dynopt("sweep", "s.toml", "--dry-run")
    assert (status, out) == (0, "4 runs, 4,000 evaluations\n") and "Warning: Too few runs" in error
    status, out, error = dynopt("sweep", "s.toml", "--out", "r.db", "--jobs", 1)
    assert status == 1 and "3 finished" in out and "RuntimeError" in error
    rows = list(csv.DictReader(dynopt("export", "r.db")[1].splitlines()))
    assert [(row["seed"], row["evaluations"]) for row in rows] == [
        ("0", "1000"),
        ("1", "1000"),
        ("0", "1000"),
    ]
    assert dynopt("report", "r.db", "--out", "out", "--focus", "awkward_agents:awkward")[0] == 0
    assert "verdict is against awkward" in (folder / "out/index.html").read_text("utf-8")
    assert dynopt("report", "r.db", "--out", "s.toml")[0] == 2


def test_a_file_that_a_library_shadows_is_named(dynopt, tmp_path):
    (tmp_path / "agents.py").write_text("class Mine: ...")
    status, _, error = dynopt("run", "GMPB-F1", "--agent", "agents:Mine")
    assert status == 2 and "Rename agents.py" in error


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_every_command_prints_in_any_encoding(dynopt, monkeypatch, encoding):
    Path("α.toml").write_text('benchmarks = "GMPB-F8"\nruns = 1\nagents = [{name = "jde"}]')
    for command, status in [
        (["list"], 0),
        ([*RUN, *SMALL, "--runs", 2], 0),
        (["plot", "GMPB-F1", "--out", "α.svg"], 0),
        (["sweep", "α.toml", "--dry-run"], 0),
        (["run", "α", "--agent", "jde"], 2),
    ]:
        for name in ("stdout", "stderr"):
            monkeypatch.setattr(sys, name, io.TextIOWrapper(io.BytesIO(), encoding))
        assert dynopt(*command)[0] == status
        stream = sys.stderr if status else sys.stdout
        stream.flush()
        assert stream.buffer.getvalue()


def test_only_a_run_that_compiles_says_so(tmp_path):
    arguments = ["run", "Drift-Bowl-Walk", "--agent", "random", "--env", "periods=2", "--json"]
    variables = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    cold, warm = (dynopt_process(*arguments, env=variables) for _ in range(2))
    assert (cold.stderr.count("Compiling"), warm.stderr.count("Compiling")) == (1, 0)
    assert json.loads(cold.stdout)["online_error"] == json.loads(warm.stdout)["online_error"]


def test_a_users_benchmark_works_outside_a_sweep(dynopt, project):
    status, out, _ = dynopt("run", "places:valley", "--agent", "jde", "--runs", 2, "--json")
    expected = run(importlib.import_module("places").valley(), "jde", seed=1)
    assert json.loads(out.splitlines()[1])["online_error"] == expected.online_error
    assert (status, dynopt("plot", "places:valley", "--out", "a.png")[0]) == (0, 0)
    assert dynopt("explain", "places:valley", "--agent", "jde", "--runs", 1, "--out", "why")[0] == 0
    assert "'typo'" in dynopt("run", "places:valley", "--agent", "jde", "--env", "typo=1")[2]
