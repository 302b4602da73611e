import numpy as np
import pytest
from phases import drive, in_order, put, sizes, started

from agents import PSPSO
from agents.baselines.pspso import RetiringSwarm
from dynopt_env import run


def arranged(*placings, **options):
    """Swarms of 7 that do not move."""
    algorithm = started(PSPSO, chi=0, **({"particles": 7} | options))
    algorithm.swarms = [put(RetiringSwarm(algorithm.stream, 7, 2), *each) for each in placings]
    return algorithm, algorithm.swarms.copy()


def test_the_best_point_that_is_left_takes_its_nearest():
    algorithm = PSPSO(3, 0, particles=17)
    (points,) = drive(algorithm.start(), in_order)
    left = list(range(17))
    for swarm in algorithm.swarms:
        members = sorted(left, key=lambda i: np.linalg.norm(points[i] - points[left[0]]))[:7]
        assert swarm.p_costs.tolist() == members and (swarm.x == points[members]).all()
        assert swarm.cost == left[0] and (swarm.g == points[left[0]]).all()
        from_centre = np.linalg.norm(swarm.x - swarm.x.mean(axis=0), axis=1)
        assert swarm.radius == pytest.approx(from_centre.mean())
        assert 0.15 < abs(swarm.v).max() <= 0.25
        left = [i for i in left if i not in members]
    assert not left


@pytest.mark.parametrize(
    ("gap", "costs", "kept"), [(0.099, (0, 1), [0]), (0.099, (1, 1), [1]), (0.101, (0, 1), [0, 1])]
)
def test_the_smaller_radius_excludes_the_worse_swarm(gap, costs, kept):
    algorithm, swarms = arranged(([0.2, 0.5], costs[0]), ([0.2 + gap, 0.5], costs[1]))
    swarms[0].radius, swarms[1].radius = 0.3, 0.1
    algorithm.exclude(swarms)
    assert algorithm.swarms == [swarms[k] for k in kept]


def test_a_perturbation_accepts_worse_costs_and_changes_only_velocities():
    algorithm, (swarm,) = arranged((0.5, 0, 0.1))
    before = swarm.x.copy()
    drive(algorithm.perturb(swarm), lambda points: [9, 8, 7, 7, 8, 9, 9])
    assert swarm.cost == 7 and (swarm.g == before[2]).all() and swarm.p_costs[0] == 9
    assert (swarm.x == before).all() and 0.015 < abs(swarm.v).max() <= 0.025


def test_tight_swarms_retire_except_for_the_best():
    """Members that are evenly spaced over a length have a spread of 2/7 of it."""
    least = 3.5 * 0.0001 * np.sqrt(2)
    placings = (0.1, 0, 0), (0.3, 1, 0.99 * least), (0.5, 1, 1.01 * least)
    algorithm, swarms = arranged(*placings)
    algorithm.perturb = lambda swarm: ()
    assert sizes(drive(algorithm.iterate())) == [7, 7, 7]
    assert [swarm.is_retired for swarm in swarms] == [False, True, False]
    assert sizes(drive(algorithm.iterate())) == [7, 7]


def test_a_refill_deletes_the_oldest_retired_swarms_even_the_best():
    algorithm, (best, wide, other) = arranged((0.1, 0), (0.5, 1, 0.1), (0.9, 2), particles=21)
    algorithm.perturb = lambda swarm: ()
    best.is_retired = True
    *_, refill = drive(algorithm.iterate())
    assert len(refill) == 14 and refill[-1].tolist() == [0.1, 0.1]
    assert algorithm.swarms[:2] == [wide, other] and algorithm.working_particles() == 21


def test_it_needs_no_notice_of_changes():
    def error(notify):
        options = {"periods": 30, "notify_changes": notify}
        return sum(
            run("GMPB-F7", "pspso", seed=s, env_options=options).offline_error for s in range(4)
        )

    assert error(False) < 1.3 * error(True)
