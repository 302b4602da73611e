"""The files that a program's command names, so that a sweep notices an edit to one of them.

They are not sent to the workers, since a program also needs files that its command does not name.
So a run uses them where they are, and fails if they are not as they were when the sweep began.
"""

import contextlib
import hashlib
import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from dynopt_env._support.checks import InputError
from dynopt_env._support.commands import executable, words_of
from dynopt_env._support.discovery import find_agent

# `java Climber`, `matlab -batch climber` and their like leave out the file's ending.
_UNSAID_ENDINGS = (".class", ".m", ".py", ".exe")
_CODE_IN_A_FOLDER = (".class", ".jar", ".m")  # That a class path or a search path names.


class CommandFiles(NamedTuple):
    folder: str  # In which the command is run.
    digests: dict[str, str]  # By each file's path, from that folder.
    versions: dict[str, str]  # By each text of the command that names any.

    @contextlib.contextmanager
    def unchanged(self) -> Iterator[None]:
        """Be in the folder, and raise if a file differs at the start or at the end."""
        self._check()
        # A command that names no file may run anywhere.
        with contextlib.chdir(self.folder if os.path.isdir(self.folder) else os.curdir):
            yield
        self._check()

    def _check(self) -> None:
        for name, digest in self.digests.items():
            if not (file := Path(self.folder, name)).is_file():
                raise InputError(
                    f"The command names {file}, which is not on this machine now. Every worker "
                    "needs a program's files at the same path, such as on a shared disk."
                )
            if _digest(file) != digest:
                raise InputError(
                    f"{file} has changed since the sweep began. Start the sweep again to use it. "
                    "If the program writes this file, do not name it in the command."
                )


def runs_a_command(factory: Any, options: Mapping[str, Any]) -> bool:
    """Also if the factory is a partial, or wraps such an agent as `Detecting` does."""
    if "command" not in options:
        return False
    inner = options.get("agent")
    with contextlib.suppress(InputError):
        inner = find_agent(inner) if isinstance(inner, str) else None
    return any(hasattr(getattr(f, "func", f), "runs_a_command") for f in (factory, inner))


def key_of(options: Mapping[str, Any]) -> str:
    return repr(options.get("command"))


def read_command(command: Any, folders: Sequence[str]) -> CommandFiles:
    """From the first of the folders in which it names the most files."""
    return max((_read_in(folder, command) for folder in folders), key=lambda f: len(f.digests))


def _read_in(folder: str, command: Any) -> CommandFiles:
    with contextlib.chdir(folder):
        words = words_of(command)
        texts = command if isinstance(command, list | tuple) else [command] * len(words)
        digests: dict[str, str] = {}
        by_text = dict.fromkeys(map(_as_stored, texts), "")
        for text, word in zip(texts, words, strict=True):
            its = {str(file): _digest(file) for file in _named_by(word)}
            digests |= its
            by_text[_as_stored(text)] += "".join(its.values())
        # Each machine has its own PATH, so a program from there is not checked on the workers.
        if not os.path.dirname(words[0]) and (found := executable(words[0])):
            by_text[_as_stored(texts[0])] += _digest(Path(found))
    versions = {t: hashlib.sha256(d.encode()).hexdigest()[:12] for t, d in by_text.items() if d}
    return CommandFiles(folder, digests, versions)


def _as_stored(text: Any) -> str:
    return Path(text).as_posix() if isinstance(text, os.PathLike) else str(text)


def _named_by(word: str) -> list[Path]:
    """It may be a path, `--option=path`, or a list of paths such as a class path."""
    found = []
    for name in filter(None, dict.fromkeys([word, *word.rpartition("=")[2].split(os.pathsep)])):
        found += [Path(name + ending) for ending in ("", *_UNSAID_ENDINGS)]
        with contextlib.suppress(OSError):
            found += sorted(f for f in Path(name).iterdir() if f.suffix in _CODE_IN_A_FOLDER)
    # An empty file is no code, and is likely to be where the program will write.
    return [f for f in found if os.path.isfile(f) and os.access(f, os.R_OK) and f.stat().st_size]


def _digest(file: Path) -> str:
    with file.open("rb") as opened:
        return hashlib.file_digest(opened, "sha256").hexdigest()
