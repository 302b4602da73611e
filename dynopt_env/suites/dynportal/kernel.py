"""The fitness of DynPORTAL: exactly the greatest value of any component, from few of them.

A component is computed at a point only if its height, and then its ceiling there, is above the
best value so far.
"""

import math

import numpy as np

from dynopt_env._compiled import lanes
from dynopt_env._compiled.jit import MATRIX, OUTPUT, Handle, inlined, kernel
from dynopt_env._compiled.lanes import WIDTH
from dynopt_env._support.checks import Floats
from dynopt_env.problems.base import take_point
from dynopt_env.problems.costs import REFUSED
from dynopt_env.suites.dynportal.components import BOUND
from dynopt_env.suites.dynportal.maps import challenge
from dynopt_env.suites.dynportal.screening import CHUNK, screen_chunk
from dynopt_env.suites.dynportal.table import GROUP, HEIGHT, PortalTable, rows_for

_LEAST_SCREENED = 3  # Points. Fewer leave too many lanes empty.


@inlined
def _keep_open(table: PortalTable, k: int, count: int) -> int:
    """Keep the points that are still below the height of component k, and return their number."""
    kept, height = 0, table.scalars[k, HEIGHT]
    for i in range(count):
        point = table.open[i]
        table.open[kept] = table.contenders[kept] = point
        kept += table.best[point] < height
    return kept


@inlined
def _choose_contenders(table: PortalTable, k: int, ceilings: Floats, as_leader: bool) -> int:
    """Of the open points that component k leads, or does not lead, those that it may improve."""
    screen, count = table.screen, 0
    for row in range(rows_for(len(ceilings))):
        own, apart = lanes.load(ceilings, row), lanes.absolute(lanes.load(screen.leaders, row) - k)
        if as_leader:
            own = lanes.where_less(apart, 0.5, own, -math.inf)
        else:
            own = lanes.where_less(apart, 0.5, -math.inf, own)
        if lanes.any_less(lanes.load(table.open_best, row), own):
            lanes.store(table.totals, 0, own)
            for lane in range(min(WIDTH, len(ceilings) - row * WIDTH)):
                point = table.open[np.uint32(row * WIDTH + lane)]
                table.contenders[np.uint32(count)] = point
                count += table.best[point] < table.totals[lane]
    return count


@inlined
def _challenge_from(table: PortalTable, first: int, count: int) -> int:
    """Try a chunk of components on the open points, or only one. Return the next component.

    In a chunk, each point meets its leader first, since few ceilings are above the leader's value.
    `challenge` is written once, because each copy of it would be compiled.
    """
    end = first + 1 if count < _LEAST_SCREENED else min(first + CHUNK, len(table.parts))
    is_screened = end > first + 1
    if is_screened:
        screen_chunk(table, first, end, count)
    for turn in range(2 if is_screened else 1):
        for i in range(count):
            table.open_best[i] = table.best[table.open[i]]
        for k in range(first, end):
            chosen = count
            if is_screened:
                ceilings = table.screen.ceilings[k - first, :count]
                chosen = _choose_contenders(table, k, ceilings, turn == 0)
            if chosen > 0:
                challenge(table, k, chosen)
    return end


@kernel(MATRIX, OUTPUT)
def score(handle: Handle, points: Floats, costs: Floats) -> int:
    table, clipped = handle.state, 0
    for first in range(0, len(points), GROUP):
        size = min(GROUP, len(points) - first)
        for point in range(size):
            outside = take_point(points, first + point, -BOUND, BOUND, table.x[point])
            if outside == REFUSED:
                return REFUSED
            clipped += outside
            table.best[point], table.open[point] = -math.inf, point
        k, count = 0, size
        while k < len(table.parts):
            count = _keep_open(table, k, count)
            if count == 0:
                break
            k = _challenge_from(table, k, count)
        for point in range(size):
            costs[first + point] = -table.best[point]
    return clipped
