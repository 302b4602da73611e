import importlib

import pytest
from support import ROOT


@pytest.fixture
def study(monkeypatch):
    """Imports a module of the machines behind the docs' tables."""
    monkeypatch.syspath_prepend(ROOT / "scripts")
    return lambda name: importlib.import_module(f"studies.{name}")


@pytest.fixture
def on_valley(study):
    def operate(effect, seed=0, readings=1200, **told):
        machines = study("simulated_machines")
        return machines.operate(machines.Valley(seed, readings=readings, **effect), seed, **told)

    return operate
