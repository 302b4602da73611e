"""A user's code as it was when the sweep was planned, for the workers."""

import contextlib
import functools
import pickle
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from dynopt_env._support import global_random
from dynopt_env._support.values import replace_leaves
from dynopt_env.experiments.code.command_files import CommandFiles, key_of
from dynopt_env.experiments.code.modules import Module, searching, serving


@dataclass(frozen=True)
class Bundle:
    folders: tuple[str, ...] = ()  # Where local modules are looked for.
    modules: dict[str, Module] = field(default_factory=dict)
    pickles: dict[str, bytes] = field(default_factory=dict)  # Of what was given as an object.
    commands: dict[str, CommandFiles] = field(default_factory=dict)  # By `key_of` the options.

    @property
    def size(self) -> int:
        texts = (module.text for module in self.modules.values())
        return sum(map(len, (*texts, *self.pickles.values())))

    @functools.cached_property
    def may_use_numbas_cache(self) -> bool:
        return any(re.search(rb"\bcache(\s*=|['\"])", each.text) for each in self.modules.values())

    @contextlib.contextmanager
    def in_use(self) -> Iterator[None]:
        with searching(self.folders), serving(self.modules):
            yield

    def ready_for(self, options: Mapping[str, Any]) -> contextlib.AbstractContextManager[None]:
        """If these options have a program's command, be in its folder, and check its files."""
        files = self.commands.get(key_of(options))
        return files.unchanged() if files else contextlib.nullcontext()

    def write_modules(self, folder: Path) -> None:
        for name, module in self.modules.items():
            if module.path:
                stem = folder.joinpath(*name.split("."), *["__init__"] * module.is_package)
                stem.parent.mkdir(parents=True, exist_ok=True)
                stem.with_name(f"{stem.name}.py").write_bytes(module.text)

    def resolve(self, value: Any) -> Any:
        """Put each object back in the place of its name, as it was when it was packed."""
        return replace_leaves(value, self.load)

    def load(self, name: Any) -> Any:
        if not (isinstance(name, str) and name in self.pickles):
            return name
        with global_random.restored():  # It may import a module that draws numbers.
            return pickle.loads(self.pickles[name])
