import ast
import json
import os
import subprocess
import sys
import tomllib

import pytest
from packaging.requirements import Requirement
from support import ROOT
from warm_python import dynopt_process

from dynopt_env import run

PROJECT = """
[build-system]
requires = ["hatchling"]
build-backend = "hatchling.build"

[project]
name = "sample-agents"
version = "1"

[project.entry-points."dynopt.agents"]
sample = "sample_agents:Corner"
broken = "sample_agents.broken:Agent"
jde = "sample_agents.broken:Agent"
"""
AGENT = '''
class Corner:
    """Stays in a corner."""
    def __init__(self, space, seed): self.space = space
    def ask(self): return self.space.low
    def tell(self, points, costs): pass
'''
SMALL = ["--env", "periods=1", "--env", "period_length=9"]


def test_a_plug_in_shows_up_and_a_broken_one_harms_no_other(tmp_path):
    package = tmp_path / "source/sample_agents"
    package.mkdir(parents=True)
    (package.parent / "pyproject.toml").write_text(PROJECT)
    (package / "__init__.py").write_text(AGENT)
    (package / "broken.py").write_text("1 / 0")
    pip = [
        sys.executable,
        "-m",
        "pip",
        "install",
        "--no-index",
        "--no-build-isolation",
        "--no-deps",
    ]
    subprocess.run([*pip, "--target", tmp_path / "site", package.parent], check=True)
    options = {"env": os.environ | {"PYTHONPATH": str(tmp_path / "site")}}
    listed = dynopt_process("list", **options).stdout
    assert "Stays in a corner." in listed and listed.count("ZeroDivisionError") == 1
    for agent, status in [("sample", 0), ("jde", 0), ("broken", 2)]:
        assert (
            dynopt_process("run", "GMPB-F1", "--agent", agent, *SMALL, **options).returncode
            == status
        )


def test_a_projects_own_agents_package_never_stands_in_for_ours(tmp_path):
    (tmp_path / "agents").mkdir()
    (tmp_path / "agents/__init__.py").write_text(AGENT.replace("Corner", "JDE"))
    script = [sys.executable, "-c", "import dynopt_env; dynopt_env.run('GMPB-F8', 'jde')"]
    refused = subprocess.run(script, cwd=tmp_path, capture_output=True, text=True)
    assert refused.returncode == 1 and "hides it. Rename your agents" in refused.stderr
    ours, theirs = (
        dynopt_process("run", "GMPB-F1", "--agent", name, *SMALL, "--json", cwd=tmp_path)
        for name in ("jde", "agents:JDE")
    )
    expected = run("GMPB-F1", "jde", env_options={"periods": 1, "period_length": 9})
    assert json.loads(ours.stdout)["offline_error"] == expected.offline_error
    assert theirs.returncode == 2 and "Rename agents:" in theirs.stderr


def declared(*extras, **machine):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    lines = sum((project["optional-dependencies"][e] for e in extras), project["dependencies"])
    return [r for r in map(Requirement, lines) if not r.marker or r.marker.evaluate(machine)]


@pytest.mark.parametrize(
    ("system", "processor", "package", "version", "allowed"),
    [
        ("linux", "x86_64", "typer", "0.17.4", False),
        ("linux", "x86_64", "numba", "1.0", False),
        ("linux", "x86_64", "numba", "0.61.2", True),  # Google Colab's.
        ("linux", "x86_64", "gymnasium", "1.2.2", True),  # RLlib's.
        ("darwin", "x86_64", "numba", "0.62.1", True),
        ("darwin", "x86_64", "numba", "0.63.0", False),  # It has no wheel.
        ("darwin", "arm64", "numba", "0.68.0", True),
    ],
)
def test_the_declared_ranges(system, processor, package, version, allowed):
    ranges = declared(sys_platform=system, platform_machine=processor)
    assert all(version in each.specifier for each in ranges if each.name == package) == allowed


EXTRAS = ["cma", "nevergrad", "optuna", "pymoo", "pandas", "solar", "xopt", "cluster", "testing"]


@pytest.mark.parametrize(
    ("folder", "extras"),
    [
        ("dynopt_env", ["cluster", "testing"]),
        ("agents", []),
        ("tests", [*EXTRAS, "dev"]),
        ("scripts", [*EXTRAS, "dev", "studies"]),
    ],
)
def test_everything_that_is_imported_is_declared(folder, extras):
    files, imported = list((ROOT / folder).rglob("*.py")), set()
    for node in (n for file in files for n in ast.walk(ast.parse(file.read_bytes()))):
        if isinstance(node, ast.Import):
            imported |= {alias.name.partition(".")[0] for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            imported.add(node.module.partition(".")[0])
    own = {"dynopt_env", "agents", *(name for f in files for name in (f.stem, f.parent.name))}
    known = {each.name.replace("-", "_").replace("pillow", "PIL") for each in declared(*extras)}
    assert imported - own - known - sys.stdlib_module_names == set()


def test_the_core_imports_no_extra_and_nothing_meant_for_people():
    code = (
        "import sys, dynopt_env; assert 'agents' not in sys.modules;"
        "dynopt_env.run('GMPB-F8', 'jde', env_options={'periods': 2}); print(*sys.modules)"
    )
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    unwanted = {"cma", "nevergrad", "optuna", "pymoo", "distributed", "typer", "rich", "matplotlib"}
    assert "agents" in loaded and not loaded & (unwanted | {"hypothesis"})
