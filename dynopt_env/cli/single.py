"""The commands about one benchmark: `dynopt run`, `dynopt explain` and `dynopt plot`."""

import atexit
import functools
import gc
import json
import math
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

import gymnasium as gym
import typer

from dynopt_env._episode.clock import Clock
from dynopt_env._episode.measures import ERRORS, MEASURES, PERFORMANCES
from dynopt_env._support import checks, global_random
from dynopt_env._support.commands import split_words
from dynopt_env._support.discovery import agent_name, installed_agents
from dynopt_env._support.importing import is_ours, load_entry
from dynopt_env._support.progress import Update, progress_bar
from dynopt_env.cli.installed import our_entries
from dynopt_env.cli.terminal import file_errors, keywords, prints_to_stderr
from dynopt_env.env import base_env
from dynopt_env.loop import Result, env_of, run
from dynopt_env.suites.catalogue import benchmark_name, is_own_benchmark

_FIGURES = (*MEASURES, "evaluations", "clipped", "seconds")

Benchmark = Annotated[
    str, typer.Argument(help="A name that `dynopt list` shows, or module:function for your own.")
]
FirstSeed = Annotated[
    int, typer.Option(help="The first run's seed. Each further run has the next.")
]
AgentOptions = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="An option of the agent; may be repeated."),
]
EnvOptions = Annotated[
    list[str] | None,
    typer.Option("--env", metavar="KEY=VALUE", help="A keyword of the benchmark; may be repeated."),
]


def _subject(benchmark: str, environment: dict) -> tuple[Any, dict]:
    """A benchmark's name and its keywords, or the env that a user's function makes from them."""
    if not is_own_benchmark(benchmark):
        return benchmark, environment
    from dynopt_env.experiments.planning.factors import try_benchmark

    return try_benchmark(benchmark, benchmark, environment, None)[0], {}


def run_agent(
    benchmark: Benchmark,
    agent: Annotated[str, typer.Option(help="A name that `dynopt list` shows, or module:Class.")],
    seed: FirstSeed = 0,
    runs: Annotated[
        int, typer.Option(help="How many runs. Their errors are averaged, and their counts added.")
    ] = 1,
    set_: AgentOptions = None,
    env: EnvOptions = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print one line of JSON for each run.")
    ] = False,
) -> None:
    """Run one agent on one benchmark, and print its offline error."""
    from tqdm import tqdm

    options, environment = keywords("--set", set_), keywords("--env", env)
    is_named = not is_own_benchmark(benchmark)
    benchmark, agent = benchmark_name(benchmark) if is_named else benchmark, agent_name(agent)
    runs = checks.integer("--runs", runs, 1, 1_000_000)
    seed = checks.integer("seed", seed, 0, checks.MAX_SEED)
    if is_named and not options and ":" not in agent and is_ours(installed_agents()[agent]):
        # Collecting Numba's objects at exit takes a second. A user's might have files to close.
        atexit.register(gc.freeze)
    rows: list[dict] = []
    seeds, make = range(seed, seed + runs), _one_run if runs == 1 else _many_runs
    with progress_bar(f"{agent} on {benchmark}") as update:
        with prints_to_stderr():
            built, results = make(benchmark, environment, agent, options, seeds, update)
        for run_seed, result in zip(seeds, results, strict=True):
            rows.append({"seed": run_seed} | {name: getattr(result, name) for name in _FIGURES})
            update(len(rows) * result.evaluations, runs * result.evaluations)
            if as_json:
                setting = {"benchmark": benchmark, "environment": environment}
                setting |= {"agent": agent, "options": options}
                known = {name: None if x != x else x for name, x in rows[-1].items()}  # No NaN.
                with tqdm.external_write_mode():  # It takes the bar off a terminal meanwhile.
                    print(json.dumps(setting | known, default=str), flush=True)
    if not as_json:
        _print_summary(rows, _telling_measures(rows, base_env(built).episode_clock))


def _one_run(
    benchmark: str, environment: dict, agent: str, options: dict, seeds: range, update: Update
) -> tuple[gym.Env, Iterable[Result]]:
    """It is made in this process, which is quicker, and where a debugger works."""
    built = functools.cache(lambda: env_of(*_subject(benchmark, environment)))
    result = run(built, agent, seed=seeds[0], agent_options=options, progress=update)
    return built(), [result]


def _many_runs(
    benchmark: str, environment: dict, agent: str, options: dict, seeds: range, update: Update
) -> tuple[gym.Env, Iterable[Result]]:
    from dynopt_env.experiments.running.series import Series

    series = Series(benchmark, environment, [(agent, options)])
    update(0, len(seeds) * base_env(series.env).budget)
    return series.env, series.results(run, seeds)


def _telling_measures(rows: list[dict], clock: Clock) -> tuple[str, ...]:
    if any(math.isnan(row["offline_error"]) for row in rows):
        return PERFORMANCES
    online = clock.noise > 0 or clock.period_length == 1
    return tuple(name for name in ERRORS if online or name != "online_error")


def _print_summary(rows: list[dict], measures: tuple[str, ...]) -> None:
    from dynopt_env.experiments.statistics import digits_for, summarise

    if len(rows) > 1:
        print(f"mean ± standard error of {len(rows)} runs")
    for name in measures:
        summary = summarise([row[name] for row in rows])
        spread = f" ± {summary.standard_error:.3g}" if len(rows) > 1 else ""
        digits = digits_for(summary.mean, summary.standard_error, least=6)
        print(f"{name.replace('_', ' '):26}{summary.mean:.{digits}g}{spread}")
    for name in ("evaluations", "clipped"):
        print(f"{name:26}{sum(row[name] for row in rows):,}")
    print(f"{'seconds':26}{sum(row['seconds'] for row in rows):.2f}")


def explain(
    benchmark: Benchmark,
    agent: Annotated[
        list[str],
        typer.Option(
            help='A name or module:Class, and any options, as in "mqso swarms=5"; may be repeated.'
        ),
    ],
    out: Annotated[Path, typer.Option(help="The folder for index.html and its pictures.")],
    runs: Annotated[int, typer.Option(help="How many runs of each agent.")] = 5,
    seed: FirstSeed = 0,
    target_error: Annotated[
        float, typer.Option(help="Count the evaluations that are needed to reach this error.")
    ] = 1.0,
    env: EnvOptions = None,
) -> None:
    """Write a page that shows where each agent's offline error comes from."""
    from dynopt_env import reports

    agents, environment = list(map(_with_options, agent)), keywords("--env", env)
    with file_errors(), prints_to_stderr():
        page = reports.explain(
            benchmark,
            agents,
            out,
            runs=runs,
            seed=seed,
            env_options=environment,
            target_error=target_error,
            progress=True,
        )
    print(page)


def _with_options(text: str) -> dict:
    name, *pairs = split_words(text) or [""]
    return {"name": name, "options": keywords("After an agent's name, --agent", pairs)}


def plot(
    benchmark: Annotated[
        str, typer.Argument(help="A name that `dynopt list` shows, or a tuner's log.")
    ],
    out: Annotated[
        Path,
        typer.Option(help="The file to write: .png, .svg, .pdf or .jpg, or .gif with --agent."),
    ],
    surface: Annotated[
        bool, typer.Option("--surface", help="Draw a surface instead of contours.")
    ] = False,
    agent: Annotated[str | None, typer.Option(help="Animate this agent at work.")] = None,
    seed: Annotated[int, typer.Option(help="Seeds the landscape and the agent.")] = 0,
    frames: Annotated[int, typer.Option(help="The number of frames in an animation.")] = 60,
    set_: AgentOptions = None,
    env: EnvOptions = None,
) -> None:
    """Draw a benchmark, an agent that follows its changes, or a tuner's log."""
    from dynopt_env.reports import animate, plot_landscape

    options, environment = keywords("--set", set_), keywords("--env", env)
    is_log = Path(benchmark).suffix.lower() in (".csv", ".tsv", ".txt", ".log")
    if is_log and (agent or surface or environment):
        raise checks.InputError("--agent, --surface and --env are for benchmarks, not for a log")
    if agent is None and options:
        raise checks.InputError("--set needs --agent")
    if agent is not None and surface:
        raise checks.InputError("An animation shows contours: leave out --surface")
    seed = checks.integer("seed", seed, 0, checks.MAX_SEED)
    with file_errors(), prints_to_stderr(), global_random.seeded(seed):
        subject, environment = (benchmark, {}) if is_log else _subject(benchmark, environment)
        if is_log:
            load_entry(our_entries("dynopt.plots")["log"], "plot")(Path(benchmark), out)
        elif agent is None:
            plot_landscape(subject, out, surface=surface, seed=seed, env_options=environment)
        else:
            animate(
                subject,
                agent,
                out,
                seed=seed,
                frames=frames,
                agent_options=options,
                env_options=environment,
            )
    print(out)
