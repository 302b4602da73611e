"""Lints, checks types and runs the tests, in .venv. Arguments go to pytest."""

import os
import sys

from installing import IN_PARALLEL, OWN, ROOT

if __name__ == "__main__":
    OWN.install_for_tests()
    os.chdir(ROOT)
    OWN.run("ruff", "check", ".")
    OWN.run("ruff", "format", "--check", ".")
    OWN.run("mypy")
    # The tests start hundreds of processes. Under PYTHONDONTWRITEBYTECODE each would compile us.
    OWN.run("python", "-m", "compileall", "-q", "dynopt_env", "agents")
    if len(sys.argv) == 1:
        OWN.run("mkdocs", "build", "--strict", "--quiet")
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # So that pytest keeps what it compiles.
    OWN.hand_over("pytest", *IN_PARALLEL, *sys.argv[1:])
