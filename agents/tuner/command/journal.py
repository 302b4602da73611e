"""The readings and orders since the last save, so that a kill loses none of them.

Without them, a restart would not know where the knobs are, and could break `max_step`.
"""

import contextlib
import json
from pathlib import Path
from typing import Any, BinaryIO


class Journal:
    """The first line is the checksum of the saved tuner that the others follow."""

    def __init__(self, state: Path) -> None:
        self._path, self.count = state.with_name(f"{state.name}.journal"), 0
        self._file: BinaryIO | None = None  # None while it lacks an entry.

    def entries_after(self, checksum: str) -> list[Any]:
        entries = []
        # A power cut may leave the last line incomplete.
        with contextlib.suppress(FileNotFoundError, ValueError), self._path.open("rb") as file:
            if file.readline().strip() == checksum.encode():
                for line in file:
                    entries.append(json.loads(line))
        return entries

    @property
    def is_whole(self) -> bool:
        return self._file is not None

    def begin(self, checksum: str) -> None:
        self.close()
        self._file, self.count = self._path.open("wb", buffering=0), 0
        self._write(checksum)

    def add(self, entry: Any) -> None:
        self.count += 1
        self._write(json.dumps(entry))

    def _write(self, line: str) -> None:
        """After a line that is missing or cut short, no later one could be used."""
        data = f"{line}\n".encode()
        try:
            if self._file and self._file.write(data) < len(data):
                raise OSError(f"The disk is full: {self._path}")
        except OSError:
            self.close()
            raise

    def close(self) -> None:
        if self._file:
            self._file.close()
        self._file = None

    def delete(self) -> None:
        self.close()
        self._path.unlink(missing_ok=True)
