"""A store's runs, in the forms that other programs read."""

import csv
import os
import re
from collections import defaultdict
from pathlib import Path
from typing import TextIO

from dynopt_env._checks import InputError
from dynopt_env.experiments.configuration import Configuration, canonical, describe, to_json
from dynopt_env.experiments.store import Run, Store
from dynopt_env.suites.catalogue import has_standard_settings

_GMPB_RUNS = 31
_GMPB_INSTANCES = [f"GMPB-F{number}" for number in range(1, 13)]


def _as_text(cell: str) -> str:
    """A leading apostrophe stops a spreadsheet from running the cell as a formula."""
    return "'" + cell if re.match(r"\s*[=+\-@]|[\t\r]", cell) else cell


def export_csv(path: str | os.PathLike[str], file: TextIO) -> None:
    """Write a row for each finished run. Memory does not grow with the number of runs."""
    with Store(path) as store:
        writer = csv.writer(file, lineterminator="\n")
        head = ["benchmark", "environment", "agent", "options"]
        writer.writerow([*head, *Run._fields[1:], "all_environment", "all_options"])
        configurations = store.configurations()
        number, before, after = None, [], []
        for run in store.runs():
            if run.configuration != number:
                number = run.configuration
                if number not in configurations:  # A sweep has added it since.
                    configurations = store.configurations()
                c = configurations[number]
                before = [
                    c.benchmark,
                    to_json(c.environment),
                    _as_text(c.agent),
                    to_json(c.options),
                ]
                after = [to_json(c.all_environment), to_json(c.all_options)]
            writer.writerow([*before, *run[1:], *after])


def export_gmpb(
    path: str | os.PathLike[str], folder: str | os.PathLike[str], *, agent: str | None = None
) -> list[Path]:
    """Write `F1.dat` to `F12.dat`: the offline errors of the 31 lowest seeds, one a line.

    Where the store has several configurations on GMPB, `agent` picks one by its label in the
    report. Instances without runs get no file.
    """
    with Store(path) as store:
        chosen = _one_agent(store.configurations(), agent)
        errors = defaultdict(list)
        for run in store.runs():
            if run.configuration in chosen:
                errors[chosen[run.configuration].benchmark].append(run.offline_error)
    if not errors:
        raise InputError("The store has no finished run of that agent on GMPB")
    for benchmark, values in errors.items():
        if len(values) < _GMPB_RUNS:
            raise InputError(
                f"The competition asks for {_GMPB_RUNS} runs, and {benchmark} has {len(values)}"
            )
    Path(folder).mkdir(parents=True, exist_ok=True)
    files = [Path(folder, f"{name.removeprefix('GMPB-')}.dat") for name in errors]
    for file, values in zip(files, errors.values(), strict=True):
        file.write_text("".join(f"{value!r}\n" for value in values[:_GMPB_RUNS]))
    return files


def _one_agent(
    configurations: dict[int, Configuration], agent: str | None
) -> dict[int, Configuration]:
    groups: dict[tuple[str, str], dict[int, Configuration]] = defaultdict(dict)
    for number, c in configurations.items():
        if c.benchmark in _GMPB_INSTANCES and has_standard_settings(c.benchmark, c.all_environment):
            groups[c.agent, canonical(c.all_options)][number] = c
    if not groups:
        raise InputError("The store has no runs on GMPB at the competition's settings")
    firsts = [next(iter(group.values())) for group in groups.values()]
    labels = [describe(c.agent, c.options) for c in firsts]
    for names in (labels, [c.agent for c in firsts]):
        matches = [
            g for g, name in zip(groups.values(), names, strict=True) if agent in (None, name)
        ]
        if len(matches) == 1:
            return matches[0]
    raise InputError(f"Choose one agent of the store's: {'; '.join(labels)}")
