"""Reads the result store: one SQLite file, of any format up to the present."""

import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from dynopt_env._checks import Floats, InputError
from dynopt_env.experiments.configuration import Configuration
from dynopt_env.experiments.database import Database
from dynopt_env.experiments.schema import TRACE_TYPES
from dynopt_env.ledger import ErrorCurve

_PAGE_ROWS = 1000


class Run(NamedTuple):
    """A measure is None if it is missing: the optimum was unknown, or the run is from format 1."""

    configuration: int
    seed: int
    offline_error: float | None
    best_error_before_change: float | None
    evaluations: int
    clipped: int
    seconds: float
    version: str
    online_error: float | None = None
    offline_performance: float | None = None
    online_performance: float | None = None
    maximize: int | None = None  # 1 if a higher performance is better, else 0.


class Trace(NamedTuple):
    period_offline_errors: Floats
    period_best_errors: Floats
    error_curve: ErrorCurve


class Failure(NamedTuple):
    configuration: int
    seed: int
    traceback: str
    version: str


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
        return {
            number: Configuration(
                benchmark, json.loads(given), json.loads(full), agent, *map(json.loads, options)
            )
            for number, benchmark, given, full, agent, *options in self._database.query(
                "SELECT * FROM configurations ORDER BY id"
            )
        }

    def runs(self) -> Iterator[Run]:
        """Every finished run, by configuration and seed, a page in memory at a time."""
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

    def failures(self) -> list[Failure]:
        """The runs whose latest try failed."""
        rows = self._database.query("SELECT * FROM failures ORDER BY 1, 2")
        return list(map(Failure._make, rows))
