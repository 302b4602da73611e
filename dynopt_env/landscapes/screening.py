"""The kernel for a maximum of rippled cones, as in GMPB.

The ripples make a bound from the distance too loose to skip much. So each component gets a rough
value with a known error, and each point is scored exactly on the one that leads there, and then on
any that could still beat it. The result is exactly that of scoring every component.
"""

import math
from collections.abc import Callable

from dynopt_env._compiled import lanes, rough
from dynopt_env._compiled.jit import MATRIX, OUTPUT, Handle, inlined, kernel
from dynopt_env._compiled.lanes import WIDTH, Lanes
from dynopt_env._support.checks import Floats
from dynopt_env.landscapes import formulae
from dynopt_env.landscapes.formulae import FIRST_ETA, FIRST_WIDTH, TAU
from dynopt_env.landscapes.kernel import score, squared_distance, transform
from dynopt_env.landscapes.table import ComponentTable

_LN2 = math.log(2)


@inlined
def _rough_depth(z: Floats, parameters: Floats) -> tuple[Lanes, float]:
    """Minus `rippled_cone`, and a factor that covers its error either way."""
    tau, turns = parameters[TAU], _LN2 / (2 * math.pi)
    a, b = turns * parameters[FIRST_ETA], turns * parameters[FIRST_ETA + 1]
    c, d = turns * parameters[FIRST_ETA + 2], turns * parameters[FIRST_ETA + 3]
    total = lanes.spread(0.0)
    for axis in range(len(z)):
        y = lanes.load(z, axis)
        octaves = rough.log2(lanes.absolute(y))
        waves = rough.sin_turns(lanes.where_less(0.0, y, a, c) * octaves)
        waves += rough.sin_turns(lanes.where_less(0.0, y, b, d) * octaves)
        total += parameters[FIRST_WIDTH + axis] * (y * y) * rough.exp2(2 / _LN2 * tau * waves)
    phase_error = 2 * math.pi * (abs(a) + abs(b) + abs(c) + abs(d)) * rough.LOG2_ERROR
    error = abs(tau) * (phase_error + 2 * rough.SIN_ERROR) + rough.EXP2_ERROR  # Of a logarithm.
    return lanes.sqrt(total), 1.0 + 2.0 * error if error < 1.0 else 1e150


@inlined
def _screen(table: ComponentTable) -> int:
    """Fill `bounds` and `all_z`. Return how many components, from the first, could win."""
    ceiling = lanes.spread(table.start)
    for k in range(len(table.parts)):
        part = table.parts[k]
        if not lanes.any_less(part.lowest, ceiling):
            return k
        least_depth = lanes.sqrt(part.envelope_factor * squared_distance(table, k, True))
        lanes.store(table.bounds, k, lanes.spread(math.inf))
        if part.bounded and not lanes.any_less(part.offset - part.scale * least_depth, ceiling):
            continue
        z = table.all_z[k]
        transform(table, k, z)
        depth, slack = _rough_depth(z, table.shape_parameters[k])
        one = part.offset - part.scale * (depth * slack)
        other = part.offset - part.scale * (depth * (1.0 / slack))
        lanes.store(table.bounds, k, lanes.minimum(one, other))
        ceiling = lanes.minimum(lanes.maximum(one, other), ceiling)
    return len(table.parts)


@inlined
def _take_leaders(table: ComponentTable, leaders: Lanes) -> None:
    """Give each lane the z and the ripples of its own leader, which then leaves the contest."""
    lanes.store(table.result, 0, leaders)
    for lane in range(WIDTH):
        k = int(table.result[lane])
        table.bounds[k, lane] = math.inf
        for axis in range(len(table.z)):
            table.z[axis, lane] = table.all_z[k, axis, lane]
        for column in range(len(table.ripples)):
            table.ripples[column, lane] = table.shape_parameters[k, column]


@inlined
def _lowest(table: ComponentTable, shape: Callable) -> Lanes:
    contenders, best = _screen(table), lanes.spread(table.start)
    while True:
        least, leaders = best, lanes.spread(0.0)
        scale = offset = leaders
        for k in range(contenders):
            bound = lanes.load(table.bounds, k)
            leaders = lanes.where_less(bound, least, k, leaders)
            scale = lanes.where_less(bound, least, table.parts[k].scale, scale)
            offset = lanes.where_less(bound, least, table.parts[k].offset, offset)
            least = lanes.minimum(bound, least)
        if not lanes.any_less(least, best):
            return best
        _take_leaders(table, leaders)
        value = scale * shape(table.z, table.ripples) + offset
        best = lanes.where_less(least, best, lanes.minimum(value, best), best)


@kernel(MATRIX, OUTPUT)
def lowest_of_rippled(handle: Handle, points: Floats, costs: Floats) -> int:
    return score(handle.state, points, costs, _lowest, formulae.rippled_cone)
