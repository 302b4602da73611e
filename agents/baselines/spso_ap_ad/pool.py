"""One pool of particles in the unit cube, which is sorted into species again and again."""

import math
from typing import Any, NamedTuple

import numpy as np

from agents._parts.random import Stream, fill_unit_cube
from agents._parts.vectors import copy, distance_squared
from agents.algorithm import Steps
from agents.swarm import fly_particle, in_place
from dynopt_env._compiled.jit import NUMBER, ROWS, VECTOR, WHOLE, Binder, Handle, kernel
from dynopt_env._support.checks import Floats


class PoolState(NamedTuple):
    stream: Stream
    x: Floats
    v: Floats
    p: Floats
    p_costs: Floats
    anchors: Floats  # NaN for a particle that carries none,
    shifts: Floats  # and so are these.
    species: Any  # The particles of each: its seed, and then the rest by their distance from it.
    radii: Floats  # Of each species; NaN once it is deleted.
    # The rest are scratch.
    places: Any
    gaps: Floats


@kernel(WHOLE)
def _form_species(handle: Handle, particles: int) -> None:
    """The best particle that is left takes those that are nearest, from p to p."""
    s = handle.state
    left, size = s.places, s.species.shape[1]
    for i in range(particles):
        left[i] = i
    for k in range(particles // size):
        for i in range(particles):
            s.gaps[i] = s.p_costs[left[i]]
        for place in range(size):
            least = 0
            for i in range(1, particles):
                least = i if s.gaps[i] < s.gaps[least] else least
            s.species[k, place], s.radii[k] = left[least], math.sqrt(abs(s.gaps[least]))
            particles -= 1
            left[least], s.gaps[least] = left[particles], s.gaps[particles]
            for i in range(particles if place == 0 else 0):
                s.gaps[i] = distance_squared(s.p[left[i]], s.p[s.species[k, 0]])


@kernel(WHOLE, NUMBER)
def _exclude(handle: Handle, particles: int, radius: float) -> int:
    """Returns how many particles are left. They keep their order, and species their numbers."""
    s = handle.state
    count = particles // s.species.shape[1]
    for k in range(count):
        for better in range(k):
            if distance_squared(s.p[s.species[k, 0]], s.p[s.species[better, 0]]) < radius**2:
                s.radii[k] = math.nan
        for i in s.species[k]:
            s.places[i] = math.isnan(s.radii[k])
    kept = 0
    for i in range(particles):
        is_deleted, s.places[i] = s.places[i], kept
        if not is_deleted and kept < i:
            for rows in (s.x, s.v, s.p, s.anchors):
                copy(rows[i], rows[kept])
            s.p_costs[kept], s.shifts[kept] = s.p_costs[i], s.shifts[i]
        kept += not is_deleted
    for k in range(count):
        for place in range(s.species.shape[1]):
            s.species[k, place] = s.places[s.species[k, place]]
    return kept


@kernel(WHOLE, ROWS)
def _spread_out(handle: Handle, k: int, batch: Floats) -> None:
    s = handle.state
    for place, i in enumerate(s.species[k]):
        fill_unit_cube(s.stream, s.x[i])
        copy(s.x[i], s.p[i])
        copy(s.x[i], batch[place])
        s.v[i], s.p_costs[i], s.anchors[i], s.shifts[i] = 0.0, math.inf, math.nan, math.nan


@kernel(WHOLE, WHOLE, NUMBER, NUMBER, ROWS)
def _fly(handle: Handle, k: int, first: int, chi: float, c: float, batch: Floats) -> None:
    s = handle.state
    for row in range(len(batch)):
        i = s.species[k, first + row]
        fly_particle(s.stream, s.x[i], s.v[i], s.p[i], s.p[s.species[k, 0]], chi, c)
        copy(s.x[i], batch[row])


@kernel(WHOLE, WHOLE, VECTOR)
def _remember(handle: Handle, k: int, first: int, costs: Floats) -> None:
    s = handle.state
    for row in range(len(costs)):
        i = s.species[k, first + row]
        if costs[row] < s.p_costs[i]:
            copy(s.x[i], s.p[i])
            s.p_costs[i] = costs[row]


class Pool:
    """The particles of all species. The best particle of a species is called its seed.

    Change the arrays in place. Run `create`, `fly` and `refresh` with `yield from`.

    Args:
        stream: The `stream` of the algorithm that owns it.
        most_species: The number of species for which there is room.
        size: The number of particles in each species.
        n: The number of dimensions.

    Attributes:
        x: The positions, with a row for each particle.
        v: The velocities.
        p: The personal bests.
        p_costs: The costs of the personal bests.
        count: The number of particles. Only the first `count` rows of each array are in use.
        species: For each species, a row with the numbers of its particles. Its seed comes first.
    """

    x, v, p, p_costs = map(in_place, ("x", "v", "p", "p_costs"))

    def __init__(self, stream: Stream, most_species: int, size: int, n: int) -> None:
        room, self.count, self._size = most_species * size, 0, size
        self._x, self._v, self._p, self.anchors = (np.zeros((room, n)) for _ in range(4))
        self._p_costs, self.shifts = np.zeros(room), np.zeros(room)
        # The last row is for a new species, until species are formed again.
        self.species = np.zeros((most_species + 1, size), np.int64)
        self._radii = np.zeros(most_species)
        self._all, self._seed, self._others = (np.zeros((k, n)) for k in (size, 1, size - 1))
        particles = self._x, self._v, self._p, self._p_costs, self.anchors, self.shifts
        scratch = np.zeros(room, np.int64), np.zeros(room)
        bind = Binder(PoolState(stream, *particles, self.species, self._radii, *scratch))
        self._form_species, self._exclude = bind(_form_species), bind(_exclude)
        self._spread_out, self._fly, self._remember = bind(_spread_out), bind(_fly), bind(_remember)

    def form_species(self) -> dict[int, float]:
        """Divide the particles into species, and return the radius of each by its number.

        The best species comes first.
        """
        self._form_species(self.count)
        return dict(enumerate(self._radii[: self.count // self._size].tolist()))

    def exclude(self, radius: float) -> list[int]:
        """Delete each species that is too close to a better one, and return their numbers.

        Args:
            radius: Two species are too close if the personal bests of their seeds are closer than
                this.
        """
        before, self.count = self.count, self._exclude(self.count, radius)
        if self.count == before:
            return []
        radii = self._radii[: before // self._size].tolist()
        return [k for k, d in enumerate(radii) if math.isnan(d)]

    def append_species(self) -> int:
        """Add a species at random positions, and return its number. It is not yet evaluated."""
        k = len(self.species) - 1
        self.species[k] = range(self.count, self.count + self._size)
        self.count += self._size
        self._spread_out(k, self._all)
        return k

    def create(self, k: int) -> Steps:
        """Put a species at random positions with no velocity, and evaluate it.

        Args:
            k: The number of the species.
        """
        self._spread_out(k, self._all)
        self._remember(k, 0, (yield self._all))

    def fly(self, k: int, chi: float, acceleration: float) -> Steps:
        """Take a PSO step towards the seed's p. The seed moves and is evaluated first.

        Args:
            k: The number of the species.
            chi: The constriction factor χ of the PSO step.
            acceleration: The factor c of the PSO step, which pulls a particle towards p and g.
        """
        self._fly(k, 0, chi, acceleration, self._seed)
        self._remember(k, 0, (yield self._seed))
        self._fly(k, 1, chi, acceleration, self._others)
        self._remember(k, 1, (yield self._others))

    def place(self, particles: Any, positions: Floats) -> None:
        """Move some particles. A coordinate outside the cube is clipped, and its velocity is 0.

        Args:
            particles: The numbers of the particles.
            positions: A new position for each of them.
        """
        self._x[particles] = inside = positions.clip(0, 1)
        self._v[particles] *= inside == positions

    def refresh(self) -> Steps:
        """Evaluate every position, and make it the particle's p."""
        self._p_costs[: self.count] = yield self._x[: self.count]
        self._p[: self.count] = self._x[: self.count]
