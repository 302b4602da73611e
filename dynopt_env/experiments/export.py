"""A store's runs, in the forms that other programs read."""

import csv
import itertools
import os
import re
from pathlib import Path
from typing import TextIO

from dynopt_env import _checks
from dynopt_env._checks import InputError
from dynopt_env.experiments.configuration import to_json
from dynopt_env.experiments.labelling import to_show
from dynopt_env.experiments.results import read_results
from dynopt_env.experiments.store import Run, Store
from dynopt_env.suites.catalogue import has_standard_settings

_GMPB_RUNS = 31
# These come last in a row, so that the columns before them keep their places.
_LATER_COLUMNS = Run._fields.index("online_error")


def _as_text(cell: str) -> str:
    """A leading apostrophe stops a spreadsheet from running the cell as a formula."""
    return "'" + cell if re.match(r"\s*[=+\-@]|[\t\r]", cell) else cell


def export_csv(path: str | os.PathLike[str], file: TextIO, *, all_versions: bool = False) -> None:
    """Write a row for each finished run of the latest code, or of all.

    Memory does not grow with the number of runs.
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


def export_gmpb(
    path: str | os.PathLike[str], folder: str | os.PathLike[str], *, agent: str | None = None
) -> list[Path]:
    """Write `F1.dat` to `F12.dat`: the offline errors of the 31 lowest seeds, one a line.

    Where the store has several configurations on GMPB, `agent` picks one by its label in the
    report. The runs are of its latest code. Instances that were not swept get no file.
    """
    with Store(path) as store:
        results = read_results(store, "offline_error")
    cells = [
        cell
        for cell in results.cells
        if cell.configuration.benchmark.startswith("GMPB-")
        and has_standard_settings(cell.configuration.benchmark, cell.configuration.all_environment)
    ]
    labels = list(dict.fromkeys(cell.agent for cell in cells))
    if not labels:
        raise InputError("The store has no runs on GMPB at the competition's settings")
    if agent is None and len(labels) > 1:
        raise InputError(f"The store has several agents on GMPB. Name one: {'; '.join(labels)}")
    label = _checks.choice("agent on GMPB", results.agent_label(agent or labels[0]), labels)
    files = {}
    for cell in (cell for cell in cells if cell.agent == label):
        if len(cell.scores) < _GMPB_RUNS:
            raise InputError(
                f"The competition asks for {_GMPB_RUNS} runs; "
                f"{cell.benchmark} has {len(cell.scores)}"
            )
        name = cell.configuration.benchmark.removeprefix("GMPB-")
        files[Path(folder, f"{name}.dat")] = list(cell.scores.values())[:_GMPB_RUNS]
    Path(folder).mkdir(parents=True, exist_ok=True)
    for file, errors in files.items():
        file.write_text("".join(f"{error!r}\n" for error in errors))
    return list(files)
