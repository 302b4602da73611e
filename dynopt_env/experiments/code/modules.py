"""Finds modules without importing them, and imports them from the text that was read.

Importing from that text makes a run match its fingerprint, even if the file is edited during the
sweep, or Python holds an older copy in memory or in `__pycache__`.
"""

import contextlib
import hashlib
import importlib.util
import os
import pickle
import re
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, Literal, NamedTuple

from dynopt_env._support import global_random
from dynopt_env._support.checks import InputError
from dynopt_env._support.release import is_library_file, is_our_file, source_digest

Owner = Literal["ours", "installed", "local"]

_executing: list[str] = []


class Module(NamedTuple):
    path: str  # Empty for a folder with no __init__.py.
    text: bytes
    is_package: bool


def find_spec(name: str) -> ModuleSpec | None:
    if name in sys.modules:
        return getattr(sys.modules[name], "__spec__", None)
    parent, _, last = name.rpartition(".")
    if not parent:
        return importlib.util.find_spec(name) if name else None
    outer = find_spec(parent)
    folders = list(outer.submodule_search_locations or ()) if outer else []
    return PathFinder.find_spec(last, folders) if folders else None


def owner(name: str) -> Owner | None:
    """A module is local if it is outside Python's own folders, as an editable install is."""
    spec = None if name == "__main__" else find_spec(name)
    if spec is None:
        return None
    places = [spec.origin] if spec.has_location else list(spec.submodule_search_locations or ())
    if places and places[0] and is_our_file(places[0]):
        return "ours"
    return "local" if places and places[0] and not is_library_file(places[0]) else "installed"


def installed_digest(name: str) -> str:
    """A digest of the whole package that the module is in."""
    spec = find_spec(name.partition(".")[0])
    places = spec and (spec.submodule_search_locations or [str(spec.origin)])
    digests = "".join(source_digest(Path(place)) for place in places or ())
    return hashlib.sha256(digests.encode()).hexdigest()


def read_module(name: str) -> Module:
    spec = find_spec(name)
    if spec is None or not (spec.has_location and spec.origin):
        return Module("", b"", True)
    try:
        text = getattr(spec.loader, "get_data", _read_file)(spec.origin)
    except OSError as error:
        raise InputError(f"Cannot read the module {name} from {spec.origin}: {error}") from None
    return Module(spec.origin, text, spec.submodule_search_locations is not None)


def _read_file(path: str) -> bytes:
    return Path(path).read_bytes()


def require_no_import_under_way() -> None:
    if _executing:
        raise InputError(
            f"The module {_executing[-1]} starts a sweep whenever it is imported, and workers "
            'must import it. Put that call under `if __name__ == "__main__":`.'
        )


@contextlib.contextmanager
def searching(folders: Iterable[str]) -> Iterator[None]:
    """Add folders to the end of `sys.path`, where a stray file cannot hide a library."""
    added = [folder for folder in dict.fromkeys(folders) if folder not in sys.path]
    sys.path.extend(added)
    importlib.invalidate_caches()
    try:
        yield
    finally:
        sys.path[:] = [folder for folder in sys.path if folder not in added]


@contextlib.contextmanager
def serving(modules: Mapping[str, Module]) -> Iterator[None]:
    """Within this, the modules are imported anew. The process's own come back afterwards."""

    def take_out() -> dict[str, ModuleType]:
        # Their submodules go too, or the new package would lack them as attributes.
        names = [name for name in sys.modules if name.partition(".")[0] in modules]
        return {name: sys.modules.pop(name) for name in names}

    finder, earlier = _Finder(modules), take_out()
    sys.meta_path.insert(0, finder)
    try:
        yield
    finally:
        sys.meta_path.remove(finder)
        take_out()
        sys.modules.update(earlier)


class _Finder:
    def __init__(self, modules: Mapping[str, Module]) -> None:
        self._modules = modules

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if (module := self._modules.get(name)) is None:
            return None
        others = (finder for finder in sys.meta_path if not isinstance(finder, _Finder))
        usual = next(filter(None, (finder.find_spec(name, path) for finder in others)), None)
        if not module.path:
            is_folder = usual and not usual.has_location and usual.submodule_search_locations
            return usual if is_folder else ModuleSpec(name, None, is_package=True)
        file = module.path
        if not os.path.exists(file) and usual and usual.origin:  # This is another machine.
            file = usual.origin
        return importlib.util.spec_from_file_location(
            name,
            file,
            loader=_Loader(name, file, module.text),
            submodule_search_locations=[os.path.dirname(file)] if module.is_package else None,
        )


class _Loader(SourceFileLoader):
    def __init__(self, name: str, path: str, text: bytes) -> None:
        super().__init__(name, path)
        self._text = text

    def get_code(self, name: str) -> CodeType:
        return compile(self._text, self.path, "exec", dont_inherit=True)

    def exec_module(self, module: ModuleType) -> None:
        _executing.append(self.name)
        try:
            super().exec_module(module)
        finally:
            _executing.pop()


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
