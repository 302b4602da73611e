"""Times this code and an earlier commit in turns. It needs git and the `dev` extra.

Use an idle machine. A ratio above 1 means that this code is faster.
"""

import argparse
import io
import itertools
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from operator import methodcaller
from pathlib import Path
from statistics import fmean, median
from typing import Any

from studies import ROOT
from timing import reports
from timing.evaluation import Probe, calls, in_turns, ratio, steering, stepping, whole_run
from timing.processes import RUN, dynopt

from dynopt_env import DynamicEnv, FunctionProblem, run
from dynopt_env.suites import make_benchmark

BASELINES = "spso-ap-ad amp-pso gi-amp-pso mcma-es acfpso mpso amp-de amqso mde ftmpso"
MPB = "Syringa-MPB2-10"
BOWL = FunctionProblem(lambda x, t: x @ x, ([-5] * 5, [5] * 5), optimum=lambda t: 0.0)


def _changes(name: str) -> Probe:
    (env := make_benchmark(name, {})).reset(seed=0)
    return calls(methodcaller("change"), [env.problem] * 500)


def _on_many_landscapes(name: str, size: int) -> Probe:
    """The time of DynPORTAL depends much on the landscape."""
    each = [stepping(name, size, 5000, seed=seed) for seed in range(8)]
    return lambda: fmean(probe() for probe in each)


def _mqso_on_dynportal() -> Probe:
    names = [f"DynPORTAL-P{number}" for number in range(1, 13)]
    return lambda: sum(run(name, "mqso").seconds for name in names)


def _own_function(length: int) -> Probe:
    env = DynamicEnv(BOWL, period_length=length, periods=10_000 // length, noise=0.1)
    return lambda: run(env, "random").seconds * 100


def _steps_of_a_function() -> Probe:
    (env := DynamicEnv(BOWL, period_length=5000, periods=10**6)).reset(seed=0)
    return calls(env.step, [env.action_space.sample() for _ in range(5000)])


def _command(*arguments: Any) -> Probe:
    """In seconds. What it writes goes into a new folder."""

    def probe() -> float:
        with tempfile.TemporaryDirectory() as out:
            return dynopt(*(str(each).replace("OUT", out) for each in arguments)).seconds

    return probe


def probes(is_earlier: bool) -> Iterator[tuple[str, Callable[[], Probe]]]:
    yield "levy-jde with noise", partial(whole_run, MPB, "levy-jde", noise=1)
    yield "spsa on Drift-Bowl-Wave", partial(whole_run, "Drift-Bowl-Wave", "spsa")
    for name in (MPB, "Syringa-DRPBG-50-T1", "Syringa-DCBG-Ackley-T1"):
        yield f"levy-jde on {name}", partial(whole_run, name, "levy-jde", periods=10)
    for name in ("GMPB-F2", "DynPORTAL-P2", "FreePeaks"):
        yield f"peak-tracker on {name}", partial(whole_run, name, "peak-tracker", periods=40)
    for agent in BASELINES.split():
        yield f"{agent} on GMPB-F2", partial(whole_run, "GMPB-F2", agent, periods=10)
    for agent in ("cma", "scipy-de", "scipy-minimize"):
        yield f"{agent} on {MPB}", partial(whole_run, MPB, agent, periods=2, period_length=1500)
    for name in (MPB, "GMPB-F2", "DynPORTAL-P2", "FreePeaks", "GDBG-F1-10-T1", "GDBG-F6-T1"):
        yield f"env.step on {name}", partial(stepping, name, None, 20_000)
        yield f"batches of 50 on {name}", partial(stepping, name, 50, 200_000)
    for name, size in itertools.product(("DynPORTAL-P2", "DynPORTAL-P5", "DynPORTAL-P10"), (50, 5)):
        yield f"uniform {size}s on {name}", partial(_on_many_landscapes, name, size)
    yield "mqso on all of DynPORTAL", _mqso_on_dynportal
    yield "env.step on Drift-Bowl-Walk", partial(stepping, "Drift-Bowl-Walk", None, 20_000)
    yield "a step of Steering", steering
    yield "batches of 1,000", partial(stepping, MPB, 1000, 2_000_000)
    yield "large batches", partial(stepping, MPB, 1000, 50_000, dimension=50, components=100)
    for name in ("GMPB-F2", "GMPB-F10", "DynPORTAL-P2", "MPB-Scenario2", "Syringa-DRPBG-10-T1"):
        yield f"a change of {name}", partial(_changes, name)
    for length in (5000, 1):
        yield f"a function with periods of {length}", partial(_own_function, length)
    yield "env.step on a function", _steps_of_a_function
    yield "dynopt run", partial(_command, *RUN)
    yield "dynopt sweep", partial(_command, "sweep", "sweep.toml", "--out", "OUT/results.db")
    yield "dynopt export", partial(_command, "export", "large.db")
    report = partial(_command, "report", "large.db", "--out", "OUT")
    yield "dynopt report", report
    yield "--summary, against a whole report", partial(report, *["--summary"] * (not is_earlier))


def serve(is_earlier: bool) -> None:
    """Read a probe's name, and print its time. The earlier code writes the store that both read."""
    builders, built = dict(probes(is_earlier)), {}
    for name in map(str.strip, sys.stdin):
        if (
            name.startswith(("dynopt export", "dynopt report", "--"))
            and not Path("large.db").exists()
        ):
            reports.fill(Path("large.db"), 1)
        if name not in built:
            built[name] = builders[name]()
        print(built[name](), flush=True)


def _server(code: Path, folder: Path, role: str) -> Callable[[str], float]:
    command = [sys.executable, str(code / "scripts/compare_speed.py"), "", "--serve", role]
    environment = os.environ | {"PYTHONPATH": str(code)}
    pipes: Any = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    process = subprocess.Popen(command, cwd=folder, env=environment, **pipes)

    def measure(name: str) -> float:
        print(name, file=process.stdin, flush=True)
        return float(process.stdout.readline())  # type: ignore[union-attr]

    return measure


def compare(commit: str, words: list[str], folder: Path) -> None:
    archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder / "code", filter="data")
    # Both sides get the same probes. The earlier side keeps the helpers that know its internals.
    for name in ("scripts/compare_speed.py", "scripts/timing/evaluation.py"):
        shutil.copy(ROOT / name, folder / "code" / name)
    subprocess.run([sys.executable, "-m", "compileall", "-q", folder / "code"], check=True)
    sweep = f'benchmarks = ["{MPB}"]\nruns = 30\nagents = [{{ name = "levy-jde" }}]'
    (folder / "sweep.toml").write_text(sweep)
    servers = _server(folder / "code", folder, "earlier"), _server(ROOT, folder, "present")
    print("| | Earlier, µs or s | Present | Earlier ÷ present |\n|---|--:|--:|--:|")
    for name, _ in probes(False):
        if not words or any(word in name for word in words):
            rounds = 2 if "report" in name else 6 if "sweep" in name or "all of" in name else 21
            turns = {place: partial(server, name) for place, server in enumerate(servers)}
            old, new = in_turns(turns, rounds).values()
            print(f"| {name} | {median(old):.3g} | {median(new):.3g} | {ratio(old, new):.2f} |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit")
    parser.add_argument("words", nargs="*", help="only the rows that have one of these words")
    parser.add_argument("--serve", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.serve:
        serve(arguments.serve == "earlier")
    else:
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
            compare(arguments.commit, arguments.words, Path(scratch))
