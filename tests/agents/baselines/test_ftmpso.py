import numpy as np
import pytest
from phases import drive, in_order, is_anew, put, sizes, started

from agents import FTmPSO
from agents.baselines.ftmpso import TrackerSwarm


def arranged(*placings, **options):
    """With χ = 0 nothing moves, unless a test says otherwise."""
    algorithm = started(FTmPSO, **{"chi": 0, "tries": 0} | options)
    put(algorithm.finder, 0.95)
    algorithm.trackers = [put(TrackerSwarm(algorithm.stream, 5, 2), *each) for each in placings]
    return algorithm, algorithm.trackers.copy()


@pytest.mark.parametrize("gap", [0.15, 0.16])
def test_the_finder_leaves_a_tracked_peak(gap):
    algorithm, _ = arranged(([0.95 - gap, 0.95], 9))
    drive(algorithm.iterate())
    assert is_anew(algorithm.finder) == (gap < 0.5 / 10**0.5)


@pytest.mark.parametrize("move", [0.15, 0.16])
def test_a_finder_that_has_hardly_moved_in_two_iterations_leaves_a_tracker(move):
    algorithm, _ = arranged()
    finder, algorithm.radius = algorithm.finder, 0.3  # The limit does not follow this.
    for place in ([0.5, 0.5], [0.0, 0.0], [0.5 + move, 0.5]):
        assert not algorithm.trackers
        put(finder, place)
        drive(algorithm.iterate())
    assert len(algorithm.trackers) == is_anew(finder) == (move == 0.15)
    assert (algorithm.radius == 0.5) == (not finder.trail) == (move == 0.15)


def test_a_tracker_takes_the_best_five_with_the_costs_of_their_last_positions():
    algorithm, (tracker,) = arranged((0.1,))
    finder = put(algorithm.finder, 0.5, spread=0.09)
    finder.p_costs[:] = finder.p_costs[::-1]
    drive(finder.fly(0.7, 2), lambda points: 100 + in_order(points))
    tracker.take_over(finder)
    assert (tracker.x == finder.p[:4:-1]).all() and (tracker.v == finder.v[:4:-1]).all()
    assert tracker.p_costs.tolist() == [109, 108, 107, 106, 105]
    assert (tracker.g == finder.g).all() and tracker.cost == 0


def test_only_the_first_close_pair_of_trackers_is_settled():
    algorithm, before = arranged((0.1, 1), (0.15, 0), (0.6, 0), (0.65, 1))
    drive(algorithm.iterate())
    assert algorithm.trackers == before[1:] and algorithm.radius == pytest.approx(0.5 / 3**0.5)


def test_slow_trackers_sleep_except_the_best():
    algorithm, trackers = arranged((0.1, 1), (0.3, 0), (0.5, 1), chi=1, acceleration=0)
    trackers[0].v[:], trackers[2].v[3, 1] = 0.0039, -0.0041
    assert sizes(drive(algorithm.iterate())) == [10, 5, 5, 5]
    assert [each.asleep for each in trackers] == [True, False, False]
    assert sizes(drive(algorithm.iterate())) == [10, 5, 5]


def test_the_best_tracker_searches_a_cloud_that_follows_its_g_and_shrinks():
    algorithm, (_, best) = arranged((0.1, 1), (0.5, 0), tries=20)
    falling = iter(range(100, -100, -25))
    batches = drive(algorithm.iterate(), lambda points: [next(falling, 0)] * len(points))
    tries = np.vstack(batches[3:])
    assert sizes(batches[3:]) == [1] * 20 and (best.g == tries[4]).all() and best.cost == -75
    assert 0.0015 < np.abs(tries[5:] - tries[4]).max() <= 0.002 and (best.p == 0.5).all()
    assert 0.0016 <= algorithm.cloud < 0.002


def test_a_change_stirs_the_trackers_by_half_the_shift_and_leaves_the_finder():
    algorithm, (tracker,) = arranged((0.3,))
    drive(algorithm.react())
    put(tracker, [0.5, 0.3]).asleep = True
    (points,) = drive(algorithm.react())
    for offsets in (points - [0.5, 0.3], tracker.v):
        assert 0.06 < np.abs(offsets).max() <= 0.1
    assert algorithm.cloud == pytest.approx(0.04) and not tracker.asleep
    assert (tracker.cost, algorithm.finder.cost) == (1e6, 0)
