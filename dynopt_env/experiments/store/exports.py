"""A store's runs as CSV, and in the forms that the CEC competitions ask for."""

import csv
import itertools
import os
import re
import statistics
import warnings
from collections.abc import Collection
from pathlib import Path
from typing import TextIO

from dynopt_env._support import checks
from dynopt_env._support.checks import InputError
from dynopt_env._support.outputs import output_folder
from dynopt_env.experiments.configuration import to_json
from dynopt_env.experiments.store.labels import to_show
from dynopt_env.experiments.store.reader import Run, Store
from dynopt_env.experiments.store.results import Cell, read_results
from dynopt_env.experiments.store.schema import LATER_COLUMNS
from dynopt_env.suites.catalogue import has_standard_settings
from dynopt_env.suites.cec2027 import FOR_TUNING, RUNS

# These come last in a row, so that the columns before them keep their places.
_LATER_COLUMNS = -len(LATER_COLUMNS)
GMPB = tuple(name for name in FOR_TUNING.values() if name.startswith("GMPB"))


def export_csv(path: str | os.PathLike[str], file: TextIO, *, all_versions: bool = False) -> None:
    """Write a row of CSV for each finished run. Memory does not grow with the number of runs.

    Args:
        path: The store that a sweep wrote.
        file: An open text file to write to, such as `sys.stdout`.
        all_versions: Whether to include the runs of code that has changed since they were made.
    """
    with Store(path) as store:
        writer = csv.writer(file, lineterminator="\n")
        head = ["benchmark", "environment", "agent", "options"]
        first, later = Run._fields[1:_LATER_COLUMNS], Run._fields[_LATER_COLUMNS:]
        writer.writerow([*head, *first, "all_environment", "all_options", *later, "label", "code"])
        shown = to_show(store.configurations(), store.latest_code(), all_versions)
        for number, runs in itertools.groupby(store.runs(), lambda run: run.configuration):
            if number not in shown:  # Its code has changed, or a sweep has only just added it.
                continue
            c = shown[number].configuration
            before = (
                _as_text(c.benchmark),
                to_json(c.environment),
                _as_text(c.agent),
                to_json(c.options),
            )
            full = to_json(c.all_environment), to_json(c.all_options)
            last = _as_text(shown[number].agent), _as_text(c.shown_code)
            for run in runs:
                writer.writerow(
                    [*before, *run[1:_LATER_COLUMNS], *full, *run[_LATER_COLUMNS:], *last]
                )


def _as_text(cell: str) -> str:
    """A leading apostrophe stops a spreadsheet from running the cell as a formula."""
    return "'" + cell if re.match(r"\s*[=+\-@]|[\t\r]", cell) else cell


def export_gmpb(
    path: str | os.PathLike[str], folder: str | os.PathLike[str], *, agent: str | None = None
) -> list[Path]:
    """Write the files `F1.dat` to `F12.dat` of the GMPB competition, and return their paths.

    Each file has the offline errors of the 31 lowest seeds, one on each line. Only runs of the
    latest code, with the benchmark's default keywords, are used. An instance that is not in the
    store gets no file. It is an error if an instance has fewer than 31 runs, or if one of those
    seeds failed.

    Args:
        path: The store that a sweep wrote.
        folder: Where the files are written. The files of an earlier export in it are replaced.
        agent: The label or the name of the agent. It is needed only if the store has several
            agents, or several sets of options, on these benchmarks.
    """
    cells = _agents_cells(path, GMPB, "GMPB", agent)
    found = {name: _offline_errors(cell) for name, cell in cells.items()}
    files = {name: f"{name.removeprefix('GMPB-')}.dat" for name in GMPB}
    with output_folder(Path(folder), "gmpb", files.values()) as drafts:
        for name, errors in found.items():
            (drafts / files[name]).write_text("".join(f"{error!r}\n" for error in errors))
    return [Path(folder, files[name]) for name in found]


def export_cec2027(
    path: str | os.PathLike[str], file: TextIO, *, agent: str | None = None
) -> list[str]:
    """Write the table of the CEC 2027 competition as CSV, and return the benchmark of each row.

    Each instance has a row with the best, worst, mean, median and standard deviation of the offline
    error. It is made of the official runs, which are the seeds 0 to 30 of `CEC2027-*`. If the agent
    has no run there, it is made from `GMPB-*` or `DynPORTAL-*`, as in `export_gmpb`. The first
    column names the benchmark. An instance that has neither gets no row, and you get a warning.

    Args:
        path: The store that a sweep wrote.
        file: An open text file to write to, such as `sys.stdout`.
        agent: The label or the name of the agent. It is needed only if the store has several
            agents, or several sets of options, on the official instances. If it has none there,
            those on the other benchmarks count.
    """
    cells = _agents_cells(
        path, [*FOR_TUNING, *FOR_TUNING.values()], "CEC2027, GMPB or DynPORTAL", agent
    )
    is_official = not cells.keys().isdisjoint(FOR_TUNING)
    names = [
        other if name not in cells and (other in cells or not is_official) else name
        for name, other in FOR_TUNING.items()
    ]
    found = {name: _offline_errors(cells[name]) for name in names if name in cells}
    if absent := [name for name in names if name not in found]:
        warnings.warn(f"The table lacks {', '.join(absent)}.", stacklevel=2)
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(["instance", "best", "worst", "mean", "median", "standard_deviation"])
    columns = min, max, statistics.fmean, statistics.median, statistics.stdev
    for name, errors in found.items():
        writer.writerow([name, *(column(errors) for column in columns)])  # type: ignore[operator]
    return list(found)


def _agents_cells(
    path: str | os.PathLike[str], instances: Collection[str], family: str, agent: str | None
) -> dict[str, Cell]:
    """One agent's runs on these benchmarks with their default keywords, by benchmark."""
    with Store(path) as store:
        results = read_results(store, "offline_error")
    cells = [
        cell
        for cell in results.cells
        if cell.configuration.benchmark in instances
        and has_standard_settings(cell.configuration.benchmark, cell.configuration.all_environment)
    ]
    official = [cell for cell in cells if cell.configuration.benchmark in FOR_TUNING]
    labels = list(dict.fromkeys(cell.agent for cell in (cells if agent else official or cells)))
    if not labels:
        raise InputError(f"The store has no runs on {family} at the competition's settings")
    if agent is None and len(labels) > 1:
        raise InputError(f"The store has several agents on {family}. Name one: {'; '.join(labels)}")
    label = checks.choice(f"agent on {family}", results.agent_label(agent or labels[0]), labels)
    return {cell.configuration.benchmark: cell for cell in cells if cell.agent == label}


def _offline_errors(cell: Cell) -> list[float]:
    """Those of the lowest seeds. On an official instance, no other seeds may take their place."""
    if len(cell.scores) < RUNS:
        raise InputError(
            f"The competition asks for {RUNS} runs; {cell.benchmark} has {len(cell.scores)}"
        )
    seeds = list(cell.scores)[:RUNS]
    if skipped := [failure.seed for failure in cell.failures if failure.seed < seeds[-1]]:
        raise InputError(
            f"The run with seed {skipped[0]} failed on {cell.benchmark}. Leaving it out could "
            "make the agent look better than it is, so fix the fault and sweep again."
        )
    if cell.configuration.benchmark in FOR_TUNING and seeds != list(range(RUNS)):
        raise InputError(
            f"The official runs have the seeds 0 to {RUNS - 1}, but {cell.benchmark} lacks seed "
            f"{min({*range(RUNS)} - {*seeds})}. Sweep with seed = 0 and runs = {RUNS}."
        )
    return [cell.scores[seed] for seed in seeds]
