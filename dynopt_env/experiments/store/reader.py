"""Reads the result store: one SQLite file, of any format up to the present."""

import json
import os
import re
from collections import namedtuple
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple, Self, cast

import numpy as np

from dynopt_env._episode.ledger import ErrorCurve, RecoveryCurve
from dynopt_env._support.checks import Floats, InputError
from dynopt_env.experiments.configuration import Configuration
from dynopt_env.experiments.inputs import UNKNOWN
from dynopt_env.experiments.store.database import Database
from dynopt_env.experiments.store.dataframe import to_frame
from dynopt_env.experiments.store.labels import to_show
from dynopt_env.experiments.store.schema import (
    LATER_COLUMNS,
    RECOVERY_TYPES,
    RUN_COLUMNS,
    TRACE_TYPES,
)

_PAGE_ROWS = 1000
_Row: Any = cast(Any, namedtuple)("_Row", RUN_COLUMNS, defaults=[None] * len(LATER_COLUMNS))


class Run(_Row):
    """A finished run in a store, as a named tuple. `Result` explains the measures.

    A measure is None if the optimum was not known, or if an older release did not record it.

    Attributes:
        configuration: The number of its configuration, a key of `Store.configurations()`.
        seed: The seed of the run.
        offline_error: The mean error of the best point since the last change.
        best_error_before_change: The mean of that error at the end of each period.
        evaluations: The number of points that were evaluated.
        clipped: How many of them were outside the box.
        seconds: The wall-clock time of the run.
        version: The version of dynopt-env that made the run.
        online_error: The mean error of all evaluated points.
        offline_performance: The mean fitness of the best point since the last change.
        online_performance: The mean fitness of all evaluated points.
        maximize: 1 if a higher performance is better, and 0 if a lower one is. It is None if an
            older release did not record it.
    """

    __slots__ = ()


class Trace(NamedTuple):
    """How the error of a stored run developed.

    Attributes:
        period_offline_errors: The offline error of each period.
        period_best_errors: The error of the best point at the end of each finished period.
        error_curve: Up to 500 evenly spaced samples of the run, as in `Result`.
    """

    period_offline_errors: Floats
    period_best_errors: Floats
    error_curve: ErrorCurve


class Failure(NamedTuple):
    """A run that failed.

    Attributes:
        configuration: The number of its configuration, a key of `Store.configurations()`.
        seed: The seed of the run.
        traceback: The error and where it happened, as text.
        version: The version of dynopt-env that tried the run.
    """

    configuration: int
    seed: int
    traceback: str
    version: str

    @property
    def cause(self) -> str:
        """The line of the traceback that names the error."""
        named = re.findall(r"(?m)^[A-Za-z_][\w.]*(?:: .*)?$", self.traceback)
        return (named[-1] if named else self.traceback.strip().rpartition("\n")[2])[:200]


def _provenance(
    label: str | None = None,
    code: str = "{}",
    inputs: str | None = None,
    noise: float | None = None,
) -> tuple[Any, ...]:
    return label, json.loads(code), json.loads(inputs) if inputs else {UNKNOWN: ""}, noise


class Store:
    """Reads the results of sweeps, also while a sweep is writing them. Use it in a `with` block.

    Args:
        path: The SQLite file that a sweep wrote.
        create: Whether to create an empty store if the file is missing or empty. Otherwise that is
            an error.
    """

    def __init__(self, path: str | os.PathLike[str], *, create: bool = False) -> None:
        self.path = Path(path)
        self._database = Database(self.path, create)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._database.close()

    def configurations(self) -> dict[int, Configuration]:
        """Return every configuration by its number. A run has this number in `configuration`."""
        rows = self._database.query("SELECT * FROM configurations ORDER BY id")
        # Read second: a sweep may add a configuration between the two, but never half of one.
        known = {n: _provenance(*row) for n, *row in self._database.rows_if_any("provenance")}
        return {
            number: Configuration(
                benchmark,
                json.loads(given),
                json.loads(full),
                agent,
                json.loads(options),
                json.loads(all_options),
                *known.get(number) or _provenance(),
            )
            for number, benchmark, given, full, agent, options, all_options in rows
        }

    def latest_code(self) -> dict[str, str]:
        """Return the revision or fingerprint that each agent, benchmark or file last had."""
        return dict(self._database.rows_if_any("latest_code"))

    def to_frame(self, *, all_versions: bool = False) -> Any:
        """Return a pandas DataFrame with a row for each finished run. It needs the extra `pandas`.

        It has a column for each measure, keyword and option. If another column already has an
        option's name, the option's column is `option_NAME`. For a keyword it is `keyword_NAME`.

        Args:
            all_versions: Whether to include the runs of code that has changed since they were made.
        """
        shown = to_show(self.configurations(), self.latest_code(), all_versions)
        return to_frame(shown, self.runs(), Run._fields)

    def runs(self) -> Iterator[Run]:
        """Yield every finished run, in the order of configuration and seed.

        This includes the runs of code that has changed since they were made.
        """
        query = "SELECT * FROM runs WHERE (configuration, seed) > (?, ?) ORDER BY 1, 2 LIMIT ?"
        last = (0, 0)
        while page := self._database.query(query, *last, _PAGE_ROWS):
            yield from (Run(*row) for row in page)
            last = page[-1][:2]

    def trace(self, configuration: int, seed: int) -> Trace:
        """Return the errors of one run in each period, and its error curve.

        Args:
            configuration: The number of the run's configuration.
            seed: The seed of the run.
        """
        query = "SELECT * FROM traces WHERE configuration = ? AND seed = ?"
        for _, _, *blobs in self._database.query(query, configuration, seed):
            arrays: list[Any] = list(map(np.frombuffer, blobs, TRACE_TYPES))
            return Trace(arrays[0], arrays[1], ErrorCurve(*arrays[2:]))
        raise InputError(f"The store has no run of configuration {configuration} with seed {seed}")

    def recoveries(self, configuration: int) -> dict[int, RecoveryCurve]:
        """Return the recovery curve of each run that has one, by its seed.

        A recovery curve shows how the error falls after a change: see `Result`.

        Args:
            configuration: The number of the runs' configuration.
        """
        rows = self._database.rows_if_any("recoveries", "WHERE configuration = ?", configuration)
        return {
            row[1]: RecoveryCurve._make(map(np.frombuffer, row[2:], RECOVERY_TYPES)) for row in rows
        }

    def platforms(self) -> dict[int, list[str]]:
        """Return the systems that ran each configuration, by the configuration's number.

        Each system is a line of text, with the versions of Python and of the libraries.
        """
        found: dict[int, list[str]] = {}
        for configuration, platform in self._database.rows_if_any("platforms"):
            found.setdefault(configuration, []).append(platform)
        return found

    def failures(self) -> list[Failure]:
        """Return the runs whose latest try failed."""
        rows = self._database.query("SELECT * FROM failures ORDER BY 1, 2")
        return list(map(Failure._make, rows))
