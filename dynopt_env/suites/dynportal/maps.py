"""The exact value of one component of DynPORTAL, at the points that it contends for.

Their coordinates lie end to end, and the lanes hold any eight of them. So neither a single point
nor a small dimension wastes much.
"""

import math

from dynopt_env._compiled import lanes
from dynopt_env._compiled.elementary import exp, log, sin_pi
from dynopt_env._compiled.jit import inlined
from dynopt_env._compiled.lanes import WIDTH, Lanes
from dynopt_env._support.checks import Floats
from dynopt_env.suites.dynportal import table as at
from dynopt_env.suites.dynportal.components import PERIODIC, TENSOR, WAVELET
from dynopt_env.suites.dynportal.table import PortalTable, rows_for

_EPSILON = 1e-12
_GATE_OPEN = 0.65  # From here on, 1 − exp(−100t²) rounds to 1.


@inlined
def _side(table: PortalTable, k: int, parameter: int, row: int, a: Lanes) -> Lanes:
    """A sided parameter, by the axis and the sign of each coordinate."""
    minus = lanes.load_at(table.sided[k, parameter, 0], table.first_axis[row])
    plus = lanes.load_at(table.sided[k, parameter, 1], table.first_axis[row])
    return lanes.where_less(a, 0.0, minus, plus)


@inlined
def _sin(x: Lanes) -> Lanes:
    return sin_pi(x * (1 / math.pi))


@inlined
def _total_terms(table: PortalTable, count: int, multiply: bool) -> None:
    """Fill `totals` with the sum or the product of each point's terms."""
    n, neutral = table.x.shape[1], 1.0 if multiply else 0.0
    for i in range(count):
        total = lanes.spread(neutral)
        for row in range(rows_for(n)):
            terms = lanes.load_at(table.terms, i * n + row * WIDTH)
            terms = lanes.where_less(0.0, lanes.load(table.is_axis, row), terms, neutral)
            total = total * terms if multiply else total + terms
        whole = lanes.product_across(total) if multiply else lanes.sum_across(total)
        table.totals[i] = lanes.first(whole)


@inlined
def _spread_totals(table: PortalTable, count: int, out: Floats) -> None:
    """Give each coordinate its point's total. What spills over, the next point overwrites."""
    n = table.x.shape[1]
    for i in range(count):
        for row in range(rows_for(n)):
            lanes.store_at(out, i * n + row * WIDTH, lanes.spread(table.totals[i]))


@inlined
def _rotate(table: PortalTable, k: int, count: int) -> None:
    n = table.x.shape[1]
    centre, columns, last = table.centres[k], table.columns[k], rows_for(n) - 1
    for i in range(count):
        x = table.x[table.contenders[i]]
        for row in range(0, last + 1, 3):  # Three at a time, since a sum waits for its last term.
            a = b = c = lanes.spread(0.0)
            for axis in range(n):
                offset = x[axis] - centre[axis]
                a += lanes.load(columns[axis], row) * offset
                if last > 0:
                    b += lanes.load(columns[axis], min(row + 1, last)) * offset
                    c += lanes.load(columns[axis], min(row + 2, last)) * offset
            lanes.store_at(table.a, i * n + min(row + 2, last) * WIDTH, c)
            lanes.store_at(table.a, i * n + min(row + 1, last) * WIDTH, b)
            lanes.store_at(table.a, i * n + row * WIDTH, a)
    lanes.store_at(table.a, count * n, lanes.spread(1.0))  # Old numbers may be slow to use.


@inlined
def _log_sinusoidal(table: PortalTable, k: int, rows: int) -> None:
    """In three short loops, since the processor cannot overlap the turns of one long one."""
    for row in range(rows):
        lanes.store(table.terms, row, log(lanes.absolute(lanes.load(table.a, row)) + _EPSILON))
    for row in range(rows):
        a, u = lanes.load(table.a, row), lanes.load(table.terms, row)
        waves = _sin(_side(table, k, at.LOG_FREQUENCY_1, row, a) * u)
        waves += _sin(_side(table, k, at.LOG_FREQUENCY_2, row, a) * u)
        lanes.store(table.terms, row, waves)
    for row in range(rows):
        a, waves = lanes.load(table.a, row), lanes.load(table.terms, row)
        t, amplitude = lanes.absolute(a), _side(table, k, at.LOG_SIZE, row, a)
        if lanes.any_less(t, _GATE_OPEN):
            amplitude *= 1.0 - exp(t * t * -100.0)
        size = (t + _EPSILON) * exp(amplitude * waves)
        signed = lanes.where_less(a, 0.0, 0.0 - size, lanes.where_less(0.0, a, size, 0.0))
        lanes.store(table.a, row, signed)


@inlined
def _additive_periodic(table: PortalTable, k: int, rows: int) -> None:
    for row in range(rows):
        a = lanes.load(table.a, row)
        t = lanes.absolute(a)
        onset = 1.0 - exp(0.0 - _side(table, k, at.ONSET, row, a) * t)
        wave = _sin(_side(table, k, at.PERIODIC_FREQUENCY, row, a) * t)
        size = _side(table, k, at.PERIODIC_SIZE, row, a)
        lanes.store(table.a, row, a * (1.0 + size * onset * wave))


@inlined
def _wavelet(table: PortalTable, k: int, rows: int) -> None:
    for row in range(rows):
        a = lanes.load(table.a, row)
        t = lanes.absolute(a)
        phase = _side(table, k, at.WAVELET_FREQUENCY, row, a) * t
        v = phase * phase * (1 / table.scalars[k, at.EXTENT] ** 2)
        packet = v * exp(0.0 - v) * sin_pi(phase * (1 / math.pi) + 0.5)
        moved = a - _side(table, k, at.WAVELET_SIZE, row, a) * packet * (a / (t + _EPSILON))
        lanes.store(table.a, row, lanes.where_less(t, _EPSILON, a, moved))


@inlined
def _tensor_interference(table: PortalTable, k: int, rows: int, count: int) -> None:
    for row in range(rows):
        a = lanes.load(table.a, row)
        w = _sin(_side(table, k, at.TENSOR_FREQUENCY, row, a) * a)
        lanes.store(table.factors, row, w)
        lanes.store(table.terms, row, w * w)
    _total_terms(table, count, True)
    _spread_totals(table, count, table.terms)
    for row in range(rows):
        a, w = lanes.load(table.a, row), lanes.load(table.factors, row)
        product = table.tensor_factor * lanes.load(table.terms, row)
        # wᵢ times the other axes' squares is the product of all squares over wᵢ.
        push = lanes.where_less(0.0, lanes.absolute(w), product / w, 0.0)
        lanes.store(table.a, row, a + _side(table, k, at.TENSOR_SIZE, row, a) * push)


@inlined
def _radial(table: PortalTable, k: int, rows: int, count: int) -> None:
    scalars = table.scalars[k]
    for row in range(rows):
        a = lanes.load(table.a, row)
        lanes.store(table.terms, row, a * a)
    _total_terms(table, count, False)
    for row in range(rows_for(count)):
        r = lanes.sqrt(lanes.load(table.totals, row))
        log_r = log(r)
        wave = _sin(scalars[at.RADIAL_FREQUENCY] * exp(scalars[at.CHIRP] * log_r))
        ripple = scalars[at.RADIAL_SIZE] * exp(scalars[at.GROWTH] * log_r) * wave
        factor = lanes.where_less(r, _EPSILON, 1.0, 1.0 + ripple / (r + _EPSILON))
        lanes.store(table.totals, row, factor)
    _spread_totals(table, count, table.factors)
    for row in range(rows):
        lanes.store(table.a, row, lanes.load(table.a, row) * lanes.load(table.factors, row))


@inlined
def _losses(table: PortalTable, k: int, rows: int, count: int) -> None:
    """Leave each point's loss in `totals`."""
    has_form_b = table.parts[k].has_form_b
    for row in range(rows):
        z = lanes.load(table.a, row)
        power = z * z * (1 / at.REFERENCE**2)
        lanes.store(table.terms, row, power if has_form_b else log(power))
    for row in range(rows):
        z, power = lanes.load(table.a, row), lanes.load(table.terms, row)
        if not has_form_b:
            power = exp(_side(table, k, at.EXPONENT_A, row, z) * power)
        lanes.store(table.terms, row, _side(table, k, at.WEIGHT, row, z) * power)
    _total_terms(table, count, False)
    if has_form_b:
        for row in range(rows_for(count)):
            raised = exp(table.scalars[k, at.EXPONENT_B] * log(lanes.load(table.totals, row)))
            lanes.store(table.totals, row, raised)


@inlined
def challenge(table: PortalTable, k: int, count: int) -> None:
    """Offer the value of component k to each of the contenders."""
    part, rows = table.parts[k], rows_for(count * table.x.shape[1])
    _rotate(table, k, count)
    _log_sinusoidal(table, k, rows)
    for place in range(part.extra_count):
        if part.extras[place] == PERIODIC:
            _additive_periodic(table, k, rows)
        elif part.extras[place] == WAVELET:
            _wavelet(table, k, rows)
        elif part.extras[place] == TENSOR:
            _tensor_interference(table, k, rows, count)
        else:
            _radial(table, k, rows, count)
    _losses(table, k, rows, count)
    for i in range(count):
        point, value = table.contenders[i], table.scalars[k, at.HEIGHT] - at.DROP * table.totals[i]
        table.winners[point] = k if value > table.best[point] else table.winners[point]
        table.best[point] = max(table.best[point], value)
