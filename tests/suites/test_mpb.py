"""Against the installed DEAP."""

import random

import numpy as np
import pytest
from deap.benchmarks import movingpeaks
from oracles import landscape_of, near_and_far, parameter
from scipy import stats

from dynopt_env.suites import make_benchmark


def deap_peaks(scenario, seed=0, **changes):
    settings = getattr(movingpeaks, f"SCENARIO_{scenario}") | changes
    return movingpeaks.MovingPeaks(5, random=random.Random(seed), **settings)


def our_state(landscape, scenario):
    heights = parameter(landscape, "scale" if scenario == 1 else "offset")
    return landscape.parameters.centre, heights, parameter(landscape, "stretch")


def deap_state(peaks):
    return tuple(map(np.array, (peaks.peaks_position, peaks.peaks_height, peaks.peaks_width)))


@pytest.mark.parametrize("scenario", [1, 2, 3])
def test_the_same_peaks_give_the_same_values(scenario):
    name = f"MPB-Scenario{scenario}"
    ours, theirs = landscape_of(name), deap_peaks(scenario)
    assert make_benchmark(name, {}).period_length == theirs.period
    assert len(ours.components) == len(theirs.peaks_height)
    for _ in range(4):
        state = [values.tolist() for values in our_state(ours, scenario)]
        theirs.peaks_position, theirs.peaks_height, theirs.peaks_width = state
        points = near_and_far(ours, np.random.default_rng(0))
        expected = [theirs(point, count=False)[0] for point in points]
        assert ours.evaluate(points) == pytest.approx(expected, rel=1e-12, abs=1e-12)
        assert ours.optimum.value == pytest.approx(theirs.globalMaximum()[0], rel=1e-14)
        ours.change()


def features(history):
    """From each peak, which are independent, one sample of each feature."""
    centres, heights, widths = map(np.array, zip(*history, strict=True))
    moves = np.diff(centres, axis=0)
    return {
        "first centre": centres[0, :, 0],
        "first height": heights[0],
        "first width": widths[0],
        "last centre": centres[-1, :, 0],
        "last height": heights[-1],
        "last width": widths[-1],
        "height step": heights[-1] - heights[-2],
        "width step": widths[-1] - widths[-2],
        "move": moves[-1, :, 0],
        "length": np.linalg.norm(moves[-1], axis=1).round(9),
        "turn": (moves[-1] * moves[-2]).sum(axis=1),
    }


@pytest.mark.parametrize(
    ("scenario", "ours_given", "deap_given"),
    [
        (1, {}, {}),
        (2, {}, {}),
        (3, {}, {}),
        (2, {"shift": 20, "correlation": 0.9}, {"move_severity": 20, "lambda_": 0.9}),
        (2, {"correlation": 0}, {"lambda_": 0}),
    ],
)
def test_changes_have_the_same_distribution(scenario, ours_given, deap_given):
    ours = landscape_of(f"MPB-Scenario{scenario}", components=2000, **ours_given)
    theirs = deap_peaks(scenario, npeaks=2000, **deap_given)
    our_history, deap_history = [], []
    for _ in range(8):
        our_history.append(our_state(ours, scenario))
        deap_history.append(deap_state(theirs))
        ours.change()
        theirs.changePeaks()
    expected = features(deap_history)
    for name, sample in features(our_history).items():
        assert stats.ks_2samp(sample, expected[name], method="asymp").pvalue > 1e-4, name
