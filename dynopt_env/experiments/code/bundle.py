"""A user's code as it was when the sweep was planned, for the workers."""

import contextlib
import pickle
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from dynopt_env._support import global_random
from dynopt_env.experiments.code.modules import Module, searching, serving


@dataclass(frozen=True)
class Bundle:
    folders: tuple[str, ...] = ()  # Where local modules are looked for.
    modules: dict[str, Module] = field(default_factory=dict)
    pickles: dict[str, bytes] = field(default_factory=dict)  # Of what was given as an object.

    @property
    def size(self) -> int:
        texts = (module.text for module in self.modules.values())
        return sum(map(len, (*texts, *self.pickles.values())))

    @property
    def may_use_numbas_cache(self) -> bool:
        return any(re.search(rb"\bcache(\s*=|['\"])", each.text) for each in self.modules.values())

    @contextlib.contextmanager
    def in_use(self) -> Iterator[None]:
        with searching(self.folders), serving(self.modules):
            yield

    def write_modules(self, folder: Path) -> None:
        for name, module in self.modules.items():
            if module.path:
                stem = folder.joinpath(*name.split("."), *["__init__"] * module.is_package)
                stem.parent.mkdir(parents=True, exist_ok=True)
                stem.with_name(f"{stem.name}.py").write_bytes(module.text)

    def load(self, name: Any) -> Any:
        """The object of this name, as it was when it was packed. Any other value stays."""
        if not (isinstance(name, str) and name in self.pickles):
            return name
        with global_random.restored():  # It may import a module that draws numbers.
            return pickle.loads(self.pickles[name])
