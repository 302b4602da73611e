"""Writes reports, exports and pictures, and never replaces or deletes anyone else's file.

The folder `.dynopt` beside an output records the checksum of each of its files. A file is ours
only while it has that checksum, so a file that the user has edited is theirs.
"""

import contextlib
import json
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path

from dynopt_env._support.checks import InputError
from dynopt_env._support.files import file_digest, write_atomically

_RECORDS = ".dynopt"


@contextlib.contextmanager
def output_folder(folder: Path, output: str, expected: Iterable[str] = ()) -> Iterator[Path]:
    """Give an empty folder to write into. Its files then replace the earlier `output` in `folder`.

    The `expected` names are checked at once, so that a refusal does not wait for the work.
    """
    folder = folder.absolute()  # The user's code may change the current folder.
    record = folder / _RECORDS / f"{output}.json"
    old = _recorded(record)
    _require_ours(folder, expected, old)
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix="dynopt-") as temporary:
        yield (drafts := Path(temporary))
        files = (file for file in drafts.rglob("*") if file.is_file())
        new = {(file.relative_to(drafts).as_posix(), file_digest(file)) for file in files}
        old_names, new_names = ({name for name, _ in each} for each in (old, new))
        _require_ours(folder, old_names | new_names, old | new)
        for parent in {record.parent, *((folder / name).parent for name in new_names)}:
            parent.mkdir(parents=True, exist_ok=True)
        write_atomically(record, json.dumps(sorted(old | new)))  # In case we are stopped halfway.
        for name in old_names:
            (folder / name).unlink(missing_ok=True)
        for name in new_names:
            shutil.move(drafts / name, folder / name)
        write_atomically(record, json.dumps(sorted(new)))


@contextlib.contextmanager
def output_file(path: Path) -> Iterator[Path]:
    """As `output_folder`, for an output of one file."""
    with output_folder(path.parent, path.name, [path.name]) as drafts:
        yield drafts / path.name


def _recorded(record: Path) -> set[tuple[str, str]]:
    try:
        return {(name, digest) for name, digest in json.loads(record.read_bytes())}
    except (FileNotFoundError, NotADirectoryError, ValueError, TypeError):
        return set()


def _require_ours(folder: Path, names: Iterable[str], ours: set[tuple[str, str]]) -> None:
    def is_theirs(name: str) -> bool:
        if not (path := folder / name).is_file():
            return os.path.lexists(path)
        return path.stat().st_size > 0 and (name, file_digest(path)) not in ours

    if theirs := sorted(filter(is_theirs, names)):
        others = f" The same holds for {len(theirs) - 1:,} more there." if theirs[1:] else ""
        raise InputError(
            f"{folder / theirs[0]} is in the way. It is not from this command, or it has been "
            f"edited, or an earlier release wrote it.{others} Nothing was changed. "
            "Choose another place for the output, or move away what is there."
        )
