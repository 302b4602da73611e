"""A store's runs as CSV."""

import csv
import itertools
import os
import re
from typing import TextIO

from dynopt_env.experiments.configuration import to_json
from dynopt_env.experiments.store.labels import to_show
from dynopt_env.experiments.store.reader import Run, Store
from dynopt_env.experiments.store.schema import LATER_COLUMNS

# These come last in a row, so that the columns before them keep their places.
_LATER_COLUMNS = -len(LATER_COLUMNS)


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
