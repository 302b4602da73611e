"""A period's components, as the kernels read them.

The table is signed so that lower always wins: a maximum is the minimum of negated components.
"""

from typing import Any, NamedTuple

import numpy as np

from dynopt_env._compiled.jit import records
from dynopt_env._compiled.lanes import WIDTH
from dynopt_env._support.checks import Floats
from dynopt_env.landscapes import formulae

LOWEST, SUM, BLEND = range(3)


class ComponentTable(NamedTuple):
    combination: int
    start: float  # What the lowest starts from: infinity, or the signed floor.
    sign: float  # Turns the combined value into a cost.
    plain: bool  # No component has a region or a Python shape.
    low: Floats
    high: Floats
    parts: Any  # One record a component, in the order of `lowest`.
    order: Any  # Each one's place among the landscape's components.
    centre: Floats
    matrix: Floats  # M·W of eq. 4.
    pair: Floats  # For each row of a paired matrix: its diagonal entry and its other one,
    partner: Any  # which is in this column.
    shape_parameters: Floats
    region_low: Floats
    region_high: Floats
    # The rest are rows of lanes for the points in hand.
    python_values: Floats
    weights: Floats
    x: Floats
    shifted: Floats
    z: Floats
    ripples: Floats  # The shape parameters of each lane's rippled cone.
    bounds: Floats  # Below each component's value,
    all_z: Floats  # and its z.
    result: Floats


def new_table(
    count: int, low: Floats, high: Floats, combination: int, start: float, sign: float, plain: bool
) -> ComponentTable:
    n = len(low)
    parts = records(
        count,
        shape=int,
        radial=bool,  # The value depends on the distance alone, so the rotation drops out.
        isotropic=bool,  # Σz² is the squared distance times `stretch_squared`.
        stretch_squared=float,
        bounded=bool,  # `envelope` holds, at the squared distance times `envelope_factor`.
        envelope_factor=float,
        paired=bool,  # The matrix mixes each axis with at most one other.
        limit=float,
        scale=float,
        offset=float,
        lowest=float,
    )
    return ComponentTable(
        combination,
        start,
        sign,
        plain,
        low,
        high,
        parts,
        order=np.zeros(count, np.int64),
        centre=np.zeros((count, n)),
        matrix=np.zeros((count, n, n)),
        pair=np.zeros((count, n, 2)),
        partner=np.zeros((count, n), np.uint32),
        shape_parameters=np.zeros((count, formulae.FIRST_WIDTH + n)),
        region_low=np.zeros((count, n)),
        region_high=np.zeros((count, n)),
        python_values=np.zeros((count, WIDTH)),
        weights=np.zeros((count, WIDTH)),
        x=np.zeros((n, WIDTH)),
        shifted=np.zeros((n, WIDTH)),
        z=np.zeros((n, WIDTH)),
        ripples=np.zeros((formulae.FIRST_WIDTH + n, WIDTH)),
        bounds=np.zeros((count, WIDTH)),
        all_z=np.zeros((count, n, WIDTH)),
        result=np.zeros(WIDTH),
    )
