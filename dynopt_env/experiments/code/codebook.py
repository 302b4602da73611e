"""Gives a name and a version to each agent, benchmark or other code that a sweep names."""

import functools
import hashlib
import itertools
import sys
from collections.abc import Iterable
from typing import Any, NamedTuple

from dynopt_env._support.checks import InputError
from dynopt_env._support.discovery import installed_agents
from dynopt_env._support.importing import import_attribute, is_ours, split_reference
from dynopt_env._support.values import replace_leaves
from dynopt_env.experiments.code import modules
from dynopt_env.experiments.code.imports import ImportGraph
from dynopt_env.experiments.code.modules import Bundle
from dynopt_env.experiments.code.naming import name_in_memory
from dynopt_env.experiments.code.objects import ObjectReading
from dynopt_env.experiments.code.pickling import current, importable_name, pickled
from dynopt_env.experiments.code.revisions import DIGITS, FIRST, REVISIONS, revised_among, revision
from dynopt_env.experiments.code.syntax import Reference
from dynopt_env.suites.catalogue import benchmark_names
from dynopt_env.suites.released import is_altered

MAX_BUNDLE_BYTES = 200_000_000
Packed = tuple[str, bytes, ObjectReading]
_before_a_trial: dict[str, Packed] = {}  # By the code's digest after the trial build.


class Code(NamedTuple):
    """What a name stands for. All is empty if it names no code."""

    version: str = ""  # A revision for our agents, none for our benchmarks, or else a fingerprint.
    ours: str | None = ""  # For `ours_of`. None if it is built in, and our files were not read.
    imports: frozenset[str] | None = None  # What a worker imports for it. None if it is built in.


class Codebook:
    """Name things while `folders` are searched."""

    def __init__(self, folders: Iterable[str]) -> None:
        modules.require_no_import_under_way()
        self._graph = ImportGraph()
        self.bundle = Bundle(tuple(folders), self._graph.local_modules)
        self._codes: dict[str, Code] = {}
        self._in_memory: dict[str, Any] = {}
        self._packed: list[tuple[Any, Packed]] = []
        self._code_in_files = functools.cache(self._read_code)

    def name_of(self, code: Any, label: str | None = None) -> str:
        """The name of an agent or a benchmark, which is given as a name or as an object."""
        if isinstance(code, str) and not code.startswith("__main__:"):
            self.code_of(code)
            return code
        code = import_attribute(code) if isinstance(code, str) else code
        for entry in filter(is_ours, installed_agents().values()):
            is_alike = entry.attr == getattr(code, "__name__", None)  # Else it is not imported.
            if is_alike and getattr(sys.modules.get(entry.module), entry.attr, None) is code:
                return self.name_of(entry.name)
        return self._pack(code, label)

    def with_names(self, value: Any) -> Any:
        """Options or keywords, with a name in the place of each class or function."""

        def named(leaf: Any) -> Any:
            if isinstance(leaf, str) and leaf.startswith("__main__:"):
                leaf = import_attribute(leaf)
            if isinstance(leaf, str):
                self.code_of(leaf)
            return self._pack(leaf, None) if callable(leaf) else leaf

        return replace_leaves(value, named)

    def code_of(self, name: str) -> Code:
        """The modules of a new name are added to the bundle."""
        if name not in self._codes:
            self._codes[name] = self._code_in_files(name)
        return self._codes[name]

    def ours_of(self, name: str) -> str:
        """A digest of those of our files that it uses. Only a store needs this, and it is slow."""
        if (ours := self.code_of(name).ours) is None:
            ours = self._graph.reached([], {name}).ours
            self._codes[name] = self._codes[name]._replace(ours=ours)
        return ours

    def imports_for(self, names: Iterable[str]) -> dict[str, frozenset[str]]:
        """For each of these that is not built in, the modules that a worker imports for it."""
        return {name: its for name in names if (its := self.code_of(name).imports) is not None}

    def resolve(self, value: Any) -> Any:
        """Replace names by their objects. Unpickling a class would overwrite the user's own."""

        def load(leaf: Any) -> Any:
            is_here = isinstance(leaf, str) and leaf in self._in_memory
            return self._in_memory[leaf] if is_here else self.bundle.load(leaf)

        return replace_leaves(value, load)

    def note_trial(self) -> None:
        """A trial build may fill a memo in the user's code. That must not count as an edit."""
        for code, packed in self._packed:
            if (digest := ObjectReading(code).digest) != packed[2].digest:
                _before_a_trial[digest] = packed

    def _read_code(self, name: str) -> Code:
        """A wrong name fails later, on import."""
        entries = installed_agents().items()
        for entry in (entry for known, entry in entries if known.lower() == name.lower()):
            if not is_ours(entry):
                return self._code_in_files(f"{entry.module}:{entry.attr}")
            return Code(revision(entry.name), None)
        if name in benchmark_names():
            # With a version, reports do not set it beside published results or the leaderboard.
            version = f"{FIRST}+altered" if is_altered(name) else ""
            return Code(version, None)
        if name in REVISIONS:
            return Code(revision(name))
        module, attribute = split_reference(name) or ("", "")
        if not (owner := self._graph.owner(module)):
            return Code()
        code = self._fingerprinted("", {(module, attribute)}, set())
        if owner == "installed":  # A library may be large, so its files are not parsed.
            return code._replace(version=modules.installed_digest(module)[:DIGITS])
        return code._replace(version=revision(attribute, module)) if owner == "ours" else code

    def _fingerprinted(self, digest: str, references: set[Reference], words: set[str]) -> Code:
        reached = self._graph.reached(references, words)
        text = "\n".join(
            [digest, *sorted(map(" ".join, reached.local.items())), *revised_among(reached.words)]
        )
        version = hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:DIGITS]
        return Code(version, reached.ours, frozenset([*reached.local, *dict(references)]))

    def _pack(self, thing: Any, label: str | None) -> str:
        thing = current(thing)
        for name, known in self._in_memory.items():
            if known is thing:
                return name
        reference = importable_name(thing)
        name = ":".join(reference) if reference else name_in_memory(thing, label)
        try:
            now = name, pickled(thing), ObjectReading(thing)
        except Exception as error:
            raise InputError(
                f"{name} cannot be sent to the workers: {error}. Create that object inside the "
                "function or class that uses it, or move the code to a module. In place of an "
                "env, give the function that builds it."
            ) from error
        name, sent, reading = packed = _before_a_trial.get(now[2].digest, now)
        self._packed.append((thing, packed))
        if not (reference and (code := self._code_in_files(name)).version):
            code = self._fingerprinted(reading.digest, reading.references, reading.words)
        names = itertools.chain([name], (f"{name} #{count}" for count in itertools.count(2)))
        name = next(each for each in names if self._codes.get(each, code) in (Code(), code))
        if not reference:
            self._in_memory[name] = thing
        self._codes[name], self.bundle.pickles[name] = code, sent
        if (size := self.bundle.size) > MAX_BUNDLE_BYTES:
            raise InputError(
                f"With the data that {name} uses, each worker would be sent {size:,} bytes; the "
                f"limit is {MAX_BUNDLE_BYTES:,}. Let it load that data from a file."
            )
        return name
