"""The components of DynPORTAL, laid out for its kernel."""

from typing import Any, NamedTuple

import numpy as np

from dynopt_env._compiled.jit import inlined, records
from dynopt_env._compiled.lanes import WIDTH
from dynopt_env._support.checks import Floats
from dynopt_env.suites.dynportal.components import MOST_EXTRAS, SCALARS, SIDED, Components

DROP, REFERENCE = 50.0, 5.0  # The nominal loss at that distance from a centre.
GROUP = 64  # Points that pass through each map together.

# Places in SIDED and in SCALARS.
WEIGHT, EXPONENT_A, LOG_SIZE, LOG_FREQUENCY_1, LOG_FREQUENCY_2 = range(5)
PERIODIC_SIZE, ONSET, PERIODIC_FREQUENCY, WAVELET_SIZE, WAVELET_FREQUENCY = range(5, 10)
TENSOR_SIZE, TENSOR_FREQUENCY = range(10, 12)
HEIGHT, EXPONENT_B, EXTENT, RADIAL_SIZE, GROWTH, CHIRP, RADIAL_FREQUENCY = range(7)


class PortalTable(NamedTuple):
    """The components by falling height."""

    tensor_factor: float
    parts: Any
    order: Any  # Each one's place among the problem's components.
    scalars: Floats
    # The axes go round again for WIDTH more places. The weights have the neutralisation folded in.
    sided: Floats
    centres: Floats
    columns: Floats  # Of each rotation, padded to whole rows of lanes.
    is_axis: Floats  # 1, and 0 in that padding.
    first_axis: Any  # Of each row of `a`.
    screen: Any
    # The rest are for the points in hand.
    x: Floats
    best: Floats
    winners: Any  # The component that gives each its best value.
    open: Any  # Those that a lower component may still improve.
    open_best: Floats  # Their best values, as they were a little earlier.
    contenders: Any  # Those that the present component may improve.
    a: Floats  # Their coordinates, as each map leaves them.
    terms: Floats  # These two have a number for each of those,
    factors: Floats
    totals: Floats  # and this one for each point.


@inlined
def rows_for(numbers: int) -> int:
    """The rows of lanes that hold so many numbers."""
    return (numbers + WIDTH - 1) // WIDTH


def new_table(count: int, dimension: int, screen: Any) -> PortalTable:
    padded = -(-dimension // WIDTH) * WIDTH
    places = GROUP * dimension + WIDTH
    return PortalTable(
        2 ** ((dimension - 1) / 2),
        records(count, has_form_b=bool, extra_count=int, extras=(int, MOST_EXTRAS)),
        order=np.zeros(count, np.int64),
        scalars=np.zeros((count, len(SCALARS))),
        sided=np.zeros((count, len(SIDED), 2, dimension + WIDTH)),
        centres=np.zeros((count, dimension)),
        columns=np.zeros((count, dimension, padded)),
        is_axis=(np.arange(padded) < dimension).astype(np.float64),
        first_axis=np.arange(0, places, WIDTH) % dimension,
        screen=screen,
        x=np.zeros((GROUP, dimension)),
        best=np.zeros(GROUP),
        winners=np.zeros(GROUP, np.uint32),
        open=np.zeros(GROUP, np.uint32),
        open_best=np.zeros(GROUP),
        contenders=np.zeros(GROUP, np.uint32),
        a=np.zeros(places),
        terms=np.zeros(places),
        factors=np.zeros(places),
        totals=np.zeros(GROUP),
    )


def fill(table: PortalTable, components: Components, scaled: bool) -> None:
    order = table.order[:] = np.argsort(-components.heights, kind="stable")
    dimension = table.centres.shape[1]
    sided = (components.scaled_sided() if scaled else components.sided)[order]
    table.scalars[:], table.centres[:] = components.scalars[order], components.centres[order]
    table.columns[:, :, :dimension] = components.rotations[order].transpose(0, 2, 1)
    form_b = table.parts["has_form_b"] = components.has_form_b[order]
    power = np.where(form_b, 1 / table.scalars[:, EXPONENT_B], 1.0)[:, None, None]
    weights = sided[:, WEIGHT]
    means = (weights[:, :1] + weights[:, 1:]) / 2
    sided[:, WEIGHT] = weights**power / (means**power).sum(axis=2, keepdims=True)
    sided.take(np.arange(dimension + WIDTH), axis=3, mode="wrap", out=table.sided)
    extras = [components.extras[k] for k in order.tolist()]
    table.parts["extra_count"] = [len(each) for each in extras]
    table.parts["extras"] = [each + [0] * (MOST_EXTRAS - len(each)) for each in extras]
