"""One page that sets the diagnoses of several agents side by side.

agent_runs  the agents, their labels and their runs
sentences   what differs most, in words
page        the table and the HTML

The pictures are in `charts/diagnoses.py`.
"""

import contextlib
import functools
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from dynopt_env._support import checks
from dynopt_env._support.outputs import output_folder
from dynopt_env._support.progress import progress_bar
from dynopt_env.env import base_env
from dynopt_env.experiments.running.series import Series
from dynopt_env.loop import Benchmark, diagnose
from dynopt_env.reports.explanation.agent_runs import Entry, contenders_of
from dynopt_env.reports.explanation.page import write_page
from dynopt_env.suites.catalogue import benchmark_name, is_own_benchmark

_MOST_RUNS = 1000
_NO_BAR = contextlib.nullcontext(lambda done, total: None)


def explain(
    benchmark: Benchmark,
    agents: Entry | Iterable[Entry],
    out: str | os.PathLike[str],
    *,
    runs: int = 5,
    seed: int = 0,
    env_options: Mapping[str, Any] | None = None,
    target_error: float = 1.0,
    progress: bool = False,
) -> Path:
    """Write a page that shows where each agent's offline error comes from. Return its path.

    This calls `diagnose` for every agent, with the same seeds. As in a sweep, each run starts from
    a copy of the agent and the env, in another process.

    Args:
        benchmark: A benchmark in any form that `run` takes.
        agents: One agent, or up to eight. Each is in a form that `run` takes, or is a dict with the
            agent as its "name", and with "options" and a "label" if you wish.
        out: The folder for `index.html` and its pictures. An earlier explanation in it is
            replaced. It is an error if any other file is in the way.
        runs: The number of runs of each agent, at most 1,000.
        seed: The seed of each agent's first run. Each further run has the next seed.
        env_options: Keywords for building the benchmark, unless it is an env.
        target_error: In each period, the evaluations are counted until the error is at most this.
        progress: Whether to show a progress bar.
    """
    runs = checks.integer("runs", runs, 1, _MOST_RUNS)
    seed = checks.integer("seed", seed, 0, checks.MAX_SEED - runs)
    target_error = checks.number("target_error", target_error, 0)
    contenders, seeds = contenders_of(agents), range(seed, seed + runs)
    is_ours = isinstance(benchmark, str) and not is_own_benchmark(benchmark)
    benchmark = benchmark_name(str(benchmark)) if is_ours else benchmark
    series = Series(benchmark, env_options or {}, [(c.agent, c.options) for c in contenders])
    env, owners = series.env, [each for each in contenders for _ in seeds]
    title = env.spec.name if env.spec else type(base_env(env).problem).__name__
    with output_folder(Path(out), "explanation", ["index.html"]) as drafts:
        results = series.results(functools.partial(diagnose, target_error=target_error), seeds)
        with progress_bar("runs") if progress else _NO_BAR as update:
            update(0, len(owners))
            for done, (owner, found) in enumerate(zip(owners, results, strict=True), start=1):
                owner.runs.append(found)
                update(done, len(owners))
        title = benchmark if isinstance(benchmark, str) else title
        write_page(drafts, title, env_options or {}, seeds, contenders)
    return Path(out) / "index.html"
