"""A connection to a store's SQLite file, whose failures are explained in plain words.

It uses a rollback journal, not a write-ahead log, so that it stays one file and works on a
cluster's network disk. A reader's lock would then stall a sweep, so every read is short.
"""

import contextlib
import sqlite3
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from dynopt_env._support.checks import InputError, warn_every_time
from dynopt_env.experiments.store import schema

_LOCK_SECONDS, _QUIET_SECONDS = 120, 5
_ONE_WAIT = 0.2  # SQLite waits in C, where Ctrl-C is not heard.
_HOLDER = (
    "Another program has it locked, such as a notebook or a database browser with a query that is "
    "only half read. Close that query or that program"
)
_INDEXES_AND_TRIGGERS = (
    "SELECT sql FROM sqlite_master WHERE type IN ('index', 'trigger') AND sql IS NOT NULL"
)


class StoreError(OSError):
    """The disk or the file failed. Every run committed before is safe."""


def _uri(absolute: Path) -> str:
    """SQLite refuses `file://server/share`, which is Python's form for a Windows share."""
    uri = absolute.as_uri()
    return uri if uri.startswith("file:///") else uri.replace("file://", "file:////", 1)


def _identity(path: Path) -> tuple[int, int]:
    """A file's application ID and format, read without changing, repairing or locking it.

    Only SQLite may open the file: closing any other handle drops the whole process's locks on it.
    """
    uri = f"{_uri(path.resolve())}?mode=ro&immutable=1"
    with contextlib.closing(sqlite3.connect(uri, uri=True)) as glance:
        glance.execute("PRAGMA writable_schema = ON")  # Read the header of a half-written file too.
        application, version = (
            glance.execute(f"PRAGMA {name}").fetchone()[0]
            for name in ("application_id", "user_version")
        )
    return application, version


def _require_store(path: Path, create: bool) -> None:
    try:
        empty = path.stat().st_size == 0
    except OSError as error:
        if create and isinstance(error, FileNotFoundError) and path.parent.is_dir():
            return
        raise InputError(f"Cannot open the store {path}: {error.strerror}") from None
    if not path.is_file():
        raise InputError(f"Cannot open the store {path}: it is not a file")
    if create and empty:
        return
    try:
        application, version = _identity(path)
    except sqlite3.OperationalError as error:
        raise InputError(f"Cannot open the store {path}: {error}") from None
    except sqlite3.DatabaseError:
        application = version = 0
    if application != schema.APPLICATION_ID:
        raise InputError(f"{path} is not a dynopt result store; it was left untouched")
    _require_known(path, version)


def _require_known(path: Path, version: int) -> None:
    if version > schema.FORMAT_VERSION:
        raise InputError(
            f"{path} has the newer format {version}, and this release reads up to "
            f"{schema.FORMAT_VERSION}: upgrade dynopt-env. The file was left untouched."
        )


class Database:
    def __init__(self, path: Path, create: bool) -> None:
        self._path = path
        self.patience: float = _LOCK_SECONDS  # How long to wait for another program's lock.
        _require_store(path, create)
        uri = f"{_uri(path.resolve())}?mode={'rwc' if create else 'rw'}"
        with self._explained():
            self._connection = sqlite3.connect(
                uri, timeout=_ONE_WAIT, isolation_level=None, uri=True
            )
        if create and self.query("PRAGMA user_version") == [(0,)]:
            self.upgrade()

    def close(self) -> None:
        self._connection.close()

    def upgrade(self) -> None:
        """Bring the file to the present format, wholly or not at all."""
        with self.transaction():
            ((version,),) = self.query("PRAGMA user_version")
            _require_known(self._path, version)
            before = self.query(_INDEXES_AND_TRIGGERS)
            columns = len(self.query("PRAGMA table_info(runs)"))
            for statement in schema.upgrade(version, columns):
                self.query(statement)
            for (statement,) in set(before) - set(self.query(_INDEXES_AND_TRIGGERS)):
                self.query(statement)  # A user's own, which went with a table that was rebuilt.

    def query(self, statement: str, *values: Any) -> list[Any]:
        with self._explained():
            return self._execute(statement, values).fetchall()

    def rows_if_any(self, table: str, condition: str = "", *values: Any) -> list[Any]:
        """The rows of a table, or none if the file does not have that table."""
        exists = self.query("SELECT 1 FROM sqlite_master WHERE name = ?", table)
        return self.query(f"SELECT * FROM {table} {condition}", *values) if exists else []

    def insert(self, table: str, *row: Any, replacing: bool = False) -> int:
        """Add a row, and return its number."""
        verb = "REPLACE" if replacing else "INSERT"
        statement = f"{verb} INTO {table} VALUES ({', '.join('?' * len(row))})"
        with self._explained():
            return self._execute(statement, row).lastrowid or 0

    @contextlib.contextmanager
    def transaction(self) -> Iterator[None]:
        try:
            self.query("BEGIN IMMEDIATE")
            yield
            self.query("COMMIT")
        finally:
            with self._explained():
                self._connection.rollback()

    def _execute(self, statement: str, values: tuple[Any, ...]) -> sqlite3.Cursor:
        # SQLite would take a NumPy number for a BLOB, which matches nothing.
        plain = [each.item() if isinstance(each, np.generic) else each for each in values]
        start, has_warned = time.monotonic(), False
        while True:
            try:
                return self._connection.execute(statement, plain)
            except sqlite3.OperationalError as error:
                waited = time.monotonic() - start
                if _code(error) != sqlite3.SQLITE_BUSY or waited > self.patience:
                    raise
            if waited > _QUIET_SECONDS and not has_warned:
                has_warned = True
                message = f"Waiting for the store {self._path}. {_HOLDER}."
                warn_every_time(message)

    @contextlib.contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            raise _explanation(self._path, error) from error


def _code(error: sqlite3.Error) -> int:
    """SQLite's primary error code. It is 0 for a misuse that Python finds before SQLite does."""
    return (getattr(error, "sqlite_errorcode", None) or 0) & 0xFF


def _explanation(path: Path, error: sqlite3.Error) -> Exception:
    match _code(error):
        case sqlite3.SQLITE_CORRUPT | sqlite3.SQLITE_NOTADB:
            return InputError(f"The store {path} is damaged: {error}")
        case sqlite3.SQLITE_BUSY | sqlite3.SQLITE_LOCKED:
            remedy = _HOLDER
        case sqlite3.SQLITE_FULL | sqlite3.SQLITE_IOERR:
            remedy = "Check the disk's space and its connection"
        case sqlite3.SQLITE_READONLY | sqlite3.SQLITE_CANTOPEN | sqlite3.SQLITE_PERM:
            remedy = "Check that the file is still there, and the permissions of it and its folder"
        case sqlite3.SQLITE_CONSTRAINT | sqlite3.SQLITE_ERROR:
            remedy = "If you have changed its tables, or added an index or a trigger, undo that"
        case 0 if "thread" in str(error) or "closed" in str(error):
            return InputError(
                f"Cannot use {path}: {error} Use a Store in its `with` block, and in one thread."
            )
        case _:
            return InputError(f"Cannot use {path}: {error}")
    return StoreError(
        f"Cannot use {path}: {error}. The runs already stored are safe. {remedy}, and give the "
        "same command again."
    )
