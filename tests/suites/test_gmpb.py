import json

import numpy as np
import pytest
from oracles import landscape_of, near_and_far
from scipy import stats
from support import ROOT

from dynopt_env.landscapes import Component, Landscape
from dynopt_env.landscapes.shapes import RIPPLED_CONE
from dynopt_env.reports.published import table
from dynopt_env.suites.catalogue import benchmark_settings

CASES = json.loads((ROOT / "tests/data/gmpb-values.json").read_text())["cases"]


@pytest.mark.parametrize("case", CASES)
def test_values_match_edolab(case):
    def controller(group):
        group.centre, group.offset, group.rotation = (
            case[k] for k in ("centres", "heights", "rotations")
        )
        group.shape_parameters = np.column_stack([case["tau"], case["eta"], case["widths"]])

    count, dimension = np.shape(case["centres"])
    parts = [Component(RIPPLED_CONE, controller)] * count
    landscape = Landscape(parts, dimension=dimension, bounds=(-100, 100))
    landscape.reset(0)
    assert landscape.evaluate(case["points"]) == pytest.approx(case["values"], rel=0, abs=1e-9)


@pytest.mark.parametrize("name", ["GMPB-F5", "GMPB-F10"])
def test_skipping_components_changes_no_value(name):
    landscape = landscape_of(name)
    landscape.change()
    p, points = landscape.parameters, near_and_far(landscape, np.random.default_rng(0), 300)
    tau, eta, widths = np.split(p.shape_parameters, [1, 5], axis=1)
    y = np.einsum("kij,pkj->pki", p.rotation, points[:, None] - p.centre)
    log = np.log(np.abs(y))
    waves = sum(np.sin(np.where(y > 0, eta[:, [j]], eta[:, [j + 2]]) * log) for j in (0, 1))
    expected = p.offset - np.sqrt((widths * np.exp(log + tau * waves) ** 2).sum(axis=2))
    assert landscape.evaluate(points) == pytest.approx(expected.max(axis=1), rel=0, abs=1e-8)


@pytest.mark.parametrize("combine", ["max", "min"])
@pytest.mark.parametrize("dimension", [1, 2, 5, 21])
@pytest.mark.parametrize("spread", [1e-9, 1e-3, 1])
def test_screening_gives_the_bits_of_the_general_kernel(spread, dimension, combine):
    """With a small spread the components nearly tie, so rough values cannot rank them."""
    rng = np.random.default_rng(dimension)
    first = landscape_of("GMPB-F3", dimension=dimension).parameters

    def controller(group):
        for name in ("centre", "offset", "shape_parameters"):
            values = getattr(first, name)
            setattr(group, name, values[0] + spread * (values - values[0]))
        group.rotation = first.rotation if spread == 1 else first.rotation[0]

    screened, general = (
        Landscape(
            [Component(RIPPLED_CONE, controller, region)] * 25,
            dimension=dimension,
            bounds=(-50, 50),
            combine=combine,
        )
        for region in (None, (-60, 60))
    )
    screened.reset(0), general.reset(0)
    centres = screened.parameters.centre
    steps = rng.normal(size=(2000, dimension)) * 10 ** rng.uniform(-15, 2, (2000, 1))
    points = np.vstack([centres, centres[rng.integers(25, size=2000)] + steps])
    assert screened.evaluate(points).tobytes() == general.evaluate(points).tobytes()


def test_the_instances_are_the_competitions():
    assert len(table("gmpb-cec2025")) == 12
    for name, row in table("gmpb-cec2025").items():
        settings = benchmark_settings(name, {})
        assert settings["periods"] == 100
        for keyword in ("components", "period_length", "dimension", "shift"):
            assert settings[keyword] == float(row[keyword])


def test_parameters_start_uniform_and_move_by_their_severities():
    landscape = landscape_of("GMPB-F11", components=5000, dimension=2, height_severity=3)
    first = landscape.parameters
    landscape.change()
    second = landscape.parameters
    columns = [np.column_stack([p.offset, p.shape_parameters]).T for p in (first, second)]
    ranges = [(30, 70, 3), (0.1, 1, 0.2), *[(0, 50, 10)] * 4, *[(1, 12, 1)] * 2]
    rng = np.random.default_rng(0)
    for before, after, (low, high, severity) in zip(*columns, ranges, strict=True):
        assert stats.kstest(before, "uniform", (low, high - low)).pvalue > 1e-4
        moved = high - np.abs(high - low - np.abs(before + severity * rng.normal(size=5000) - low))
        assert stats.ks_2samp(after - before, moved - before).pvalue > 1e-4
    inside = np.abs(first.centre).max(axis=1) < 48
    assert np.linalg.norm(second.centre - first.centre, axis=1)[inside] == pytest.approx(2)


def test_later_rotations_are_the_first_times_a_turn_by_theta():
    landscape = landscape_of("GMPB-F2", dimension=2)
    first = landscape.parameters.rotation
    for _ in range(3):
        landscape.change()
    theta = landscape._controllers[0].parameters["angle"].values[:, 0]
    turn = first.transpose(0, 2, 1) @ landscape.parameters.rotation
    assert np.arctan2(turn[:, 1, 0], turn[:, 0, 0]) == pytest.approx(theta)


def test_the_planes_are_shuffled_anew_at_each_change():
    landscape, seen = landscape_of("GMPB-F2", angle_severity=0, components=1, dimension=3), set()
    for _ in range(60):
        landscape.change()
        seen.add(landscape.parameters.rotation.tobytes())
    assert len(seen) == 6
