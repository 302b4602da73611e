"""Free Peaks, as in EDOLAB 2.10: the box is cut into cells, with one peak in each.

After Li, Nguyen, Zeng, Yang and Wu, "An Open Framework for Constructing Continuous Optimization
Problems", IEEE Transactions on Cybernetics 49(6), 2019. docs/benchmarks.md gives the formulae.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from dynopt_env._compiled.jit import MATRIX, OUTPUT, Handle, inlined, kernel
from dynopt_env._support import checks
from dynopt_env._support.checks import Floats
from dynopt_env.landscapes.motion import with_length
from dynopt_env.problems.base import KernelScorer, ScoredProblem, take_point
from dynopt_env.problems.costs import REFUSED
from dynopt_env.problems.peaks import Indices, Peaks
from dynopt_env.problems.protocol import Optimum
from dynopt_env.suites.catalogue import Preset, register

_BOUND = 50.0
_HIGHEST, _HEIGHT_SEVERITY = 100.0, 7.0
_SHAPES = 8


class _Cells(NamedTuple):
    low: Floats  # The corners of each cell.
    high: Floats
    centres: Floats
    heights: Floats
    shapes: Any  # Numbered from 1.
    x: Floats  # Scratch.


def _cells(count: int, low: Floats, high: Floats, depth: int = 0) -> Iterator[list[Floats]]:
    """The corners of `count` cells of equal volume, those of the lower part first."""
    if count == 1:
        yield [low, high]
        return
    axis, lower = depth % len(low), count // 2
    below, above = high.copy(), low.copy()
    below[axis] = above[axis] = low[axis] + (high[axis] - low[axis]) * lower / count
    yield from _cells(lower, low, below, depth + 1)
    yield from _cells(count - lower, above, high, depth + 1)


@inlined
def _cell_of(peaks: _Cells, x: Floats) -> int:
    """Follows the cuts of `_cells`. The first cell of an upper part begins at its cut."""
    first, count, axis = 0, len(peaks.heights), 0
    while count > 1:
        lower = count // 2
        if x[axis] < peaks.low[first + lower, axis]:
            count = lower
        else:
            first, count = first + lower, count - lower
        axis = axis + 1 if axis + 1 < len(x) else 0  # Quicker than a remainder.
    return first


@inlined
def _share_lost(shape: int, t: float, height: float, dimension: int) -> float:
    """0 at the centre, where t is 0, and 1 on the faces of the cell, where t is 1."""
    if shape == 1:
        return t
    if shape <= 3:
        return math.sqrt(t)
    if shape <= 5:
        return t * t
    if shape == 6:
        return math.expm1(2 * math.sqrt(200 * t)) / math.expm1(2 * math.sqrt(200.0))
    furthest = 200 * math.sqrt(dimension)
    d = furthest * t
    if shape == 7:
        outer, inner = 2 * height - 50, math.cos(math.pi * d / 50)
    else:
        outer = 16.5 * math.sqrt(51.0) - 50
        inner = (math.cos(0.48 * math.pi * d) - 0.33 * d) / math.sqrt(d + 1)
    return (height * (1 - inner) if d <= 50 else outer + d) / (outer + furthest)


@kernel(MATRIX, OUTPUT)
def _score(handle: Handle, points: Floats, costs: Floats) -> int:
    peaks, clipped = handle.state, 0
    x = peaks.x
    for row in range(len(points)):
        outside = take_point(points, row, -_BOUND, _BOUND, x)
        if outside == REFUSED:
            return REFUSED
        clipped += outside
        k, nearness = _cell_of(peaks, x), 1.0
        for axis in range(len(x)):
            centre = peaks.centres[k, axis]
            face = peaks.low[k, axis] if x[axis] < centre else peaks.high[k, axis]
            if x[axis] != centre:  # A centre may lie on a face.
                nearness *= (x[axis] - face) / (centre - face)
        height = peaks.heights[k]
        costs[row] = -height * (1 - _share_lost(peaks.shapes[k], 1 - nearness, height, len(x)))
    return clipped


@kernel(MATRIX, OUTPUT)
def _find_cells(handle: Handle, points: Floats, cells: Floats) -> None:
    for row in range(len(points)):
        cells[row] = _cell_of(handle.state, points[row])


class _CellScorer(KernelScorer[_Cells]):
    def peaks(self) -> Peaks:
        return Peaks(self.table.centres.copy(), -self.table.heights, self._owners)

    def _owners(self, points: Floats, costs: Floats) -> Indices:
        _find_cells.bind(self.table)(points, cells := np.zeros(len(points)))
        return cells.astype(np.intp)


class FreePeaks(ScoredProblem):
    scorer: _CellScorer

    def __init__(self, dimension: int, components: int, *, shift: float = 1.0) -> None:
        self._shift = checks.number("shift", shift, 0, 1e6)
        corner = np.full(dimension, _BOUND)
        low, high = np.stack(list(_cells(components, -corner, corner)), axis=1)
        peaks = _Cells(
            low,
            high,
            np.zeros_like(low),
            np.zeros(components),
            np.zeros(components, np.int64),
            np.zeros(dimension),
        )
        super().__init__(_CellScorer(_score, peaks, dimension, (-_BOUND, _BOUND), maximize=True))
        self.reset(0)

    @property
    def optimum(self) -> Optimum:
        peaks = self.scorer.table
        highest = peaks.heights.argmax()
        return Optimum(peaks.centres[highest].copy(), peaks.heights.item(highest))

    def reset(self, seed: int | None = None) -> None:
        peaks = self.scorer.table
        rng = self._rng = np.random.default_rng(seed)
        peaks.centres[:] = rng.uniform(peaks.low, peaks.high)
        peaks.heights[:] = rng.uniform(0, _HIGHEST, len(peaks.heights))
        peaks.shapes[:] = rng.integers(1, _SHAPES + 1, len(peaks.shapes))
        # Each later move repeats the last, so this one draw sets the speed of the whole run.
        speed = self._shift * rng.standard_normal()
        self._moves = speed * with_length(rng.uniform(-1, 1, peaks.centres.shape), 1.0)
        self.scorer.changes += 1

    def change(self) -> None:
        peaks = self.scorer.table
        moved = _within(peaks.centres + self._moves, peaks.low, peaks.high)
        self._moves = moved - peaks.centres
        peaks.centres[:] = moved
        heights = peaks.heights
        heights += self._height_steps(len(heights))
        while (low := heights < 0).any():
            heights[low] += np.abs(self._height_steps(low.sum()))
        while (high := heights > _HIGHEST).any():
            heights[high] -= np.abs(self._height_steps(high.sum()))
        self.scorer.changes += 1

    def _height_steps(self, count: int) -> Floats:
        return self._rng.normal(0, _HEIGHT_SEVERITY, count)


def _within(centres: Floats, low: Floats, high: Floats) -> Floats:
    """The wall rule, which is close to a reflection for a small excess."""
    width = high - low
    excess = np.maximum(np.maximum(low - centres, centres - high), 0.0)
    depth = width * excess / (width + excess)
    return np.where(centres < low, low + depth, np.where(centres > high, high - depth, centres))


register("FreePeaks", Preset(FreePeaks, 5, 10, 100, 5000))
