import copy
import importlib
import sys

import pytest
from support import extra, rig

Generator = extra("xopt", "gest_api.generator").Generator
VOCS = extra("xopt", "gest_api.vocs").VOCS
ContinuousVariable = extra("xopt", "gest_api.vocs").ContinuousVariable
TunerGenerator = importlib.import_module("agents.adapters.gest").TunerGenerator

FIELDS = {
    "variables": {"tilt": ContinuousVariable(domain=[-1, 1], default_value=0.5), "focus": [0, 5]},
    "objectives": {"power": "MAXIMIZE"},
    "constants": {"held": 7},
}


def test_it_tunes_through_the_interface_as_xopt_uses_it():
    generator = copy.deepcopy(TunerGenerator(VOCS(**FIELDS), max_step=0.2, time="at", seed=0))
    assert isinstance(generator, Generator)
    assert generator.suggest(None) == [{"tilt": 0.5, "focus": 2.5, "held": 7}]
    for k in range(200):
        (point,) = generator.suggest(1)
        outcome = {"power": rig(point), "at": k} if k % 9 else {"xopt_error": True}
        generator.ingest([point | outcome | {"xopt_runtime": 0.1}])
    generator.finalize()
    assert generator.tuner.best == pytest.approx({"tilt": 0.3, "focus": 3}, abs=0.02)
    asked = generator.suggest(1)
    for call, cause in [
        (lambda: generator.suggest(2), "one setting at a time"),
        (lambda: generator.ingest([point]), "lacks the objective 'power'"),
        (lambda: generator.ingest([{"tilt": 0, "power": 1, "at": 300}]), "lacks the knob 'focus'"),
        (lambda: generator.ingest([point | {"power": 1}]), "lacks the time 'at'"),
        (lambda: generator.ingest([point | {"power": 1, "at": t} for t in (999, 0)]), "backwards"),
        (lambda: TunerGenerator(VOCS(**FIELDS), maximize=True), "option.*'maximize'"),
        (lambda: generator.ingest([point | {"power": 1, "at": 0}]), "backwards"),
    ]:
        with pytest.raises(ValueError, match=cause):
            call()
    assert generator.suggest(1) == asked


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"objectives": {}}, "one objective"),
        ({"objectives": {"a": "MINIMIZE", "b": "MINIMIZE"}}, "one objective"),
        ({"objectives": {"a": "EXPLORE"}}, "one objective"),
        ({"constraints": {"heat": ["LESS_THAN", 1]}}, "constraints: heat"),
        ({"variables": {"gear": {1, 2}}}, "'gear'"),
        ({"variables": {"wind": "CONTEXTUAL"}}, "'wind'"),
    ],
)
def test_what_it_cannot_do_is_refused(fields, cause):
    with pytest.raises(ValueError, match=cause):
        TunerGenerator(VOCS(**FIELDS | fields))


def test_without_gest_api_the_error_gives_the_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "gest_api.generator", None)
    monkeypatch.delitem(sys.modules, "agents.adapters.gest")
    with pytest.raises(ValueError, match=r"pip install .*\[xopt\]"):
        importlib.import_module("agents.adapters.gest")


@pytest.mark.parametrize(
    "edit",
    [
        lambda vocs: vocs.variables.update(b=[0, 1]),
        lambda vocs: vocs.variables["b"].domain.__setitem__(1, 4),
        lambda vocs: vocs.variables.update(c=[0, 1]),
        lambda vocs: vocs.objectives.update(f="MAXIMIZE"),
        lambda vocs: vocs.constraints.update(g=["LESS_THAN", 1]),
        lambda vocs: setattr(vocs.variables["b"], "dtype", "int"),
        lambda vocs: setattr(vocs.variables["b"], "dtype", (float, (3,))),
    ],
)
def test_an_edit_of_the_vocs_that_the_tuner_cannot_follow_is_refused(edit):
    generator = TunerGenerator(VOCS(variables={"b": [0, 5]}, objectives={"f": "MINIMIZE"}))
    (point,) = generator.suggest(1)
    edit(generator.vocs)
    for call in (generator.suggest, lambda: generator.ingest([point | {"f": 1.0}])):
        with pytest.raises(ValueError, match="tuner"):
            call()
