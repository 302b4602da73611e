"""Identifies a release by its source, since two may have the same version number."""

import functools
import hashlib
import importlib.metadata
import os
import platform
import sys
import sysconfig
from pathlib import Path

INSTALL_FOLDER = Path(__file__).parents[2]
PACKAGES = ("dynopt_env", "agents")
_OUR_FOLDERS = tuple(f"{(INSTALL_FOLDER / name).resolve()}{os.sep}" for name in PACKAGES)
_LIB = Path(sysconfig.get_path("stdlib")).resolve()
_STANDARD_LIBRARY = (f"{_LIB}{os.sep}", f"{_LIB.with_name('DLLs')}{os.sep}")  # That is Windows'.


def is_our_module(name: str | None) -> bool:
    return (name or "").partition(".")[0] in PACKAGES


def is_our_file(path: str) -> bool:
    return (os.path.realpath(path) + os.sep).startswith(_OUR_FOLDERS)


def is_library_file(path: str) -> bool:
    """Whether it is in Python's own folders. A file of an editable install is not."""
    real = os.path.realpath(path) + os.sep
    is_installed = not {"site-packages", "dist-packages"}.isdisjoint(real.split(os.sep))
    return is_installed or real.startswith(_STANDARD_LIBRARY)


def source_digest(location: Path) -> str:
    """A digest of a module or a package. It does not depend on the path or the line endings."""
    files = sorted(location.rglob("*.py"), key=Path.as_posix) if location.is_dir() else [location]
    sources = (file.read_bytes().replace(b"\r\n", b"\n") for file in files if file.is_file())
    return hashlib.sha256(b"\0".join(sources)).hexdigest()


@functools.cache
def _our_digest() -> str:
    return "".join(source_digest(INSTALL_FOLDER / name)[:5] for name in PACKAGES)


def release() -> str:
    return f"{sys.modules['dynopt_env'].__version__} (source {_our_digest()})"


@functools.cache
def platform_in_use() -> str:
    """The system and the library versions, which can change the last digits of a run."""
    libraries = {"NumPy": "numpy", "SciPy": "scipy", "Numba": "numba"}
    versions = (f"{name} {importlib.metadata.version(each)}" for name, each in libraries.items())
    system = f"{platform.system()} on {platform.machine()}"
    return f"Python {platform.python_version()}, {', '.join(versions)}, {system}"
