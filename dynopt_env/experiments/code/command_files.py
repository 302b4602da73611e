"""The files that a program's command names, so that a sweep detects an edit to one of them.

They are not sent to the workers, since a program also needs files that its command does not name.
"""

import contextlib
import hashlib
import itertools
import os
import re
import shlex
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from dynopt_env._support.checks import InputError
from dynopt_env._support.commands import executable, words_of
from dynopt_env._support.discovery import find_agent
from dynopt_env._support.files import file_digest
from dynopt_env.agent import RunsCommand
from dynopt_env.experiments.configuration import FILE

_UNSAID_ENDINGS = (".class", ".m", ".py")
_CODE_IN_A_FOLDER = (".class", ".jar", ".m")  # That a class path or a search path names.


class CommandFiles(NamedTuple):
    folder: str  # In which the command is run.
    paths: list[str]
    versions: dict[str, str]  # For `Configuration.code`.


def runs_a_command(factory: Any, options: Mapping[str, Any]) -> bool:
    """Whether the agent runs a program, also through a partial or a wrapper such as `Detecting`."""
    if "command" not in options:
        return False
    inner = options.get("agent")
    with contextlib.suppress(InputError):
        inner = find_agent(inner) if isinstance(inner, str) else None
    return any(isinstance(getattr(f, "func", f), RunsCommand) for f in (factory, inner))


def read_command(command: Any, folders: Sequence[str]) -> CommandFiles:
    """Read the command's files, in the first folder where the most of its words name a file."""
    return max((_read_in(folder, command) for folder in folders), key=lambda pair: pair[0])[1]


def _read_in(folder: str, command: Any) -> tuple[tuple[int, int], CommandFiles]:
    with contextlib.chdir(folder):
        words = words_of(command)
        places = [path for word in words for path in _paths_in(word) if os.path.isdir(path)]
        named = [_usable([*_paths_in(word), *_by_name(word, places)]) for word in words]
        within = [f for place in places for f in place.glob("*") if f.suffix in _CODE_IN_A_FOLDER]
        files = [*itertools.chain(*named), *_usable(within)]
        every = {file.as_posix(): file_digest(file) for file in files}
        # Each machine has its own PATH, so a program from there is not checked on the workers.
        found = not os.path.dirname(words[0]) and executable(words[0])
        for file in _usable([Path(found)] if found else []):
            every[words[0]] = file_digest(file)
    # Runs are also out of date if a file has come or gone.
    listing = hashlib.sha256(ascii(sorted(every)).encode()).hexdigest()
    every[f"list of {shlex.join(words)}"] = listing
    versions = {FILE + name: digest[:12] for name, digest in every.items()}
    paths = [os.path.join(folder, file) for file in files]
    return (sum(map(bool, named)), len(places)), CommandFiles(str(folder), paths, versions)


def _paths_in(word: str) -> list[Path]:
    """It may be a path, `--option=path`, or a list of paths such as a class path."""
    names = dict.fromkeys([word, *word.rpartition("=")[2].split(os.pathsep)])
    return [Path(name + ending) for name in names if name for ending in ("", ".exe")]


def _by_name(word: str, places: list[Path]) -> list[Path]:
    """Files that a word may name, as in `java -cp build opt.Climber` or `octave --eval climber`."""
    is_path = "/" in word or os.path.isfile(word)
    names = [] if is_path else re.findall(r"[^\W\d]\w*(?:\.\w+)*", word)
    return [
        place / (name.replace(".", "/") + ending)
        for place in dict.fromkeys([Path(), *places])
        for name in names
        for ending in _UNSAID_ENDINGS
    ]


def _usable(files: list[Path]) -> list[Path]:
    """An empty file is no code, and is likely to be where the program will write."""
    return [f for f in files if os.path.isfile(f) and os.access(f, os.R_OK) and f.stat().st_size]
