"""Skipping components must never change a value."""

import copy

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dynopt_env.suites.dynportal import DynPortal
from dynopt_env.suites.dynportal.components import SCALARS, SIDED, Components
from dynopt_env.suites.dynportal.screening import CHUNK


def plain_values(parts, k, points):
    """The formulae of docs/benchmarks.md."""
    own = dict(zip(SCALARS, parts.scalars[k], strict=True))
    sides = dict(zip(SIDED, parts.scaled_sided()[k], strict=True))
    a = (points - parts.centres[k]) @ parts.rotations[k].T

    def sided(name):
        return np.where(a < 0, *sides[name])

    u = np.log(abs(a) + 1e-12)
    waves = sum(np.sin(sided(f"log_sinusoidal.frequency_{i}") * u) for i in (1, 2))
    a = np.sign(a) * np.exp(u - np.expm1(-100 * a**2) * sided("log_sinusoidal.amplitude") * waves)
    for kind in parts.extras[k]:
        t, r = abs(a), np.linalg.norm(a, axis=1, keepdims=True)
        if kind == 0:
            wave = np.sin(sided("additive_periodic.frequency") * t)
            onset = -np.expm1(-sided("additive_periodic.onset") * t)
            a = a * (1 + sided("additive_periodic.amplitude") * onset * wave)
        elif kind == 1:
            v = ((phase := sided("wavelet.frequency") * t) / own["wavelet.extent"]) ** 2
            a = a - sided("wavelet.amplitude") * v * np.exp(-v) * np.cos(phase) * a / (t + 1e-12)
        elif kind == 2:
            w, n = np.sin(sided("tensor_interference.frequency") * a), a.shape[1]
            others = np.where(np.eye(n), 1, w[:, None] ** 2).prod(axis=2)
            a = a + 2 ** ((n - 1) / 2) * sided("tensor_interference.amplitude") * w * others
        else:
            wave = np.sin(own["radial.frequency"] * r ** own["radial.chirp"])
            a = a * (1 + own["radial.amplitude"] * r ** own["radial.growth"] * wave / (r + 1e-12))
    means, exponent = sides["weight"].mean(axis=0), own["exponent_b"]
    if parts.has_form_b[k]:
        terms = sided("weight") ** (1 / exponent) * (a / 5) ** 2
        return (
            own["height"] - 50 * (terms.sum(axis=1) / (means ** (1 / exponent)).sum()) ** exponent
        )
    terms = sided("weight") * abs(a / 5) ** (2 * sided("exponent_a"))
    return own["height"] - 50 * terms.sum(axis=1) / means.sum()


def values_alone(parts, points):
    """With one component the kernel has nothing to skip."""
    problem, one, rows = DynPortal(points.shape[1], 1), copy.copy(parts), []
    for k in range(len(parts.centres)):
        for name in ("centres", "scalars", "sided", "has_form_b", "rotations", "extras"):
            setattr(one, name, getattr(parts, name)[k : k + 1])
        problem.scorer.load(one, scaled=True)
        rows.append(problem.scorer.fitness(points))
    return np.array(rows)


@settings(max_examples=120)
@given(
    dimension=st.sampled_from([1, 2, 3, 5, 6, 7, 10, 20, 27]),
    count=st.sampled_from([2, 3, 10, CHUNK, CHUNK + 1, 70]),
    seed=st.integers(0, 2**32),
    at_the_limits=st.booleans(),
)
def test_screening_gives_exactly_the_greatest_value(dimension, count, seed, at_the_limits):
    rng = np.random.default_rng(seed)
    parts, problem = Components(count, dimension, rng), DynPortal(dimension, count)
    if at_the_limits:  # The heights too, so that many are equal.
        for values, walks in (parts.scalars, SCALARS), (parts.sided, SIDED):
            for place, walk in enumerate(walks.values()):
                values[:, place] = rng.choice(walk[:2], values[:, place].shape)
    problem.scorer.load(parts, scaled=True)
    spreads = 10 ** rng.uniform(-3, 1.5, (96, 1))
    near = rng.normal(rng.choice(parts.centres, 96), spreads).clip(-50, 50)
    points = rng.permutation([*near, *rng.uniform(-50, 50, (96, dimension))])

    alone = values_alone(parts, points)
    batches = np.split(points, np.unique(rng.integers(1, len(points), 8)))
    fitness = np.concatenate([problem.scorer.fitness(batch) for batch in batches])
    assert fitness.tolist() == alone.max(axis=0).tolist()
    plain = np.max([plain_values(parts, k, points) for k in range(count)], axis=0)
    # A chain of maps can amplify a rounding error greatly.
    assert np.quantile(abs(fitness - plain) / np.maximum(abs(plain), 1), 0.9) < 1e-7
    assert problem.scorer.fitness(parts.centres) == pytest.approx(
        values_alone(parts, parts.centres).max(axis=0), rel=0, abs=0
    )
    owners = problem.scorer.peaks().owners(points, -fitness)
    assert alone[owners, range(len(points))].tolist() == fitness.tolist()

    if count <= CHUNK:
        problem.scorer.fitness(points[:64])
        table = problem.scorer.table
        assert (table.screen.ceilings[:count] >= alone[table.order, :64]).all()
