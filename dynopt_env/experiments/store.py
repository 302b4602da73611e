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
from dynopt_env.experiments.database import Database
from dynopt_env.experiments.frame import to_frame
from dynopt_env.experiments.labelling import to_show
from dynopt_env.experiments.schema import LATER_COLUMNS, RECOVERY_TYPES, RUN_COLUMNS, TRACE_TYPES

_PAGE_ROWS = 1000
_Row: Any = cast(Any, namedtuple)("_Row", RUN_COLUMNS, defaults=[None] * len(LATER_COLUMNS))


class Run(_Row):
    """A named tuple: `configuration`, `seed`, each measure, `evaluations`, `clipped`, `seconds`,
    `version`, and `maximize`, which is 1 if a higher performance is better.

    A measure is None if it is missing: the optimum was unknown, or the run is of an older format.
    """

    __slots__ = ()


class Trace(NamedTuple):
    period_offline_errors: Floats
    period_best_errors: Floats
    error_curve: ErrorCurve


class Failure(NamedTuple):
    configuration: int
    seed: int
    traceback: str
    version: str

    @property
    def cause(self) -> str:
        """The line of the traceback that names the error."""
        named = re.findall(r"(?m)^[A-Za-z_][\w.]*(?:: .*)?$", self.traceback)
        return (named[-1] if named else self.traceback.strip().rpartition("\n")[2])[:200]


class Store:
    """Reads a store, also while a sweep writes it. Use it in a `with` block."""

    def __init__(self, path: str | os.PathLike[str], *, create: bool = False) -> None:
        self.path = Path(path)
        self._database = Database(self.path, create)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._database.close()

    def configurations(self) -> dict[int, Configuration]:
        """By the number that a run names."""
        rows = self._database.query("SELECT * FROM configurations ORDER BY id")
        # Read second: a sweep may add a configuration between the two, but never half of one.
        known = {
            n: (label, json.loads(code))
            for n, label, code in self._database.rows_if_any("provenance")
        }
        return {
            number: Configuration(
                benchmark,
                json.loads(given),
                json.loads(full),
                agent,
                json.loads(options),
                json.loads(all_options),
                *known.get(number, ()),
            )
            for number, benchmark, given, full, agent, options, all_options in rows
        }

    def latest_code(self) -> dict[str, str]:
        """The revision or fingerprint of each agent or benchmark, when it was last swept."""
        return dict(self._database.rows_if_any("latest_code"))

    def to_frame(self, *, all_versions: bool = False) -> Any:
        """A pandas DataFrame, with a row for each run of the latest code, or of all.

        It has a column for each measure, keyword and option. An option whose name is taken is
        `option_NAME`, and such a keyword is `keyword_NAME`.
        """
        shown = to_show(self.configurations(), self.latest_code(), all_versions)
        return to_frame(shown, self.runs(), Run._fields)

    def runs(self) -> Iterator[Run]:
        """The finished runs of all code, by configuration and seed, a page at a time."""
        query = "SELECT * FROM runs WHERE (configuration, seed) > (?, ?) ORDER BY 1, 2 LIMIT ?"
        last = (0, 0)
        while page := self._database.query(query, *last, _PAGE_ROWS):
            yield from (Run(*row) for row in page)
            last = page[-1][:2]

    def trace(self, configuration: int, seed: int) -> Trace:
        """A run's errors for each period, and its sampled curve."""
        query = "SELECT * FROM traces WHERE configuration = ? AND seed = ?"
        for _, _, *blobs in self._database.query(query, configuration, seed):
            arrays: list[Any] = list(map(np.frombuffer, blobs, TRACE_TYPES))
            return Trace(arrays[0], arrays[1], ErrorCurve(*arrays[2:]))
        raise InputError(f"The store has no run of configuration {configuration} with seed {seed}")

    def recoveries(self, configuration: int) -> dict[int, RecoveryCurve]:
        """By seed, for the runs that have one."""
        rows = self._database.rows_if_any("recoveries", "WHERE configuration = ?", configuration)
        return {
            row[1]: RecoveryCurve._make(map(np.frombuffer, row[2:], RECOVERY_TYPES)) for row in rows
        }

    def platforms(self) -> dict[int, list[str]]:
        """For each configuration, the versions of Python and of the libraries that ran it."""
        found: dict[int, list[str]] = {}
        for configuration, platform in self._database.rows_if_any("platforms"):
            found.setdefault(configuration, []).append(platform)
        return found

    def failures(self) -> list[Failure]:
        """The runs whose latest try failed."""
        rows = self._database.query("SELECT * FROM failures ORDER BY 1, 2")
        return list(map(Failure._make, rows))
