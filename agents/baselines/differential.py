"""The mutant of DE/best/2, for a population of `Members`."""

from agents._parts.random import Stream, below
from dynopt_env._compiled.jit import inlined
from dynopt_env._support.checks import Floats

LEAST_MEMBERS = 5


@inlined
def draw_donors(stream: Stream, size: int, excluded: int) -> tuple[int, int, int, int]:
    """Four distinct members other than `excluded`, in random order."""
    a = b = c = d = excluded
    while a == excluded:
        a = below(stream, size)
    while b in (excluded, a):
        b = below(stream, size)
    while c in (excluded, a, b):
        c = below(stream, size)
    while d in (excluded, a, b, c):
        d = below(stream, size)
    return a, b, c, d


@inlined
def mutant(x: Floats, g: Floats, donors: tuple[int, int, int, int], f: float, axis: int) -> float:
    """One coordinate of g + F·(a + b − c − d)."""
    a, b, c, d = donors
    return g[axis] + f * (x[a, axis] + x[b, axis] - x[c, axis] - x[d, axis])
