"""What a sweep reads from the result store, and writes to it."""

import json
import os
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from dynopt_env._support.checks import warn_every_time
from dynopt_env.experiments.code.modules import Bundle
from dynopt_env.experiments.configuration import Configuration, to_json
from dynopt_env.experiments.inputs import READ, UNKNOWN, DataFiles
from dynopt_env.experiments.store import provenance
from dynopt_env.experiments.store.database import StoreError
from dynopt_env.experiments.store.reader import Failure, Run, Store
from dynopt_env.experiments.store.schema import RECOVERY_TYPES, TRACE_TYPES
from dynopt_env.loop import Result


class Success(NamedTuple):
    configuration: int
    seed: int
    result: Result
    version: str
    platform: str = ""
    inputs: Mapping[str, str] = {}  # The data files that it read.


class StoreInspector(Store):
    """A store with the further queries that a sweep needs. It only reads."""

    def seeds_done(self, configuration: int) -> set[int]:
        rows = self._database.query("SELECT seed FROM runs WHERE configuration = ?", configuration)
        return {seed for (seed,) in rows}

    def run(self, configuration: int, seed: int) -> Run:
        query = "SELECT * FROM runs WHERE configuration = ? AND seed = ?"
        return Run(*self._database.query(query, configuration, seed)[0])

    def first_runs(self) -> dict[int | None, Run]:
        """Each configuration's run with the lowest seed. SQLite gives the row of the minimum."""
        rows = self._database.query("SELECT *, min(seed) FROM runs GROUP BY configuration")
        return {row[0]: Run(*row[:-1]) for row in rows}

    def match(self, wanted: list[Configuration], files: DataFiles) -> provenance.Match:
        return provenance.match(self.configurations(), self.latest_code(), wanted, files)

    def mean_times(self) -> dict[int, tuple[float, float]]:
        """The seconds and the evaluations of a run of each configuration."""
        query = "SELECT configuration, avg(seconds), avg(evaluations) FROM runs GROUP BY 1"
        return {row[0]: row[1:] for row in self._database.query(query)}


class StoreWriter(StoreInspector):
    """Creates the store. One of an older format is migrated by `register`."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        super().__init__(path, create=True)

    def has_run(self, configuration: int, seed: int) -> bool:
        query = "SELECT 1 FROM runs WHERE configuration = ? AND seed = ?"
        return bool(self._database.query(query, configuration, seed))

    def register(self, wanted: list[Configuration], files: DataFiles | None = None) -> list[int]:
        """The number of each configuration, adding those that are new.

        Their code is the latest from now on. This warns of any that has changed.
        """
        database = self._database
        database.upgrade()
        with database.transaction():
            before, latest = self.configurations(), self.latest_code()
            found = provenance.match(before, latest, wanted, files or DataFiles(Bundle()))
            used = "SELECT id FROM configurations WHERE id IN (SELECT configuration FROM runs)"
            for notice in provenance.notices(found, {number for (number,) in database.query(used)}):
                warn_every_time(notice)
            stored, numbers = dict(found.stored), []
            earlier = {(each.key, each.shown_code): each for each in stored.values()}
            for number, new in zip(found.numbers, wanted, strict=True):
                # A new one has the changed files at once, so that an undo finds the old one again.
                changed = earlier.get((new.key, new.shown_code), new).superseded(found.now)
                read = {name: found.now[name] for name in changed if name.startswith(READ)}
                inputs = stored[number].inputs if number else new.inputs | read
                numbers.append(number or self._add(new))
                stored[numbers[-1]] = replace(new, inputs=inputs)
            for number, now in stored.items():
                old = before.get(number)
                if old and old.names != found.stored[number].names:
                    self._add(found.stored[number], number)
                if not old or _provenance(old) != _provenance(now):
                    database.insert("provenance", number, *_provenance(now), replacing=True)
            self._set_latest(dict(found.now.items() - latest.items()))
            return numbers

    def record_replays(self, inputs: Mapping[int, Mapping[str, str]]) -> None:
        """What the repeated run of each of these configurations has read."""
        with self._database.transaction():
            for number, its in inputs.items():
                self._add_inputs(number, its, without=UNKNOWN)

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

    def save_in_haste(self, outcomes: list[Success | Failure]) -> None:
        """After Ctrl-C, this does not wait long for another program's lock."""
        self._database.patience = 2
        try:
            if outcomes:
                self.save(outcomes)
        except StoreError as error:
            warnings.warn(f"The last {len(outcomes)} runs were not stored. {error}", stacklevel=2)

    def _add(self, new: Configuration, number: int | None = None) -> int:
        environment = (new.benchmark, to_json(new.environment), to_json(new.all_environment))
        agent = (new.agent, to_json(new.options), to_json(new.all_options))
        return self._database.insert("configurations", number, *environment, *agent, replacing=True)

    def _add_inputs(self, number: int, inputs: Mapping[str, str], without: str = "") -> None:
        where = "WHERE configuration = ?"
        old = json.loads(
            self._database.query(f"SELECT inputs FROM provenance {where}", number)[0][0]
        )
        new = {name: digest for name, digest in (old | dict(inputs)).items() if name != without}
        if new != old:
            self._database.query(f"UPDATE provenance SET inputs = ? {where}", to_json(new), number)
            self._set_latest(inputs)

    def _set_latest(self, versions: Mapping[str, str]) -> None:
        for name, version in versions.items():
            self._database.insert("latest_code", name, version, replacing=True)

    def _add_run(self, success: Success) -> None:
        result = success.result
        columns = vars(result) | success._asdict()
        self._database.insert("runs", *(columns[name] for name in Run._fields))  # NaN becomes NULL.
        if success.platform:
            row = success.configuration, success.platform
            self._database.query("INSERT OR IGNORE INTO platforms VALUES (?, ?)", *row)
        if success.inputs:
            self._add_inputs(success.configuration, success.inputs)
        arrays = (result.period_offline_errors, result.period_best_errors, *result.error_curve)
        self._database.insert("traces", *success[:2], *_blobs(arrays, TRACE_TYPES))
        if np.isfinite(result.recovery_curve.error).any():
            blobs = _blobs(result.recovery_curve, RECOVERY_TYPES)
            self._database.insert("recoveries", *success[:2], *blobs)


def _provenance(c: Configuration) -> tuple[Any, ...]:
    return c.label, to_json(c.code), to_json(c.inputs), c.noise


def _blobs(arrays: Iterable[Any], types: Iterable[str]) -> list[bytes]:
    return [array.tobytes() for array in map(np.asarray, arrays, types)]
