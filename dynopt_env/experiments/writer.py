"""Writes the result store. Only a sweep does."""

import os
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from dynopt_env.experiments.configuration import Configuration, stored_numbers, to_json
from dynopt_env.experiments.schema import TRACE_TYPES
from dynopt_env.experiments.store import Failure, Run, Store
from dynopt_env.loop import Result


class Success(NamedTuple):
    configuration: int
    seed: int
    result: Result
    version: str


class StoreWriter(Store):
    """Creates the store, or migrates one of an older format."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        super().__init__(path, create=True)
        self._database.upgrade()

    def seeds_done(self, configuration: int) -> set[int]:
        rows = self._database.query("SELECT seed FROM runs WHERE configuration = ?", configuration)
        return {seed for (seed,) in rows}

    def has_run(self, configuration: int, seed: int) -> bool:
        query = "SELECT 1 FROM runs WHERE configuration = ? AND seed = ?"
        return bool(self._database.query(query, configuration, seed))

    def register(self, configurations: list[Configuration]) -> list[int]:
        """The number of each configuration, adding those that are new."""
        with self._database.transaction():
            numbers = stored_numbers(self.configurations(), configurations)
            return [n or self._add(new) for n, new in zip(numbers, configurations, strict=True)]

    def save(self, outcomes: Iterable[Success | Failure]) -> None:
        """Commit each run whole. One that another sweep stored first stays as it is."""
        database = self._database
        with database.transaction():
            for outcome in outcomes:
                key = outcome[:2]
                if self.has_run(*key):
                    continue
                database.query("DELETE FROM failures WHERE configuration = ? AND seed = ?", *key)
                if isinstance(outcome, Failure):
                    database.insert("failures", *outcome)
                else:
                    self._add_run(outcome)

    def _add(self, new: Configuration) -> int:
        environment = (new.benchmark, to_json(new.environment), to_json(new.all_environment))
        agent = (new.agent, to_json(new.options), to_json(new.all_options))
        return self._database.insert("configurations", None, *environment, *agent)

    def _add_run(self, success: Success) -> None:
        result = success.result
        columns = vars(result) | success._asdict()
        self._database.insert("runs", *(columns[name] for name in Run._fields))  # NaN becomes NULL.
        arrays = (result.period_offline_errors, result.period_best_errors, *result.error_curve)
        blobs = (array.tobytes() for array in map(np.asarray, arrays, TRACE_TYPES))
        self._database.insert("traces", *success[:2], *blobs)
