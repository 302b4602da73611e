"""Numba's cache of machine code, made safe against damage, stale code and other processors."""

import contextlib
import functools
import hashlib
import os
import pickle
import sys
from pathlib import Path
from typing import Any

import numba
from numba.core import caching
from numba.core.registry import cpu_target

from dynopt_env._compiled.constants import any_has_changed, frozen_digest
from dynopt_env._support.overriding import Override
from dynopt_env._support.release import PACKAGES

_our_folder: contextlib.AbstractContextManager[None] = contextlib.nullcontext()


def cache_other_code_in(folder: Path) -> None:
    """Give an empty cache to all but our own kernels. This is for a worker, and is not undone.

    Numba goes by the state of one file, so it misses an edit to a function that is called.
    """
    global _our_folder
    usual = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = os.environ["NUMBA_CACHE_DIR"] = str(folder)
    _our_folder = Override(numba.config, "CACHE_DIR", usual)


@functools.cache
def _source_digest(package: str) -> str:
    # A worker's `__main__` has no file.
    location = Path(getattr(sys.modules[package], "__file__", None) or "")
    files = sorted(location.parent.rglob("*.py")) if location.stem == "__init__" else []
    sources = (file.read_bytes() for file in files)
    compiled = (text for text in sources if b"_compiled" in text or b"from numba" in text)
    return hashlib.sha256(b"".join(compiled)).hexdigest()


class _CheckedFiles(caching.IndexDataCacheFile):
    """Each file ends in its own checksum, since damaged machine code could load and run."""

    def load(self, key: Any) -> Any:
        # Two processes may give one file's name to two signatures, so an entry holds its key.
        stored_key, code = super().load(key) or (None, None)
        return code if stored_key == key else None

    def save(self, key: Any, code: Any) -> None:
        super().save(key, (key, code))

    def _load_index(self) -> dict[Any, str]:
        with contextlib.suppress(Exception):
            stamp, overloads = self._load_data(self._index_name)
            if stamp == (self._version, self._source_stamp):
                return overloads
        return {}

    def _save_index(self, overloads: dict[Any, str]) -> None:
        self._save_data(self._index_name, ((self._version, self._source_stamp), overloads))

    def _dump(self, content: Any) -> bytes:
        data = super()._dump(content)
        return data + hashlib.sha256(data).digest()

    def _load_data(self, name: str) -> Any:
        content = Path(self._data_path(name)).read_bytes()
        data, checksum = content[:-32], content[-32:]
        if hashlib.sha256(data).digest() != checksum:
            raise OSError(f"{name} is damaged")  # Numba takes this for a missing entry.
        return pickle.loads(data)


class HealingCache(caching.FunctionCache):
    """Whatever goes wrong with an entry, the function is compiled again."""

    def __init__(self, function: Any) -> None:
        # A constant may come from any file, or have been assigned in memory. This comes first, so
        # that it is noted even for a function that cannot be cached.
        self._function, self._frozen = function, frozen_digest(function)
        package = function.__module__.partition(".")[0]
        with _our_folder if package in PACKAGES else contextlib.nullcontext():
            super().__init__(function)
        # Numba detects edits to a kernel's own file only. With a digest of all compiled sources in
        # the name, an upgrade cannot load stale machine code.
        sources = "".join(_source_digest(name)[:8] for name in ("dynopt_env", package))
        target = repr((numba.__version__, cpu_target.target_context.codegen().magic_tuple()))
        name = f"{self._impl.filename_base}.{sources}."
        name += hashlib.sha256((target + self._frozen).encode()).hexdigest()[:12]
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _CheckedFiles(os.fspath(self.cache_path), name, stamp)

    def load_overload(self, signature: Any, context: Any) -> Any:
        # Numba would first import all that it can compile, which doubles the time to start.
        with contextlib.suppress(Exception):
            return self._load_overload(signature, context)
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        if frozen_digest(self._function) != self._frozen or any_has_changed():
            return
        with contextlib.suppress(OSError):  # A full disk, or an entry that is someone else's.
            super().save_overload(signature, result)
