"""From the heights and widths of the literature to the stretch and offset of eq. 4 and eq. 5."""

import numpy as np

from dynopt_env._support.checks import Floats


def cone_offset(heights: Floats) -> Floats:
    """h − w·d is the cone 1 − ‖z‖, stretched by w and raised by h − 1."""
    return heights - 1


def peak_stretch(divisor: int, widths: Floats) -> Floats:
    """1 + w·d²/divisor is 1 + Σz² at this stretch."""
    return np.sqrt(widths / divisor)
