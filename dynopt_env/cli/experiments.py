"""The commands about many runs: `dynopt sweep`, `report`, `export` and `entry`."""

import io
import sys
from pathlib import Path
from typing import Annotated

import typer

from dynopt_env._episode.measures import REPORTABLE
from dynopt_env._support import checks
from dynopt_env._support.checks import InputError
from dynopt_env._support.outputs import output_file
from dynopt_env.cli.single import AgentOptions
from dynopt_env.cli.terminal import file_errors, keywords, print_in_utf8, prints_to_stderr
from dynopt_env.suites.cec2027 import FOR_TUNING

StorePath = Annotated[Path, typer.Argument(help="The store that a sweep wrote.")]
AllVersions = Annotated[
    bool, typer.Option("--all-versions", help="Include the runs of code that has since changed.")
]


def run_sweep(
    file: Annotated[Path, typer.Argument(help="A sweep file. The code that it names is imported.")],
    out: Annotated[
        Path | None,
        typer.Option(help="The file that stores the results. If it exists, the sweep resumes."),
    ] = None,
    jobs: Annotated[
        int | None,
        typer.Option(help="The number of local processes. By default, one for each core."),
    ] = None,
    scheduler: Annotated[str | None, typer.Option(help="A Dask scheduler's address.")] = None,
    dry_run: Annotated[
        bool,
        typer.Option("--dry-run", help="Run nothing. Show how many runs are stored or missing."),
    ] = False,
    no_spot_check: Annotated[
        bool, typer.Option("--no-spot-check", help="Do not check that a stored run still repeats.")
    ] = False,
) -> None:
    """Run every benchmark, agent configuration and seed of a sweep file."""
    from dynopt_env.experiments import Store, load_sweep, sweep
    from dynopt_env.experiments.planning.plan import warn_of_too_few_runs
    from dynopt_env.experiments.running.forecast import forecast_at
    from dynopt_env.experiments.running.runner import checked_jobs

    if out is None and not dry_run:
        raise InputError("Name the store with --out, such as --out results.db")
    with prints_to_stderr():
        plan = load_sweep(file)
    if out is None or dry_run:
        warn_of_too_few_runs(plan)
        print(f"{plan.runs:,} runs, {plan.evaluations:,} evaluations")
        if out is not None:
            cores = checked_jobs(jobs, scheduler)
            with file_errors():
                print(forecast_at(out, plan).describe(None if scheduler else cores))
        return
    with file_errors(), prints_to_stderr():
        try:
            tally = sweep(
                plan,
                out,
                jobs=jobs,
                scheduler=scheduler,
                progress=True,
                spot_check=not no_spot_check,
            )
        except KeyboardInterrupt:
            print("Stopped. Finished runs are stored; the same command resumes.", file=sys.stderr)
            raise typer.Exit(130) from None
    failed = len(tally.failures)
    print(f"{tally.finished:,} finished, {tally.skipped:,} already stored, {failed:,} failed")
    if failed:
        first = tally.failures[0]
        with Store(out) as store:
            where = f"{store.configurations()[first.configuration]}, seed {first.seed}"
        print(f"The first failure: {where}\n{first.traceback}", file=sys.stderr)
        print("The report lists every failure, and the next sweep retries them.", file=sys.stderr)
        raise typer.Exit(1)


def report(
    store: StorePath,
    out: Annotated[Path, typer.Option(help="The folder for the pages and figures.")],
    measure: Annotated[
        str | None,
        typer.Option(
            help=f"One of {', '.join(REPORTABLE)}. By default it is offline_error, or "
            "online_error if there is noise."
        ),
    ] = None,
    focus: Annotated[
        str | None,
        typer.Option(help="The label or name of the agent under study. By default, the first."),
    ] = None,
    correction: Annotated[
        str, typer.Option(help="The correction for many tests: holm, holm-per-benchmark or none.")
    ] = "holm",
    all_versions: AllVersions = False,
    leaderboard: Annotated[
        bool, typer.Option("--leaderboard", help="Put the leaderboard's agents into every table.")
    ] = False,
    summary: Annotated[
        bool, typer.Option("--summary", help="Leave out the charts of each setting, to save time.")
    ] = False,
) -> None:
    """Write tables, statistical tests and figures, as HTML, Markdown and LaTeX."""
    from dynopt_env.reports import write_report

    with file_errors():
        print(
            write_report(
                store,
                out,
                measure=measure,
                focus=focus,
                correction=correction.lower(),
                all_versions=all_versions,
                leaderboard=leaderboard,
                summary=summary,
            )
        )


def export(
    store: StorePath,
    form: Annotated[
        str,
        typer.Option(
            "--format",
            help="csv for every run, gmpb for the files F1.dat to F12.dat, or cec2027 for the "
            "table of that competition.",
        ),
    ] = "csv",
    out: Annotated[
        Path | None,
        typer.Option(help="The folder to write to. For cec2027 it may also be a .csv file."),
    ] = None,
    agent: Annotated[
        str | None, typer.Option(help="The agent whose runs are exported, for gmpb or cec2027.")
    ] = None,
    all_versions: AllVersions = False,
) -> None:
    """Print every run as CSV, or write what a CEC competition asks for."""
    from dynopt_env.experiments import export_csv, export_gmpb

    form = checks.choice("format", form.lower(), ("csv", "gmpb", "cec2027"))
    with file_errors():
        if form == "csv":
            if out or agent:
                raise InputError(
                    "--out and --agent go with --format gmpb or cec2027. The format csv is printed "
                    "to standard output."
                )
            print_in_utf8()
            export_csv(store, sys.stdout, all_versions=all_versions)
        elif all_versions:
            raise InputError("--all-versions goes with --format csv")
        elif form == "gmpb":
            if out is None:
                raise InputError("--format gmpb needs a folder: --out DIR")
            print(*export_gmpb(store, out, agent=agent), sep="\n")
        else:
            _export_table(store, out, agent)


def _export_table(store: Path, out: Path | None, agent: str | None) -> None:
    from dynopt_env.experiments import export_cec2027

    used = export_cec2027(store, table := io.StringIO(), agent=agent)
    if out is None:
        print(table.getvalue(), end="")
    else:
        file = out if out.suffix.lower() == ".csv" else out / "cec2027.csv"
        with output_file(file) as draft:
            draft.write_text(table.getvalue(), encoding="utf-8")
        print(file)
    if others := [name for name in used if name not in FOR_TUNING]:
        print(
            f"These rows are not the official runs: {', '.join(others)}. "
            'For the official runs, sweep "CEC2027-*".',
            file=sys.stderr,
        )
    else:
        print("All rows are the official runs.", file=sys.stderr)


def entry(
    agent: Annotated[str, typer.Option(help="A name that `dynopt list` shows, or module:Class.")],
    name: Annotated[str, typer.Option(help="The algorithm's name on the platform.")],
    out: Annotated[
        Path,
        typer.Option(help="The folder to write. If it has other files, a subfolder is made in it."),
    ],
    set_: AgentOptions = None,
) -> None:
    """Write an agent as a folder for the platform of the CEC 2027 competition."""
    from dynopt_env.experiments.entry import write_entry

    with file_errors(), prints_to_stderr():
        folder = write_entry(agent, keywords("--set", set_), name, out)
        print(
            f"The steps are in {folder / 'README.md'}. Begin with the platform's short trial, "
            "--smoke, which we have not run."
        )
    print(folder)
