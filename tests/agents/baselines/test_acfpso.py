from collections import Counter

import numpy as np
import pytest
from phases import drive, is_anew, put, started

from agents import ACFPSO
from agents.baselines.acfpso import EXPLOITER, EXPLORER, TRACKER, RoleSwarm
from agents.swarm import bests_of


def arranged(*placings, scale=0.1, **options):
    algorithm = started(ACFPSO, chi=0, **options)
    algorithm.scale = scale
    algorithm.swarms = [put(RoleSwarm(algorithm.stream, 5, 2), *each) for each in placings]
    return algorithm, algorithm.swarms.copy()


def test_the_lottery_weights_ranks_and_ends_with_the_best_and_the_free():
    algorithm, (third, best, first, second, free) = arranged(*((0.5, c) for c in (3, 0, 1, 2, 9)))
    best.asleep = True
    queues = [algorithm.lottery() for _ in range(2000)]
    assert all(queue[3:] == [best, free] for queue in queues)
    assert all(a.cost <= b.cost <= c.cost for a, b, c, *_ in queues)
    wins = Counter(swarm for queue in queues for swarm in queue[:3])
    assert [wins[each] / 1000 for each in (first, second, third)] == pytest.approx([3, 2, 1], 0.07)
    first.asleep = second.asleep = third.asleep = True
    assert algorithm.lottery() == [free]


@pytest.mark.parametrize(
    ("spread", "role"),
    [(0.029, TRACKER), (0.031, EXPLOITER), (0.079, EXPLOITER), (0.081, EXPLORER)],
)
def test_the_spread_sets_the_role_and_a_free_swarm_that_has_one_is_followed(spread, role):
    algorithm, (swarm,) = arranged((0.5, 0, 2 * spread))
    drive(algorithm.iterate())
    assert swarm.role == role and len(algorithm.swarms) == 1 + (role != EXPLORER)


@pytest.mark.parametrize(("spread", "steps"), [(0.00049, 2), (0.00051, 3)])
def test_a_swarm_that_falls_asleep_loses_its_other_entries(spread, steps):
    algorithm, (swarm, _) = arranged((0.1, 0, 2 * spread), (0.5, 9, 0.4))
    assert len(drive(algorithm.iterate())) == steps and swarm.asleep == (steps == 2)


@pytest.mark.parametrize(
    ("gap", "roles", "costs", "loser"),
    [
        (0.029, (TRACKER, TRACKER), (1, 0), 0),
        (0.029, (TRACKER, TRACKER), (0, 0), 1),
        (0.029, (TRACKER, EXPLOITER), (1, 0), 0),
        (0.031, (TRACKER, TRACKER), (1, 0), None),
        (0.099, (EXPLOITER, EXPLORER), (1, 0), 0),
        (0.099, (TRACKER, EXPLOITER), (0, 0), 1),
        (0.099, (EXPLOITER, TRACKER), (0, 0), 0),
        (0.099, (TRACKER, EXPLOITER), (1, 0), None),
        (0.101, (EXPLOITER, EXPLORER), (1, 0), None),
    ],
)
def test_the_two_zones_of_exclusion(gap, roles, costs, loser):
    algorithm, swarms = arranged((0.2, costs[0]), (0.2 + gap, costs[1]), (0.9,))
    swarms[0].role, swarms[1].role = roles
    drive(algorithm.exclude(swarms[0], bests_of(swarms)))
    assert algorithm.swarms == [each for k, each in enumerate(swarms) if k != loser]


@pytest.mark.parametrize(("gap", "anew"), [(0.029, True), (0.031, False)])
def test_in_the_inner_zone_the_free_swarm_loses_even_if_it_is_better(gap, anew):
    algorithm, swarms = arranged((0.2, 1), (0.2 + gap, 0))
    swarms[0].role = TRACKER
    drive(algorithm.exclude(swarms[1], bests_of(swarms)))
    assert algorithm.swarms == swarms and is_anew(swarms[1]) == anew


def test_a_swarm_that_is_deleted_meets_no_more():
    algorithm, swarms = arranged((0.2, 0), (0.21, 1), (0.22, 2), (0.9,))
    drive(algorithm.exclude(swarms[1], bests_of(swarms)))
    assert algorithm.swarms == [swarms[0], *swarms[2:]]


def test_the_free_swarm_meets_another_where_that_has_just_moved(monkeypatch):
    algorithm, (first, free) = arranged((0.2, 1), (0.9, 2))
    monkeypatch.setattr(algorithm, "lottery", lambda: [first, free])
    first.x[:], free.x[:] = 0.5, 0.51
    costs = iter([0, 0, 1e6, 1e6])
    drive(algorithm.iterate(), lambda points: [next(costs)] * 5)
    assert first.cost == 0 and is_anew(free)


@pytest.mark.parametrize("most", [2, 3])
def test_the_worst_makes_room_and_the_scale_follows_the_trackers(most):
    algorithm, swarms = arranged((0.1, 2), (0.3, 1), (0.5, 3), most_swarms=most)
    swarms[0].role = swarms[1].role = TRACKER
    drive(algorithm.iterate())
    assert algorithm.swarms[:-1] == swarms[3 - most :] and algorithm.scale == 1 / most


def test_a_change_sends_trackers_to_corners_of_the_mean_shift_on_each_axis():
    algorithm, (one, other, exploiter, free) = arranged((0.3,), (0.6,), (0.1,), (0.9,))
    one.role, other.role, exploiter.role = TRACKER, TRACKER, EXPLOITER
    free.role = TRACKER
    assert (drive(algorithm.react())[-1] == 0.9).all()
    free.role = EXPLORER
    put(one, [0.32, 0.2]), put(other, [0.56, 0.6])
    one.asleep = True
    points, _, kept, _ = drive(algorithm.react())
    offsets = points - [0.32, 0.2]
    assert np.abs(offsets) == pytest.approx(np.array([[0, 0], *[[0.02, 0.03]] * 4]))
    assert offsets.min() < 0 < offsets.max() and (kept == 0.1).all() and not one.asleep
