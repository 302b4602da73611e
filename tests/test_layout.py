"""Where things are, and which way imports point."""

import ast
import graphlib
import re
import subprocess
import sys
from collections import Counter

import pytest
from support import ROOT

FILES = {
    ".".join(file.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): file
    for package in ("dynopt_env", "agents")
    for file in (ROOT / package).rglob("*.py")
}
LAYERS = "agent _support _compiled problems landscapes _episode env offline_error batch suites"
LAYERS = f"{LAYERS} loop learning testing experiments reports cli".split()


def imported_by(module):
    """Also inside functions."""
    found = set()
    for node in ast.walk(ast.parse(FILES[module].read_bytes())):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            within = (f"{node.module}.{alias.name}" for alias in node.names)
            found |= {name if name in FILES else node.module for name in within}
    return found


def test_only_what_a_user_meets_first_is_loose():
    loose = {file.stem for file in ROOT.glob("dynopt_env/[!_]*.py")}
    assert loose == {"agent", "env", "offline_error", "batch", "loop"}
    assert {name.split(".")[1] for name in FILES if name.startswith("dynopt_env.")} == {
        *LAYERS,
        "__main__",
    }


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_one_way(layer):
    forbidden = ["agents", *(f"dynopt_env.{above}" for above in LAYERS[LAYERS.index(layer) + 1 :])]
    if layer in ("problems", "landscapes"):
        forbidden.append("gymnasium")
    for module in (name for name in FILES if f"{name}.".startswith(f"dynopt_env.{layer}.")):
        assert not [name for name in imported_by(module) if name.startswith(tuple(forbidden))], (
            module
        )


def test_no_imports_form_a_circle():
    ours = ("dynopt_env", "agents")
    graph = {m: {i for i in imported_by(m) if i.partition(".")[0] in ours} for m in FILES}
    assert set(graphlib.TopologicalSorter(graph).static_order()) == set(FILES)


def test_agents_and_experiments_have_at_most_twelve_entries():
    for folder in ("agents", "dynopt_env/experiments"):
        assert len({each.name for each in (ROOT / folder).iterdir()} - {"__pycache__"}) <= 12


def test_no_two_classes_share_a_name_but_for_the_textbook_twins():
    nodes = (node for file in FILES.values() for node in ast.parse(file.read_bytes()).body)
    names = Counter(node.name.lstrip("_") for node in nodes if isinstance(node, ast.ClassDef))
    assert {name for name, count in names.items() if count > 1} == {"JDE", "LevyJDE", "MQSO"}


def test_importing_one_agent_does_not_import_the_others():
    code = "import sys; from agents import MQSO; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    found = {name for name in loaded if re.match(r"agents\.[^_]", name)}
    assert found == {"agents.baselines", "agents.baselines.mqso"} | {
        "agents.algorithm",
        "agents.swarm",
    }


def test_no_object_reads_anothers_underscored_attributes():
    of_libraries = {"_asdict", "_fields", "_make", "_replace", "_exit", "_getvalue"}
    of_libraries |= {"_cache"}
    for file in [*ROOT.glob("dynopt_env/**/*.py"), *ROOT.glob("agents/**/*.py")]:
        for node in ast.walk(ast.parse(file.read_text("utf-8"))):
            if isinstance(node, ast.Attribute) and re.match("_[a-z]", node.attr):
                own = ast.unparse(node.value) in ("self", "super()")
                assert own or node.attr in of_libraries, (file, node.lineno)
