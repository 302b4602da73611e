"""Installs the project into a virtual environment. It uses the standard library alone."""

import os
import re
import signal
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

try:
    import tomllib
except ImportError:
    sys.exit(f"dynopt-env needs Python 3.11 or newer, and this is {sys.version.split()[0]}.")

ROOT = Path(__file__).resolve().parents[1]
IN_PARALLEL = "--numprocesses", "auto", "--maxprocesses", "4", "--dist", "worksteal"
_PYPROJECT = (ROOT / "pyproject.toml").read_text(encoding="utf-8")
PROJECT: dict[str, Any] = tomllib.loads(_PYPROJECT)["project"]


class CannotInstall(SystemExit):
    """Unless it is caught, it ends the script with its message."""


class Environment:
    """A virtual environment. It installs again only if pyproject.toml or its pins have changed."""

    def __init__(self, folder: Path, python: str = sys.executable, pins: Sequence[str] = ()):
        self.folder, self._python, self._pins = folder, python, "\n".join(pins)
        self._programs = folder / ("Scripts" if os.name == "nt" else "bin")

    def install_core(self) -> None:
        """Install the package with no extra."""
        if not self.has("core"):
            self._create()
            self._require()
            self._note("core")

    def install_for_tests(self) -> None:
        """Install the test tools too, and each extra that has wheels for this Python."""
        if self.has("dev"):
            return
        self._create()
        if self._refusal_of("dev"):
            with_extras, *tools = PROJECT["optional-dependencies"]["dev"]
            self._require(*tools)
            for extra in with_extras.removeprefix("dynopt-env").strip("[]").split(","):
                if refusal := self._refusal_of(extra):
                    print(f"The extra {extra} has no wheel here, so its tests are skipped.")
                    print(f"  pip: {refusal:.200}")
        self._note("core")
        self._note("dev")

    def has(self, part: str) -> bool:
        """Whether "core" or "dev" is installed and up to date."""
        stamp = self.folder / f"installed-{part}"
        return stamp.is_file() and stamp.read_text(encoding="utf-8") == _PYPROJECT + self._pins

    def run(self, program: str, *arguments: str) -> None:
        """Run one of the environment's programs, and exit if it fails."""
        if status := subprocess.call([self._programs / program, *arguments]):
            sys.exit(status)

    def hand_over(self, program: str, *arguments: str) -> NoReturn:
        """Let one of the environment's programs take the place of this process."""
        sys.stdout.flush()
        if os.name != "nt":
            os.execv(self._programs / program, [str(self._programs / program), *arguments])
        # On Windows `execv` would not wait. Ctrl-C reaches the program too, which answers it.
        signal.signal(signal.SIGINT, lambda *details: None)
        self.run(program, *arguments)
        sys.exit(0)

    def _create(self) -> None:
        print(f"Installing into {self.folder} (first use only)...", file=sys.stderr)
        has_pip = any(self._programs.glob("pip*"))
        if not has_pip and subprocess.call([self._python, "-m", "venv", self.folder]):
            raise CannotInstall(f"{self._python} could not make a virtual environment.")
        (self.folder / "pins.txt").write_text(self._pins, encoding="utf-8")

    def _pip(self, *arguments: str) -> "subprocess.CompletedProcess[bytes]":
        pip = [str(self._programs / "python"), "-m", "pip", "--disable-pip-version-check"]
        pins = ["--constraint", str(self.folder / "pins.txt")]
        command = [*pip, "install", "--quiet", *pins, *arguments]
        return subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)

    def _require(self, *others: str) -> None:
        # On an old system, the newest release of a library may have no wheel where an older has.
        done = self._pip("--prefer-binary", "--editable", str(ROOT), *others)
        if done.returncode:
            raise CannotInstall(done.stdout.decode(errors="replace"))

    def _refusal_of(self, extra: str) -> "str | None":
        """Install an extra from wheels alone, or return what pip says if it finds none."""
        done = self._pip("--only-binary", ":all:", "--editable", f"{ROOT}[{extra}]")
        output = done.stdout.decode(errors="replace")
        if not done.returncode:
            return None
        if refusal := re.search("(No matching distribution|Cannot install).*", output):
            return refusal[0].strip()
        raise CannotInstall(output)

    def _note(self, part: str) -> None:
        (self.folder / f"installed-{part}").write_text(_PYPROJECT + self._pins, encoding="utf-8")


OWN = Environment(ROOT / ".venv")
