"""Runs the tests on a given Python, at the lowest or the newest versions that we allow.

Each choice has an environment of its own in .venvs. Other arguments go to pytest.
"""

import argparse
import datetime
import hashlib
import os
import re
import shutil
import subprocess
import sys

from installing import IN_PARALLEL, PROJECT, ROOT, CannotInstall, Environment

FOLDER = ROOT / ".venvs"
_SHOW_VERSIONS = """
import importlib.metadata, platform
names = "numba", "numpy", "scipy", "gymnasium"
versions = (f"{name} {importlib.metadata.version(name)}" for name in names)
print(f"Python {platform.python_version()}", *versions, sep=", ")
"""
_DESCRIBE = "import platform, sys; print(platform.python_version(), sys.executable)"


def lowest_pins() -> list[str]:
    """The lower bound of everything that a user may install, as an exact version."""
    extras = [each for name, each in PROJECT["optional-dependencies"].items() if name != "dev"]
    floors = (re.match(r"([\w-]+)>=([\d.]+)", r) for r in sum(extras, PROJECT["dependencies"]))
    return sorted({f"{floor[1]}=={floor[2]}" for floor in floors if floor})


def find_python(wanted: str) -> tuple[str, str] | None:
    """Its version and its path. One that is not installed comes from conda-forge, if it can."""
    if not re.fullmatch(r"3\.\d+", wanted):
        return _described([wanted])
    prefix = FOLDER / f"python-{wanted}"
    fetched = [str(prefix / ("python" if os.name == "nt" else "bin/python"))]
    for command in [sys.executable], [f"python{wanted}"], ["py", f"-{wanted}"], fetched:
        if (found := _described(command)) and found[0].startswith(f"{wanted}."):
            return found
    for manager in filter(None, map(shutil.which, ("micromamba", "mamba", "conda"))):
        print(f"Getting Python {wanted} from conda-forge...", file=sys.stderr)
        create = [manager, "create", "--yes", "--quiet", "--prefix", str(prefix)]
        create += ["--override-channels", "--channel", "conda-forge", f"python={wanted}"]
        if not subprocess.call(create):
            break
    return _described(fetched)


def _described(command: list[str]) -> tuple[str, str] | None:
    try:
        answer = subprocess.run([*command, "-c", _DESCRIBE], capture_output=True, text=True)
    except OSError:
        return None
    version, _, path = answer.stdout.strip().partition(" ")
    return None if answer.returncode else (version, path)


def prepare(wanted: str, versions: str, held: list[str]) -> Environment:
    """The environment for this choice, installed. The newest versions are looked up once a day."""
    if not (found := find_python(wanted)):
        raise CannotInstall(f"Python {wanted} is not installed, and could not be fetched.")
    version, python = found
    pins = lowest_pins() if versions == "lowest" else [f"# As of {datetime.date.today()}"]
    replaced = {pin.partition("==")[0].lower() for pin in held}
    pins = [pin for pin in pins if pin.partition("==")[0] not in replaced] + held
    ending = "-" + hashlib.sha256(repr(held).encode()).hexdigest()[:6] if held else ""
    environment = Environment(FOLDER / f"{version}-{versions}{ending}", python, pins)
    if not environment.has("dev"):  # pip would keep the versions that it finds there.
        shutil.rmtree(environment.folder, ignore_errors=True)
    environment.install_for_tests()
    return environment


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("python", help="a version such as 3.13, or the path of a Python")
    parser.add_argument("versions", choices=["lowest", "newest"])
    parser.add_argument(
        "--pin", action="append", default=[], help="one version to hold, such as numba==0.61.2"
    )
    parser.add_argument(
        "--if-available", action="store_true", help="if they cannot be had, say so and succeed"
    )
    given, for_pytest = parser.parse_known_args()
    try:
        environment = prepare(given.python, given.versions, given.pin)
    except CannotInstall as error:
        print(f"{error}\nNOT TESTED: Python {given.python} at the {given.versions} versions.")
        sys.exit(0 if given.if_available else 1)
    os.chdir(ROOT)
    environment.run("python", "-c", _SHOW_VERSIONS)
    environment.hand_over("pytest", *IN_PARALLEL, *for_pytest)


if __name__ == "__main__":
    main()
