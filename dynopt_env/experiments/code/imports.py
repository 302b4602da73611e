"""Follows imports through a user's modules and ours, without running any."""

import functools
import hashlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from dynopt_env._support.discovery import installed_agents
from dynopt_env._support.importing import split_reference
from dynopt_env._support.release import PACKAGES, source_digest
from dynopt_env.experiments.code import modules
from dynopt_env.experiments.code.revisions import DIGITS
from dynopt_env.experiments.code.syntax import Reference, Source, read_source
from dynopt_env.suites.catalogue import bare, benchmark_names, defining_module


class Reached(NamedTuple):
    local: dict[str, str]  # The digest of each of the user's modules.
    words: set[str]  # Those of the user's code.
    ours: str  # One digest of our modules, or empty if there are none.


class ImportGraph:
    def __init__(self) -> None:
        self.local_modules: dict[str, modules.Module] = {}  # All that have been reached.
        self.owner = functools.cache(modules.owner)
        self._read = functools.cache(modules.read_module)

    def reached(self, references: Iterable[Reference], words: set[str]) -> Reached:
        """All that some code imports or names, also inside functions, and all that those do."""
        pending, seen = set(_used(references, words)), set()
        local, ours, words = {}, set(), set(words)
        while pending:
            seen.add(reference := pending.pop())
            name, attribute = reference[0], (reference[1] or "").partition(".")[0]
            if not (owner := self._owner_of(name)) or owner == "installed":
                continue
            module, source = self._read(name), self._source(name)
            found: set[Reference] = {its for _, its in source.imports}
            submodule = module.is_package and attribute and self.owner(f"{name}.{attribute}")
            is_gathered = module.is_package and attribute and attribute in dict(source.imports)
            if owner == "local":
                local[name] = source.digest
                words |= source.words
                found = {*_used(found, source.words), (name.rpartition(".")[0], None)}
                if not module.path or module.path.endswith(".py"):
                    self.local_modules[name] = module
            elif submodule or is_gathered:
                # Our packages gather many agents, of which only the one that is named is used.
                found = {its for bound, its in source.imports if bound == attribute}
            else:
                data = Path(module.path).parent.glob("*.csv") if module.is_package else ()
                ours.update([source.digest, *map(source_digest, data)])
            pending |= (found | {(f"{name}.{attribute}", None)} if submodule else found) - seen
        digest = hashlib.sha256("".join(sorted(ours)).encode()).hexdigest()[:DIGITS]
        return Reached(local, words, digest if ours else "")

    def _owner_of(self, name: str) -> modules.Owner | None:
        """A library's submodules are not looked for: that would be slow."""
        top = self.owner(name.partition(".")[0])
        return top if top == "installed" else self.owner(name)

    def _source(self, name: str) -> Source:
        module = self._read(name)
        if self.owner(name) == "ours" and (stub := Path(f"{module.path}i")).is_file():
            return read_source(stub.read_bytes(), name)  # It lists what is imported lazily.
        return read_source(module.text, name if module.is_package else name.rpartition(".")[0])


def _used(references: Iterable[Reference], words: set[str]) -> Iterator[Reference]:
    """What a user's code imports, and the code that its strings name."""
    for name, attribute in references:
        if name in PACKAGES and attribute is None:  # As in `agents.MPSO`, after `import agents`.
            public = {*getattr(__import__(name), "__all__", ())}
            yield from ((name, word) for word in words & public)
        else:
            yield name, attribute
    yield from filter(None, map(split_reference, words))
    lowered = {bare(word) for word in words}
    yield from ((e.module, e.attr) for name, e in installed_agents().items() if name in lowered)
    for name in benchmark_names():
        if name.lower() in lowered and (module := defining_module(name)):
            yield from ((module, None), ("dynopt_env.loop", None))
