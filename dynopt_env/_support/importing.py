"""Imports the code that a name stands for, and never another module of the same name."""

import functools
import importlib
import importlib.util
import os
import sys
from importlib.metadata import Distribution, EntryPoint
from pathlib import Path
from typing import Any

from dynopt_env._support import checks, global_random
from dynopt_env._support.checks import InputError
from dynopt_env._support.release import is_our_file


def is_ours(entry: EntryPoint) -> bool:
    return entry.dist is not None and _name_of(entry.dist) == "dynopt-env"


@functools.lru_cache(64)
def _name_of(package: Distribution) -> str:
    return package.name  # Each time, this would read and parse the package's metadata.


def load_entry(entry: EntryPoint, kind: str = "agent") -> Any:
    """Import the object that an installed package declares as an entry point."""
    found = _file_of("agents") if is_ours(entry) else None
    if found and not is_our_file(str(found)):
        raise InputError(
            f"The installed {kind} {entry.name!r} is in the package 'agents', but {found} has that "
            "name too, and hides it. Rename your agents, or uninstall its package."
        )
    try:
        with global_random.restored():
            return entry.load()
    except (Exception, SystemExit) as error:
        raise InputError(
            f"The {kind} {entry.name!r} ({entry.value}) failed to load: {error!r}"
        ) from error


def split_reference(reference: str) -> tuple[str, str] | None:
    """The module and the attribute, if this has the form `module:attribute`."""
    module, _, attribute = reference.rpartition(":")
    module = module.removesuffix(".py")
    return (module, attribute) if all(part.isidentifier() for part in module.split(".")) else None


def import_attribute(reference: str) -> Any:
    """`module:attribute`, where the module is installed or in the current folder."""
    if not (parts := split_reference(reference)):
        raise InputError(f"{reference!r} is not module:attribute, such as my_optimizer:MyAgent")
    module_name, attribute = parts
    # Last on the path, so that a stray file in this folder cannot shadow a library.
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())
    importlib.invalidate_caches()
    _require_unhidden(module_name)
    try:
        # Else the first run of a process would draw other numbers than the later ones.
        with global_random.restored():
            found = importlib.import_module(module_name)
    except ModuleNotFoundError as error:
        raise InputError(
            f"Cannot import {reference!r}: no module {error.name!r} is installed or in this folder"
        ) from error
    except (SyntaxError, SystemExit) as error:
        raise InputError(f"Cannot import {reference!r}: {error!r}") from error
    for part in attribute.split("."):
        if not hasattr(found, part):
            names = (name for name in dir(found) if not name.startswith("_"))
            raise checks.unknown(f"attribute of {module_name}:", part, names)
        found = getattr(found, part)
    return found


def _require_unhidden(module_name: str) -> None:
    """Raise if the current folder has this module, and Python would import another."""
    top, path = module_name.partition(".")[0], Path(*module_name.split("."))
    is_local = path.with_suffix(".py").is_file() or (path / "__init__.py").is_file()
    found = _file_of(top)
    is_elsewhere = found and found.parent.resolve() not in (
        Path.cwd().resolve(),
        Path(top).resolve(),
    )
    if is_local and (is_elsewhere or top in sys.builtin_module_names):
        local = top if Path(top).is_dir() else f"{top}.py"
        raise InputError(
            f"Rename {local}: an installed module is also called {top!r}, and would run instead"
        )


def _file_of(top: str) -> Path | None:
    """The file that `import top` runs, if there is one."""
    spec = None if top in sys.modules else importlib.util.find_spec(top)
    file = spec.origin if spec else getattr(sys.modules.get(top), "__file__", None)
    return Path(file) if file else None
