"""The files that a run depends on, their names in a store, and their digests."""

import functools
import glob
import hashlib
import os
import stat
from collections.abc import Iterable, Sequence
from pathlib import Path

import dynopt_env
from dynopt_env._support.checks import InputError
from dynopt_env._support.files import file_digest
from dynopt_env.experiments.code.modules import Bundle
from dynopt_env.experiments.code.revisions import DIGITS
from dynopt_env.experiments.code.syntax import read_source
from dynopt_env.experiments.job import Job, Outcome

# The kinds of name in `Configuration.inputs`.
READ, DEPENDS = "the data file ", "the dependency "
UNKNOWN = "files that were not recorded"  # For runs of an older format, until one is repeated.
ABSENT = "absent"
_BESIDE = " beside the module "
MAX_DEPENDS = 100_000  # Files for one pattern.

Stamp = tuple[int, ...] | None  # It changes whenever a file does. It is None if there is no file.


def ours_for(name: str) -> str:
    """The name of our files that some code uses. After a new release, the replay decides."""
    return f"dynopt-env {dynopt_env.__version__}'s code for {name}"


def stamp_of(path: str) -> Stamp:
    try:
        its = os.stat(path)
    except (OSError, ValueError):
        return None
    is_file = stat.S_ISREG(its.st_mode)
    return (its.st_mtime_ns, its.st_ctime_ns, its.st_size, its.st_ino) if is_file else None


@functools.lru_cache(maxsize=MAX_DEPENDS)
def digest_at(path: str, stamp: Stamp) -> str:
    """The digest of the file as it was at that stamp. Comments in Python code do not count."""
    try:
        if stamp is None or stamp_of(path) != stamp:
            return "changed" if stamp and stamp_of(path) else ABSENT
        if path.endswith(".py"):
            return read_source(Path(path).read_bytes()).digest[:DIGITS]
        return file_digest(path)[:DIGITS]
    except OSError:
        return ABSENT


def digests_of(paths: Iterable[str]) -> dict[str, str]:
    return {path: digest_at(path, stamp_of(path)) for path in paths}


def depends_on(pattern: str, folders: Sequence[str]) -> tuple[str, dict[str, str]]:
    """One digest of all the files that match in any of the folders, and the digest of each."""
    found: dict[str, str] = {}
    for folder in folders:
        patterns = (pattern, glob.escape(pattern), os.path.join(pattern, "**"))
        for name in (n for p in patterns for n in glob.iglob(p, root_dir=folder, recursive=True)):
            if stamp_of(path := os.path.realpath(Path(folder, name))) and "__pycache__" not in name:
                found.setdefault(path, Path(name).as_posix())
            if len(found) > MAX_DEPENDS:
                raise InputError(f"In depends, {pattern!r} matches over {MAX_DEPENDS:,} files")
    if not found:
        raise InputError(f"In depends, {pattern!r} matches no file in {' or '.join(folders)}")
    digests = digests_of(found)
    listing = ascii(sorted(zip(found.values(), digests.values(), strict=True)))
    return hashlib.sha256(listing.encode()).hexdigest()[:DIGITS], digests


class DataFiles:
    """The files that runs read, each as one sweep first finds it.

    A name starts from the folder of a module, or from the current one, so that a project can move.
    """

    def __init__(self, bundle: Bundle) -> None:
        self._folders = {n: os.path.dirname(m.path) for n, m in bundle.modules.items() if m.path}
        self._folders["."] = os.getcwd()
        self._digests: dict[str, str] = {}

    def digest(self, name: str) -> str | None:
        """None if the name starts from a module that this sweep does not have."""
        path, start = name.removeprefix(READ), "."
        if not (path.startswith("./") or os.path.isabs(path)):
            path, _, start = path.rpartition(_BESIDE)
        folder = self._folders.get(start)
        return folder and self._first_digest(os.path.join(folder, path))

    def read_in(self, job: Job, outcome: Outcome) -> dict[str, str]:
        """A run's inputs, by name. This raises if it did not see them as the other runs do."""
        inputs: dict[str, str] = {}
        for path, seen in outcome.files.items():
            here = os.path.normpath(os.path.join(self._folders["."], path))
            if path in outcome.recent and here not in self._digests and path not in job.files:
                continue  # A program that the run started has written it.
            if seen == (job.files.get(path) or self._first_digest(here)):
                inputs |= {} if path in job.files else {self._name(path, job): seen}
            elif seen != ABSENT and stamp_of(here):  # Else it is temporary, or only on a worker.
                raise InputError(
                    f"{path} has changed since the sweep began, or a worker has another version "
                    "of it. The sweep has stopped, so that it mixes no results. To use the new "
                    "file, give the same command again. If the runs write this file, give each "
                    "run a file of its own, and do not name it in a command or in `depends`."
                )
        return inputs

    def _first_digest(self, path: str) -> str:
        if (path := os.path.normpath(path)) not in self._digests:
            self._digests |= digests_of([path])
        return self._digests[path]

    def _name(self, path: str, job: Job) -> str:
        if not os.path.isabs(path):
            return f"{READ}./{Path(path).as_posix()}"
        for start in (start for start in (*job.template[1], ".") if start in self._folders):
            folder = Path(self._folders[start])
            # As in `src/../data`. A file that is further away is not part of the project.
            if any(Path(path).is_relative_to(top) for top in (folder, *folder.parents[:-2][:1])):
                rest = Path(os.path.relpath(path, folder)).as_posix()
                return f"{READ}./{rest}" if start == "." else READ + rest + _BESIDE + start
        return READ + path
