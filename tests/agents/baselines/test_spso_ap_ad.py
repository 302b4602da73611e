import numpy as np
import pytest
from phases import drive, sizes, started

from agents import SPSOAPAD


def arranged(*placings, **options):
    """Each is a place and a radius. The first species is the best, and nothing moves."""
    algorithm = started(SPSOAPAD, **{"chi": 0, "first_species": len(placings)} | options)
    pool = algorithm.pool
    for k, (place, radius) in enumerate(placings):
        pool.x[5 * k : 5 * k + 5] = place + np.outer(np.linspace(0, radius, 5), [1, 0])
    pool.p[:], pool.p_costs[:] = pool.x, np.arange(len(pool.x))
    algorithm.radius, algorithm.tracker_count = 0.1, len(placings)
    return algorithm, pool


def moved(batches):
    """The place of each species that took a step."""
    return [batch[0, 1].round(3) for batch in batches if len(batch) == 1]


def test_species_form_about_the_best_that_is_left():
    pool = started(SPSOAPAD, 3).pool
    pool.p_costs[:] = np.random.default_rng(0).random(len(pool.p))
    radii, left = pool.form_species(), list(range(50))
    for k in range(10):
        seed = min(left, key=pool.p_costs.item)
        distances = np.linalg.norm(pool.p - pool.p[seed], axis=1)
        left.sort(key=distances.item)
        assert pool.species[k].tolist() == left[:5]
        assert radii[k] == pytest.approx(distances[left[4]])
        del left[:5]


def test_exclusion_deletes_particles_and_a_marked_species_still_competes():
    algorithm, pool = arranged(*((place, 0.02) for place in (0.1, 0.16, 0.22, 0.6)))
    pool.shifts[15] = 0.7
    assert moved(drive(algorithm.iterate())) == [0.1, 0.6]
    assert pool.p[:10, 1].tolist() == [0.1] * 5 + [0.6] * 5 and pool.shifts[5] == 0.7
    assert algorithm.radius == pytest.approx(0.5 / 2**0.5)


def test_trackers_within_the_threshold_rest_except_the_best():
    algorithm, _ = arranged((0.1, 0.011), (0.3, 0.001), (0.5, 0.0069), (0.7, 0.0071))
    batches = drive(algorithm.iterate())
    assert moved(batches) == [0.1, 0.3, 0.7] and sizes(batches[:6]) == [1, 4] * 3
    assert algorithm.rest_radius == pytest.approx(0.007)


def test_the_threshold_falls_when_all_rest_and_rises_for_a_new_tracker():
    algorithm, _ = arranged((0.1, 0.001), (0.6, 0.005), convergence_factor=0)
    lowest = 0.002 * 2**0.5
    assert moved(drive(algorithm.iterate())) == [0.1]
    assert algorithm.rest_radius == pytest.approx(lowest + 0.1 * (0.007 - lowest))
    assert moved(drive(algorithm.iterate())) == [0.1, 0.6]
    algorithm.tracker_count = 1
    assert moved(drive(algorithm.iterate())) == [0.1]
    assert algorithm.rest_radius == pytest.approx(lowest + 0.01 * (0.007 - lowest))


def test_the_threshold_never_falls_from_below_its_floor():
    algorithm, _ = arranged((0.1, 0.001), lowest_rest=0.005)
    drive(algorithm.iterate())
    assert algorithm.rest_radius == pytest.approx(0.007)


@pytest.mark.parametrize(("radius", "count"), [(0.21, 15), (0.22, 10)])
def test_a_pool_that_has_converged_grows(radius, count):
    algorithm, pool = arranged((0.1, 0.001), (0.6, radius))
    drive(algorithm.iterate())
    assert pool.count == count


def test_a_full_pool_that_has_converged_starts_its_worst_anew():
    algorithm, pool = arranged((0.1, 0.001), (0.6, 0.001), most_species=2)
    pool.anchors[5] = 0.6
    assert sizes(drive(algorithm.iterate())) == [5, 1, 4, 1, 4]
    assert pool.p_costs[:10].tolist() == [0, 1, 2, 3, 4] + [1e6] * 5
    assert pool.count == 10 and np.isnan(pool.anchors[5]).all()


def test_the_others_follow_where_the_seed_has_just_gone():
    _, pool = arranged((0.5, 0))
    pool.form_species()
    pool.v[0] = 0.1
    seed, others = drive(pool.fly(0, 1.0, 1.0), lambda points: [-1] * len(points))
    assert seed == pytest.approx(0.6) and ((others > 0.5) & (others < 0.6)).all()


def test_a_change_sends_trackers_to_a_sphere_as_wide_as_their_latest_shifts():
    algorithm, pool = arranged((0.2, 0.001), (0.5, 0.001), (0.7, 0.001), (0.9, 0.05))
    pool.anchors[[2, 3, 15]] = [0.2, 0.23], [0.0, 0.0], [0.0, 0.0]
    pool.shifts[[2, 5]] = 9, 0.05  # The second tracker has no anchor, so it keeps its shift.
    algorithm.beta, kept = 0.01, pool.x[15:20].copy()
    (points,) = drive(algorithm.react())
    assert algorithm.shift == pytest.approx(0.04) and np.isnan(pool.shifts[2])
    assert np.isnan(pool.anchors[2:4, 0]).tolist() == [True, False]
    for k, place in enumerate((0.2, 0.5, 0.7)):
        distances = np.linalg.norm(points[5 * k : 5 * k + 5] - place, axis=1)
        assert distances == pytest.approx([0, *[0.04] * 4]) and (pool.anchors[5 * k] == place).all()
    assert (points[15:] == kept).all() and (pool.p[:20] == points).all()
    assert (algorithm.rest_radius, algorithm.beta) == pytest.approx((0.028, 1))
    assert (pool.p_costs[:20] == 1e6).all() and algorithm.tracker_count == 3


def test_a_wall_stops_a_scattered_particle_along_that_axis():
    _, pool = arranged((0.5, 0))
    pool.v[:] = 0.1
    pool.place([3], np.array([[1.2, 0.4]]))
    assert (pool.x[3].tolist(), pool.v[3].tolist()) == ([1, 0.4], [0, 0.1])
