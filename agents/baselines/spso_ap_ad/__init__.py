"""SPSO_AP_AD: species of one pool of particles, which grows as needed, and rests its trackers.

Yazdani, Yazdani, Yazdani, Omidvar, Gandomi and Yao, "A Species-Based Particle Swarm Optimization
with Adaptive Population Size and Deactivation of Species for Dynamic Optimization Problems", ACM
Transactions on Evolutionary Learning and Optimization, 2023. The particles are in `pool`.
"""

import math
from dataclasses import dataclass

import numpy as np

from agents._parts.arguments import check_population
from agents.algorithm import Algorithm, Steps, option
from agents.baselines.spso_ap_ad.pool import Pool
from agents.swarm import ACCELERATION, CHI, spacing


@dataclass
class SPSOAPAD(Algorithm):
    """Species-based PSO, second in the CEC 2025 competition (Yazdani et al. 2023).

    A species whose radius d is less than the estimated shift is a tracker. A tracker rests if d is
    at most a threshold a. That threshold starts at its highest value, and falls when all trackers
    are within it. Lengths are in widths of the box, and n is the number of dimensions.

    Args:
        species_size: The number of particles in each species.
        first_species: The number of species at the start.
        most_species: The pool stops growing at this number of species.
        chi: The constriction factor χ of the PSO step.
        acceleration: The factor c of the PSO step, which pulls a particle towards p and g.
        exclusion_factor: The radius of exclusion is this divided by S^(1/n), for S species.
        convergence_factor: A species has converged if d is at most this divided by S^(1/n).
        first_peaks: The value of S for the radius of exclusion in the first iteration.
        first_shift: The estimate of how far a peak moves at a change, until that is measured.
        highest_rest: The highest threshold a_max, as a multiple of the shift.
        lowest_rest: The lowest threshold a_min is this times √n.
        rest_decay: The factor by which β shrinks when the threshold falls. The threshold is a_min +
            β·(a_max − a_min).

    Attributes:
        pool: All the particles, as an `agents.baselines.spso_ap_ad.pool.Pool`.
        radius: The radius of exclusion.
        shift: The estimate of how far a peak moves at a change.
    """

    species_size: int = option(5, low=2, high=100)
    first_species: int = option(10, low=1, high=1000)
    most_species: int = option(30, low=1, high=1000)
    chi: float = option(CHI, low=0, high=1)
    acceleration: float = option(ACCELERATION, low=0, high=10)
    exclusion_factor: float = option(0.5, low=0, high=100)
    convergence_factor: float = option(0.3, low=0, high=100)
    first_peaks: int = option(10, low=1, high=10_000)
    first_shift: float = option(0.01, low=0, high=1)
    highest_rest: float = option(0.7, low=0, high=100)
    lowest_rest: float = option(0.002, low=0, high=1)
    rest_decay: float = option(0.1, low=0, high=1)
    discards_batch_at_change = True  # As on EDOLAB.

    def start(self) -> Steps:
        """Fill the pool with random particles, and evaluate them."""
        room = max(self.first_species, self.most_species)
        check_population(room * self.species_size, self.dimension)
        self.pool = Pool(self.stream, room, self.species_size, self.dimension)
        self.radius = self.exclusion_factor * spacing(self.first_peaks, self.dimension)
        self.shift, self.tracker_count = self.first_shift, 0
        self.wake_all()
        for _ in range(self.first_species):
            self.pool.append_species()
        yield from self.pool.refresh()

    def metrics(self) -> dict[str, float]:
        """Return the number of species."""
        return {"populations": self.pool.count // self.species_size}

    def wake_all(self) -> None:
        """Set the threshold for resting back to its highest value."""
        self.rest_radius, self.beta = self.highest_rest * self.shift, 1.0

    def iterate(self) -> Steps:
        """Form species, move those that do not rest, and add one if all have converged."""
        pool = self.pool
        highest, lowest = self.highest_rest * self.shift, self.lowest_rest * self.dimension**0.5
        # 1. Form species, the best first, and note the best tracker.
        radii = pool.form_species()
        best_tracker = next((k for k, d in radii.items() if d < self.shift), None)
        # 2. Of two on one peak, the worse is deleted.
        for k in pool.exclude(self.radius):
            del radii[k]
        # 3. A new tracker puts the threshold back at its highest.
        trackers = [d for d in radii.values() if d < self.shift]
        if len(trackers) > self.tracker_count:
            self.rest_radius = highest
        self.tracker_count = len(trackers)
        # 4. Trackers within the threshold rest, except the best.
        rest = self.rest_radius
        active = [k for k, d in radii.items() if d >= self.shift or d > rest or k == best_tracker]
        # 5. If all are within it, it falls.
        if trackers and max(trackers) <= rest and rest > lowest:
            self.beta *= self.rest_decay
            self.rest_radius = lowest + self.beta * (highest - lowest)
        # 6. The radii follow the number of species.
        share = spacing(len(radii), self.dimension)
        self.radius = self.exclusion_factor * share
        has_converged = max(radii.values()) <= self.convergence_factor * share
        # 7. In a full pool that has converged, the worst species begins anew.
        is_full = len(radii) >= self.most_species
        if has_converged and is_full:
            worst = max(radii)
            active += [worst] * (worst not in active)
            yield from pool.create(worst)
        # 8. Each active species takes a step.
        for k in active:
            yield from pool.fly(k, self.chi, self.acceleration)
        # 9. Any other pool that has converged grows.
        if has_converged and not is_full:
            yield from pool.create(pool.append_species())

    def react(self) -> Steps:
        """Estimate the shift, scatter the trackers by it, and evaluate the whole pool again."""
        pool = self.pool
        # 1. Find the trackers.
        trackers = [pool.species[k] for k, d in pool.form_species().items() if d < self.shift]
        self.tracker_count = len(trackers)
        # 2. Each measures how far it has come, from the first anchor among its members.
        for seed, *others in (members.tolist() for members in trackers):
            carrier = next((i for i in (seed, *others) if not math.isnan(pool.anchors[i, 0])), None)
            if carrier is not None:
                moved = math.dist(pool.anchors[carrier].tolist(), pool.p[seed].tolist())
                pool.anchors[carrier] = pool.shifts[carrier] = math.nan
                pool.shifts[seed] = moved
        # 3. The estimate is the mean of those latest moves.
        shifts = [pool.shifts.item(members[0]) for members in trackers]
        if known := [shift for shift in shifts if not math.isnan(shift)]:
            self.shift = math.fsum(known) / len(known)
        # 4. Each seed goes to its p, and the others to exactly that distance from it.
        if trackers:
            members = np.array(trackers)
            pool.anchors[members[:, 0]] = centres = pool.p[members[:, 0]]
            offsets = self.rng.standard_normal((*members.shape, self.dimension))
            offsets *= self.shift / np.linalg.norm(offsets, axis=2, keepdims=True)
            offsets[:, 0] = 0.0
            pool.place(members, centres[:, None] + offsets)
        # 5. The threshold is reset, and the pool is refreshed.
        self.wake_all()
        yield from pool.refresh()
