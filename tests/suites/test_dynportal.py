import copy
import json
from collections import Counter
from functools import reduce

import numpy as np
import pytest
from scipy import stats
from support import ROOT, make

from dynopt_env.suites.catalogue import benchmark_settings
from dynopt_env.suites.dynportal import DynPortal
from dynopt_env.suites.dynportal.components import SCALARS, SIDED, Components

CASES = json.loads((ROOT / "tests/data/dynportal-values.json").read_text())["landscapes"]
EXTRAS = ["additive_periodic", "wavelet", "tensor_interference", "radial"]
# Range, step and length scaling, as published.
TABLE = {
    "height": (30, 70, 8, 1),
    "weight": (1, 100, 1, 1),
    "exponent_a": (0.2, 1.2, 0.1, 1),
    "exponent_b": (0.2, 1.2, 0.1, 1),
    "additive_periodic.amplitude": (0.1, 0.7, 0.03, 1),
    "additive_periodic.onset": (0.002, 0.2, 0.01, 10),
    "additive_periodic.frequency": (0.05, 1, 0.05, 10),
    "log_sinusoidal.amplitude": (0.1, 1, 0.0225, 1),
    "log_sinusoidal.frequency_1": (5, 50, 2.25, 1),
    "log_sinusoidal.frequency_2": (5, 50, 2.25, 1),
    "wavelet.amplitude": (10, 50, 2, 0.1),
    "wavelet.frequency": (0.3, 1, 0.035, 10),
    "wavelet.extent": (10, 24, 0.7, 1),
    "tensor_interference.amplitude": (10, 20, 0.5, 1),
    "tensor_interference.frequency": (0.1, 0.7, 0.03, 1),
    "radial.amplitude": (0.1, 0.5, 0.08, 1),
    "radial.growth": (0.4, 0.7, 0.015, 1),
    "radial.chirp": (0.4, 1.2, 0.04, 1),
    "radial.frequency": (0.1, 10, 0.5, 1),
}


def fitness(listed, points):
    """Of components in the form of the reference file, which has their lengths scaled."""
    problem = DynPortal(len(points[0]), len(listed))
    parts = Components(len(listed), len(points[0]), np.random.default_rng(0))
    for k, given in enumerate(listed):
        values = {name: reduce(dict.get, name.split("."), given) for name in TABLE}
        parts.scalars[k] = [values[name] for name in SCALARS]
        for place, name in enumerate(SIDED):
            sides = [values[name]["minus"], values[name]["plus"]]
            parts.sided[k, place] = np.divide(sides, TABLE[name][3])
        parts.centres[k], parts.rotations[k] = given["centre"], given["rotation"]
        parts.has_form_b[k] = given["form"] == "B"
        parts.extras[k] = [EXTRAS.index(name) for name in given["extras"]]
    problem.scorer.load(parts, scaled=True)
    return problem.scorer.fitness(points)


@pytest.mark.parametrize("case", CASES)
def test_values_match_the_reference(case):
    points = [point["x"] for point in case["points"]]
    expected = [point["fitness"] for point in case["points"]]
    assert fitness(case["components"], points) == pytest.approx(expected, rel=1e-9, abs=1e-9)
    for k, component in enumerate(case["components"]):
        expected = [point["component_values"][k] for point in case["points"]]
        assert fitness([component], points) == pytest.approx(expected, rel=1e-9, abs=1e-9)


def test_the_instances_are_the_competitions():
    varied = [{"components": k} for k in (5, 10, 25, 50, 100)]
    varied += [{"period_length": length} for length in (2500, 1000, 500)]
    varied += [{"dimension": 10}, {"dimension": 20}, {"shift": 2}, {"shift": 5}]
    usual = {"components": 10, "period_length": 5000, "dimension": 5, "shift": 1, "periods": 100}
    for number, own in enumerate(varied, start=1):
        assert (usual | own).items() <= benchmark_settings(f"DynPORTAL-P{number}", {}).items()


@pytest.fixture(scope="module")
def one_change():
    first = Components(20_000, 3, np.random.default_rng(0))
    second = copy.deepcopy(first)
    second.change(2.0)
    return first, second


def values_of(parts, name):
    if name in SCALARS:
        return parts.scalars[:, list(SCALARS).index(name)]
    return parts.sided[:4000, list(SIDED).index(name)].ravel()


@pytest.mark.parametrize("name", TABLE)
def test_each_parameter_starts_uniform_and_takes_its_step(name, one_change):
    low, high, step, _ = TABLE[name]
    before, after = (values_of(parts, name) for parts in one_change)
    for values in (before, after):
        assert low <= values.min() < low + (high - low) / 500
        assert high - (high - low) / 500 < values.max() <= high
        assert stats.kstest(values, "uniform", (low, high - low)).pvalue > 1e-4
    moved = before + step * np.random.default_rng(1).normal(size=len(before))
    moved = high - np.abs(high - low - np.abs(moved - low))
    assert np.std(after - before) == pytest.approx(np.std(moved - before), rel=0.03)
    assert stats.ks_2samp(after - before, moved - before).pvalue > 1e-4


def test_centres_move_by_the_shift_and_forms_stay(one_change):
    first, second = one_change
    assert stats.kstest(first.centres.ravel(), "uniform", (-50, 100)).pvalue > 1e-4
    inside = np.abs(first.centres).max(axis=1) < 48
    assert np.linalg.norm(second.centres - first.centres, axis=1)[inside] == pytest.approx(2)
    assert np.abs(second.centres).max() <= 50
    assert (first.has_form_b == second.has_form_b).all()
    assert first.has_form_b.mean() == pytest.approx(0.5, abs=0.015)


def test_the_first_rotation_is_the_ordered_product_of_all_planes(one_change):
    """In G(1,2)·G(1,3)·G(2,3), the bottom left entry alone is the sine of one angle."""
    rotations = one_change[0].rotations
    assert np.allclose(rotations @ rotations.transpose(0, 2, 1), np.eye(3))
    assert stats.kstest(rotations[:, 2, 0], "arcsine", (-1, 2)).pvalue > 1e-4


def test_a_change_turns_one_plane_from_the_left(one_change):
    first, second = one_change
    turns = second.rotations @ first.rotations.transpose(0, 2, 1)
    fixed = np.abs(np.diagonal(turns, axis1=1, axis2=2) - 1) < 1e-14
    assert (fixed.sum(axis=1) == 1).all()
    assert fixed.mean(axis=0) == pytest.approx(1 / 3, abs=0.015)
    angles = np.arctan2(turns[:, 1, 0], turns[:, 0, 0])[fixed[:, 2]]
    assert stats.kstest(angles, stats.norm(0, np.pi / 8).cdf).pvalue > 1e-4


def test_extras_start_uniform_and_undergo_four_trials(one_change):
    first, second = one_change
    for drawn in (map(len, first.extras), (kind for extras in first.extras for kind in extras)):
        counts = Counter(drawn)
        assert sorted(counts) == [0, 1, 2, 3] and stats.chisquare([*counts.values()]).pvalue > 1e-4
    pairs = list(zip(first.extras, second.extras, strict=True))

    def chance(length, event):
        cases = [event(*pair) for pair in pairs if len(pair[0]) == len(set(pair[0])) == length]
        return pytest.approx(np.mean(cases), abs=3.5 * np.std(cases) / len(cases) ** 0.5)

    assert chance(0, lambda old, new: len(new) == 1) == 0.1
    assert chance(3, lambda old, new: len(new) == 2) == 0.1 * 0.9  # Deleted, and none appended.
    assert chance(1, lambda old, new: len(new) == 1 and new != old) == (0.81 * 0.1 + 0.01) * 0.75
    assert chance(2, lambda old, new: new == old[::-1]) == 0.04
    assert max(map(len, second.extras)) == 3


def test_no_centre_is_covered_on_the_unscaled_surface(monkeypatch):
    placings = []
    monkeypatch.setattr(
        Components,
        "place_anew",
        lambda self, place=Components.place_anew: placings.append(place(self)),
    )
    problem = DynPortal(2, 12)
    for seed in range(10):
        problem.reset(seed)
        parts = problem.components
        assert parts.heights.max() == problem.optimum.value
        problem.scorer.load(parts, scaled=False)
        assert problem.evaluate(parts.centres) == pytest.approx(parts.heights, abs=1e-6)
    assert placings


def test_a_box_too_crowded_is_refused():
    with pytest.raises(ValueError, match="fewer components"):
        make("DynPORTAL-P2", dimension=1, components=300)
