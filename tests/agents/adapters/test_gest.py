import copy
import importlib
import sys
from types import SimpleNamespace
from typing import Any

import pydantic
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


def steps(generator, count):
    points = []
    for _ in range(count):
        points += generator.generate(1)
        generator.ingest([points[-1] | {"power": rig(points[-1]), "heat": points[-1]["focus"]}])
    return points


@pytest.mark.parametrize(
    ("constraint", "focus"),
    [(["LESS_THAN", 2.8], 2.8), (["GREATER_THAN", 3.5], 3.5), (["BOUNDS", 1, 2], 2)],
)
def test_constraints_become_limits(constraint, focus):
    generator = TunerGenerator(VOCS(**FIELDS, constraints={"heat": constraint}), seed=0)
    (point,) = steps(generator, 200)[-1:]
    assert generator.tuner.best == pytest.approx({"tilt": 0.3, "focus": focus}, abs=0.03)
    with pytest.raises(ValueError, match="lacks the constraint 'heat'"):
        generator.ingest([point | {"power": 1}])


def test_an_early_result_is_the_start_and_a_new_range_is_followed(tmp_path):
    generator = TunerGenerator(VOCS(**FIELDS), seed=0, log=tmp_path / "rig.csv")
    here = {"tilt": -0.9, "focus": 1.0}
    generator.ingest([here | {"power": rig(here)}] * 2)
    assert generator.generate(0) == [] and generator.tuner.best == here
    steps(generator, 100)
    generator.vocs.variables.update(focus=[0, 2])
    generator.vocs.variables["tilt"].domain[0] = 0.5
    assert all(point["focus"] <= 2 and point["tilt"] >= 0.5 for point in steps(generator, 50))
    assert generator.tuner.best == pytest.approx({"tilt": 0.5, "focus": 2}, abs=0.01)
    assert len((tmp_path / "rig.csv").read_text().splitlines()) == 1 + 152


def test_a_dump_as_xopt_makes_it_carries_the_tuner():
    generator = TunerGenerator(VOCS(**FIELDS, constraints={"heat": ["LESS_THAN", 2.8]}), seed=0)
    data = [point | {"power": 0, "heat": 0} for point in steps(generator, 30)]
    dump = pydantic.TypeAdapter(Any).dump_python(generator)
    twin = TunerGenerator.model_validate(copy.deepcopy(dump))
    twin.add_data(SimpleNamespace(to_dict=lambda orient: data))
    assert steps(twin, 20) == steps(generator, 20)
    dump["vocs"]["constraints"]["heat"]["value"] = 2
    with pytest.raises(ValueError, match="tuner and the VOCS differ"):
        TunerGenerator.model_validate(dump).suggest(1)
