import itertools

import numpy as np
import pytest
from phases import drive, in_order, poor, put, sizes, started
from scipy import stats
from scipy.cluster import hierarchy
from scipy.spatial.distance import cdist, pdist

from agents import AMPDE, AMPPSO, GIAMPPSO
from agents.baselines.amp import framework
from agents.baselines.amp.cluster import clusters_of
from agents.baselines.amp.framework import Sizing


def arranged(agent, *placings, size=5, **options):
    """Each is a place, a cost and a spread. A population's radius is 0.3 of its spread."""
    still = {"f": 0} if agent is AMPDE else {"chi": 0}
    algorithm = started(agent, **still | options)
    algorithm.populations, algorithm.reserve = [], algorithm.reserve[:0]
    for each in placings:
        swarm = put(algorithm.kind(algorithm.stream, np.zeros((size, 2))), *each)
        swarm.radius = swarm.territory = swarm.measure(swarm.centre)
        algorithm.populations.append(swarm)
    return algorithm, algorithm.populations.copy()


@pytest.mark.parametrize("count", [2, 20, 60])
def test_clusters_are_complete_linkage_cut_where_a_reaches_b(count):
    points = np.random.default_rng(count).random((count, 3))
    for labels in hierarchy.cut_tree(hierarchy.linkage(points, "complete")).T:
        groups = [points[labels == label] for label in set(labels)]
        between = sum(cdist(*pair).min() for pair in itertools.combinations(groups, 2))
        if sum(pdist(group).sum() for group in groups) >= between:
            break
    assert sorted(g.tolist() for g in clusters_of(points)) == sorted(g.tolist() for g in groups)


@pytest.mark.parametrize(("agent", "least"), [(AMPPSO, 2), (AMPDE, 5)])
def test_small_clusters_wait_and_a_change_drops_a_new_group(agent, least, monkeypatch):
    algorithm, _ = arranged(agent)
    monkeypatch.setattr(framework, "clusters_of", lambda points: np.split(points, [1, 3, 7, 12]))
    batches = drive(algorithm.add(20))
    assert sizes(batches) == [len(each.x) for each in algorithm.populations]
    assert sizes(batches) == [size for size in (1, 2, 4, 5, 8) if size >= least]
    assert sum(sizes(batches)) + len(algorithm.reserve) == 20
    drive(algorithm.add(100), most=2)
    assert len(algorithm.populations) == len(batches)


@pytest.mark.parametrize(
    ("agent", "abreast", "expected"),
    [
        (AMPPSO, 1, [5, 1, 1] * 3),
        (AMPPSO, 2, [5, 5, 2, 2, 5, 1, 1]),
        (AMPDE, 1, [1] * 30),
        (AMPDE, 5, [3] * 10),
    ],
)
def test_populations_abreast_share_their_single_points(agent, abreast, expected):
    algorithm, _ = arranged(agent, *((x, 0, 0.1) for x in (0.1, 0.4, 0.7)), abreast=abreast)
    assert sizes(drive(algorithm.iterate())) == expected


@pytest.mark.parametrize("agent", [AMPPSO, AMPDE])
def test_a_leader_tries_points_a_radius_away_and_keeps_the_better(agent):
    algorithm, (swarm,) = arranged(agent, (0.5, 0, 0.1), tries=100)
    tries = np.vstack([np.vstack(drive(algorithm.move_leaders([swarm]))) for _ in range(5)])
    assert stats.kstest(tries.ravel(), stats.norm(0.5, 0.03).cdf).pvalue > 0.001
    assert (swarm.x[0] == (0.5 if agent is AMPDE else tries[-1])).all() and (swarm.g == 0.5).all()
    first, *_ = drive(algorithm.move_leaders([swarm]), lambda points: [-1])
    assert (swarm.g == first).all() and (swarm.p[0] == first).all() and swarm.cost == -1


def test_the_improved_leader_moves_along_the_line_to_the_second_best():
    algorithm, (swarm,) = arranged(GIAMPPSO, (0.5, 0, 0.1), tries=100)
    swarm.p[3], swarm.p_costs[3], swarm.radius = [0.5, 0.54], 0.5, 0.01
    tries = np.vstack([np.vstack(drive(algorithm.move_leaders([swarm]))) for _ in range(10)])
    rng = np.random.default_rng(0)
    y, z = rng.normal(0.5, 0.01, (4000, 2)), rng.normal(size=(4000, 1))
    expected = y + z * (swarm.p[3] - y)
    assert (stats.ks_2samp(tries, expected).pvalue > 0.001).all()


@pytest.mark.parametrize("agent", [AMPPSO, GIAMPPSO, AMPDE])
def test_a_stagnant_leader_jumps_once_even_to_a_worse_point(agent):
    algorithm, (swarm,) = arranged(agent, (0.5, 0, 0.1))
    jumps = []
    for _ in range(400):
        put(swarm, 0.5, 0, 0.1).stalls, swarm.is_stagnant = 99, True
        (point,) = drive(algorithm.move_leaders([swarm]))
        assert (point == (0.5 if agent is AMPPSO else swarm.p[0])).all()
        jumps += [*(swarm.p[0] - 0.5)]
    assert swarm.p_costs[0] == 1e6 and (swarm.g == swarm.p[1]).all() and swarm.stalls == 0
    if agent is not GIAMPPSO:
        assert np.median(np.abs(jumps)) == pytest.approx(0.1, rel=0.2)
        assert np.mean(np.abs(jumps) == 0.5) == pytest.approx(2 * stats.cauchy.sf(5), rel=0.3)


@pytest.mark.parametrize(("before", "stalls"), [(0.03 / 0.89, 0), (0.03 / 0.91, 4)])
def test_a_population_that_does_not_shrink_by_a_tenth_stalls(before, stalls):
    algorithm, (swarm,) = arranged(AMPPSO, (0.5, 0, 0.1))
    swarm.radius, swarm.stalls = before, 3
    drive(algorithm.iterate())
    assert swarm.stalls == stalls


@pytest.mark.parametrize(
    ("stalls", "spreads", "expected"),
    [
        (4, (0.2, 0.1), [False, False]),
        (5, (0.2, 0.1), [True, False]),
        (5, (0.02, 0.01), [False, False]),
        (49, (0.2, 0.1), [True, False]),
        (50, (0.2, 0.1), [True, True]),
    ],
)
def test_wide_populations_become_stagnant_sooner(stalls, spreads, expected):
    algorithm, swarms = arranged(AMPPSO, (0.1, 0, spreads[0]), (0.6, 0, spreads[1]))
    swarms[0].stalls = swarms[1].stalls = stalls
    drive(algorithm.iterate())
    assert [each.is_stagnant for each in swarms] == expected


def test_a_population_shrunk_to_a_point_hibernates_but_its_leader_moves():
    algorithm, (swarm, _) = arranged(AMPPSO, (0.1, 0, 3e-7), (0.6, 0, 0.1), abreast=1)
    swarm.is_stagnant = True
    drive(algorithm.iterate(), lambda points: [0] * len(points))
    assert swarm.hibernates and not swarm.is_stagnant and swarm.territory == 0.002
    assert sizes(drive(algorithm.iterate())) == [1, 1, 5, 1, 1]


@pytest.mark.parametrize(("spread", "adds"), [(0.023, True), (0.024, False)])
def test_all_wake_and_more_are_added_when_those_that_search_have_converged(spread, adds):
    algorithm, swarms = arranged(AMPPSO, (0.1, 0, 0), (0.3, 0, spread), (0.6, 0, 0.3))
    swarms[2].stalls = 9
    drive(algorithm.iterate())
    members = sum(len(each.x) for each in algorithm.populations) + len(algorithm.reserve)
    assert members == 15 + 20 * adds and swarms[0].hibernates != adds


@pytest.mark.parametrize(
    ("agent", "size", "needed"), [(AMPPSO, 20, 1), (GIAMPPSO, 11, 2), (AMPDE, 10, 4)]
)
def test_an_overlap_needs_enough_members_in_each_territory(agent, size, needed):
    for inside, swap in itertools.product((needed - 1, needed), (1, -1)):
        algorithm, swarms = arranged(agent, (0.5, 0), (0.51, 0), size=size)
        swarms[0].territory = swarms[1].territory = 0.02
        swarms[1].hibernates, swarms[1].stalls = True, 9
        swarms[::swap][0].x[inside:] = 0.9
        algorithm.remove_overlaps()
        assert algorithm.populations == swarms[inside == needed :]  # In a tie the earlier goes.
        assert swarms[1].hibernates == bool(swarms[1].stalls) == (inside < needed)


@pytest.mark.parametrize(("territory", "left"), [(0.02, 1), (0.01, 2)])
def test_an_overlap_needs_the_bests_within_both_territories(territory, left):
    algorithm, swarms = arranged(AMPPSO, (0.5, 0), (0.5, 1))
    swarms[0].territory, swarms[1].territory, swarms[1].g[0] = 0.5, territory, 0.515
    algorithm.remove_overlaps()
    assert algorithm.populations == swarms[:left]


def test_a_population_that_is_deleted_overlaps_no_more():
    algorithm, swarms = arranged(AMPDE, (0.5, 0, 0.03), (0.53, 1, 0.03), (0.56, 2, 0.03))
    for each in swarms:
        each.territory = 0.05
    drive(algorithm.iterate())
    assert algorithm.populations == swarms[::2]


def test_the_target_is_learned_for_each_number_of_populations():
    targets = []
    for seed in range(400):
        sizing = Sizing(np.random.default_rng(seed), 1000)
        assert sizing.next_target(4, 100) == 120  # Its history is 100, which is no growth.
        assert sizing.next_target(7, 30) == 150  # The last target, and ten for each new one.
        assert sizing.next_target(7, 990) == 1000
        targets.append(sizing.next_target(4, 30))
    # From 100 and 1000, less thirty.
    assert np.median(targets) == pytest.approx(520, abs=70)
    assert np.mean(np.equal(targets, 1000)) == pytest.approx(stats.norm.sf(480 / 450), abs=0.05)


def test_one_more_population_raises_the_target_a_third_of_the_time():
    sizings = [Sizing(np.random.default_rng(seed), 1000) for seed in range(600)]
    targets = [(each.next_target(4, 100), each.next_target(5, 30))[1] for each in sizings]
    assert {*targets} == {120, 130} and np.mean(targets) == pytest.approx(123.3, abs=0.6)


@pytest.mark.parametrize(("agent", "drawn"), [(AMPPSO, [0, 0, 3]), (AMPDE, [20, 0, 3])])
def test_the_reserve_counts_towards_the_target(agent, drawn):
    algorithm, _ = arranged(agent)
    algorithm.reserve = np.zeros((6, 2))
    assert [algorithm.points_to_draw(wanted) for wanted in (5, 6, 9)] == drawn


def test_a_change_refreshes_positions_and_stirs_velocities():
    algorithm, (swarm,) = arranged(AMPPSO, (0.5, 0, 0.1), size=500)
    swarm.x[:], swarm.hibernates = 0.7, True
    (points,) = drive(algorithm.react())
    assert (points == 0.7).all() and (swarm.g == 0.7).all() and swarm.hibernates
    assert stats.kstest(swarm.v.ravel(), "uniform", (-0.01, 0.02)).pvalue > 0.001


def test_de_replaces_a_parent_at_once_and_the_best_after_the_pass():
    algorithm, (swarm,) = arranged(AMPDE, (0.5,), f=0.5, cr=1)
    x = swarm.x[:] = swarm.p[:] = 0.5 + 0.05 * np.random.default_rng(0).random((5, 2))
    g, falling = x[0].copy(), iter(range(-1, -9, -1))
    trials = drive(algorithm.step([swarm]), lambda points: [next(falling)])
    for i, (trial,) in enumerate(trials):
        donors = itertools.permutations(x[1:])
        assert any(np.allclose(trial, g + 0.5 * (a + b - c - d), 0, 1e-12) for a, b, c, d in donors)
        x[i] = trial
    assert (swarm.x == x).all() and (swarm.g == x[4]).all()


def test_de_forces_no_coordinate():
    algorithm, (swarm,) = arranged(AMPDE, (0.5,), size=2000)
    swarm.x[1:] = 0.1
    taken = np.vstack(drive(algorithm.step([swarm]), poor)) == 0.5
    assert taken.mean() == pytest.approx(0.8, abs=0.02)
    assert (~taken).all(axis=1).mean() == pytest.approx(0.04, abs=0.015)


def test_de_refreshes_its_members_and_not_a_leaders_try():
    algorithm, (swarm,) = arranged(AMPDE, (0.5, 0, 0.1))
    members = swarm.x.copy()
    drive(algorithm.move_leaders([swarm]), most=1)
    assert (drive(algorithm.react(), in_order)[0] == members).all()


def test_a_reserve_that_forms_no_population_is_not_clustered_for_ever():
    algorithm = started(AMPDE, 5, first_size=10, greatest_size=10)
    assert not algorithm.populations
    assert any(drive(algorithm.iterate()) for _ in range(30))
