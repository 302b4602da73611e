"""The result store: one SQLite file. docs/sweeps.md describes its format.

It uses a rollback journal, not a write-ahead log, so that it stays one file and works on a
cluster's network disk. A reader's lock would then stall a sweep, so every read is short.
"""

import contextlib
import json
import os
import sqlite3
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from dynopt_env._checks import Floats, InputError
from dynopt_env.experiments.configuration import Configuration, to_json
from dynopt_env.ledger import ErrorCurve
from dynopt_env.loop import MEASURES, Result

FORMAT_VERSION = 1
_APPLICATION_ID = b"DYNO"
_PAGE_ROWS = 1000
_LOCK_SECONDS = 120

_SCHEMA = (
    """CREATE TABLE configurations (
        id INTEGER PRIMARY KEY,
        benchmark TEXT NOT NULL, environment TEXT NOT NULL, all_environment TEXT NOT NULL,
        agent TEXT NOT NULL, options TEXT NOT NULL, all_options TEXT NOT NULL)""",
    """CREATE TABLE runs (
        configuration INTEGER NOT NULL REFERENCES configurations, seed INTEGER NOT NULL,
        offline_error REAL NOT NULL, best_error_before_change REAL NOT NULL,
        evaluations INTEGER NOT NULL, clipped INTEGER NOT NULL, seconds REAL NOT NULL,
        version TEXT NOT NULL,
        PRIMARY KEY (configuration, seed)) WITHOUT ROWID""",
    """CREATE TABLE traces (
        configuration INTEGER NOT NULL, seed INTEGER NOT NULL,
        period_offline_errors BLOB NOT NULL, period_best_errors BLOB NOT NULL,
        curve_evaluations BLOB NOT NULL, curve_current_error BLOB NOT NULL,
        curve_mean_error BLOB NOT NULL,
        PRIMARY KEY (configuration, seed))""",
    """CREATE TABLE failures (
        configuration INTEGER NOT NULL REFERENCES configurations, seed INTEGER NOT NULL,
        traceback TEXT NOT NULL, version TEXT NOT NULL,
        PRIMARY KEY (configuration, seed))""",
    f"PRAGMA application_id = {int.from_bytes(_APPLICATION_ID)}",
    f"PRAGMA user_version = {FORMAT_VERSION}",
)
_TRACE_TYPES = ("<f8", "<f8", "<i8", "<f8", "<f8")


class StoreError(OSError):
    """The disk or the file failed. Every run committed before is safe."""


class Run(NamedTuple):
    configuration: int
    seed: int
    offline_error: float
    best_error_before_change: float
    evaluations: int
    clipped: int
    seconds: float
    version: str


class Trace(NamedTuple):
    period_offline_errors: Floats
    period_best_errors: Floats
    error_curve: ErrorCurve


class Failure(NamedTuple):
    configuration: int
    seed: int
    traceback: str
    version: str


class Success(NamedTuple):
    configuration: int
    seed: int
    result: Result
    version: str


def _check_header(path: Path, create: bool) -> None:
    """Decide from the bytes, since SQLite may write to a file that it merely opens."""
    try:
        with path.open("rb") as file:
            header = file.read(100)
    except OSError as error:
        if create and isinstance(error, FileNotFoundError) and path.parent.is_dir():
            return
        raise InputError(f"Cannot open the store {path}: {error.strerror}") from None
    if create and not header:
        return
    if not header.startswith(b"SQLite format 3\0") or header[68:72] != _APPLICATION_ID:
        raise InputError(f"{path} is not a dynopt result store; it was left untouched")
    if (version := int.from_bytes(header[60:64])) > FORMAT_VERSION:
        raise InputError(
            f"{path} has the newer format {version}, and this release reads up to "
            f"{FORMAT_VERSION}: upgrade dynopt-env. The file was left untouched."
        )


class Store:
    """Reads a store, also while a sweep writes it. Use it in a `with` block."""

    def __init__(self, path: str | os.PathLike[str], *, create: bool = False) -> None:
        self.path = Path(path)
        _check_header(self.path, create)
        uri = f"{self.path.resolve().as_uri()}?mode={'rwc' if create else 'rw'}"
        with self._explained():
            self._db = sqlite3.connect(uri, _LOCK_SECONDS, isolation_level=None, uri=True)
        if create:
            with self._transaction():
                if self._query("PRAGMA user_version") == [(0,)]:
                    for statement in _SCHEMA:
                        self._db.execute(statement)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._db.close()

    def configurations(self) -> dict[int, Configuration]:
        """By the number that a run names."""
        return {
            number: Configuration(
                benchmark, json.loads(given), json.loads(full), agent, *map(json.loads, options)
            )
            for number, benchmark, given, full, agent, *options in self._query(
                "SELECT * FROM configurations ORDER BY id"
            )
        }

    def runs(self) -> Iterator[Run]:
        """Every finished run, by configuration and seed, a page in memory at a time."""
        query = "SELECT * FROM runs WHERE (configuration, seed) > (?, ?) ORDER BY 1, 2 LIMIT ?"
        last = (0, 0)
        while page := self._query(query, *last, _PAGE_ROWS):
            yield from map(Run._make, page)
            last = page[-1][:2]

    def trace(self, configuration: int, seed: int) -> Trace:
        """A run's errors for each period, and its sampled curve."""
        query = "SELECT * FROM traces WHERE configuration = ? AND seed = ?"
        for _, _, *blobs in self._query(query, configuration, seed):
            arrays: list[Any] = list(map(np.frombuffer, blobs, _TRACE_TYPES))
            return Trace(arrays[0], arrays[1], ErrorCurve(*arrays[2:]))
        raise InputError(f"The store has no run of configuration {configuration} with seed {seed}")

    def failures(self) -> list[Failure]:
        """The runs whose latest try failed."""
        return list(map(Failure._make, self._query("SELECT * FROM failures ORDER BY 1, 2")))

    def _seeds_done(self, configuration: int) -> set[int]:
        rows = self._query("SELECT seed FROM runs WHERE configuration = ?", configuration)
        return {seed for (seed,) in rows}

    def _has_run(self, configuration: int, seed: int) -> bool:
        query = "SELECT 1 FROM runs WHERE configuration = ? AND seed = ?"
        return bool(self._query(query, configuration, seed))

    def _register(self, configurations: Iterable[Configuration]) -> list[int]:
        """The number of each configuration, adding those that are new."""
        with self._transaction():
            stored = defaultdict(list)
            for number, old in self.configurations().items():
                stored[old.benchmark, old.agent].append((number, old))
            numbers: dict[tuple[str, ...], int] = {}
            result = []
            for new in configurations:
                for number, old in stored.pop((new.benchmark, new.agent), ()):
                    numbers.setdefault(old.with_defaults_of(new, new).key, number)
                result.append(numbers.get(new.key) or self._add_configuration(new))
            return result

    def _add_configuration(self, new: Configuration) -> int:
        environment = (new.benchmark, to_json(new.environment), to_json(new.all_environment))
        agent = (new.agent, to_json(new.options), to_json(new.all_options))
        insert = "INSERT INTO configurations VALUES (NULL, ?, ?, ?, ?, ?, ?)"
        return self._db.execute(insert, environment + agent).lastrowid or 0

    def _save(self, outcomes: Iterable[Success | Failure]) -> None:
        """Commit each run whole. One that another sweep stored first stays as it is."""
        with self._transaction():
            for outcome in outcomes:
                key = outcome[:2]
                if self._has_run(*key):
                    continue
                self._query("DELETE FROM failures WHERE configuration = ? AND seed = ?", *key)
                if isinstance(outcome, Failure):
                    self._query("INSERT INTO failures VALUES (?, ?, ?, ?)", *outcome)
                    continue
                result = outcome.result
                measures = (getattr(result, name) for name in MEASURES)
                row = (*key, *measures, outcome.version)
                self._query("INSERT INTO runs VALUES (?, ?, ?, ?, ?, ?, ?, ?)", *row)
                arrays = (result.period_offline_errors, result.period_best_errors)
                typed = map(np.asarray, (*arrays, *result.error_curve), _TRACE_TYPES)
                blobs = (array.tobytes() for array in typed)
                self._query("INSERT INTO traces VALUES (?, ?, ?, ?, ?, ?, ?)", *key, *blobs)

    def _query(self, statement: str, *values: Any) -> list[Any]:
        with self._explained():
            return self._db.execute(statement, values).fetchall()

    @contextlib.contextmanager
    def _transaction(self) -> Iterator[None]:
        with self._explained(), self._db:
            self._db.execute("BEGIN IMMEDIATE")
            yield

    @contextlib.contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.OperationalError as error:
            raise StoreError(
                f"Cannot use {self.path}: {error}. The runs already stored are safe: check the "
                "disk's space and permissions, and give the same command again."
            ) from error
        except sqlite3.DatabaseError as error:
            raise InputError(f"The store {self.path} is damaged: {error}") from error
