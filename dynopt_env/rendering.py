"""Samples a landscape on a plane and draws it as pixels."""

import numpy as np
from matplotlib import colormaps
from numpy.typing import NDArray

from dynopt_env._checks import Floats
from dynopt_env.landscapes import Landscape

_PIXELS = 320
_WHITE, _RED, _BLACK = (255, 255, 255), (230, 30, 40), (0, 0, 0)


def sample_plane(landscape: Landscape, size: int) -> tuple[Floats, Floats, Floats]:
    """The first two axes, and fitness[y, x] on the plane through the optimum; NaN if uncovered."""
    low, high, optimum = landscape.low, landscape.high, landscape.optimum
    points = np.tile((low + high) / 2 if optimum is None else optimum.position, (size, 1))
    xs = points[:, 0] = np.linspace(low[0], high[0], size)
    second = min(1, landscape.dimension - 1)
    ys = np.linspace(low[second], high[second], size)
    fitness = np.full((size, size), np.nan)
    for row, y in enumerate(ys):
        if second:
            points[:, second] = y
        covered = landscape._covers(points)
        if covered.any():
            fitness[row, covered] = landscape.evaluate(points[covered])
    return xs, ys, fitness


def draw_frame(landscape: Landscape, points: list[Floats]) -> NDArray[np.uint8]:
    """Brighter is better. The points are white dots and the optimum is a red one."""
    fitness = sample_plane(landscape, _PIXELS)[2]
    reward = np.ma.masked_invalid(fitness if landscape.maximize else -fitness)
    # Colouring by rank shows needles and bowls alike.
    shade = np.searchsorted(np.sort(reward.compressed()), reward.data) / max(reward.count(), 1)
    image = colormaps["viridis"](np.ma.array(shade**2, mask=reward.mask), bytes=True)[..., :3]
    if landscape.optimum is not None:
        _draw_dot(image, landscape, landscape.optimum.position, 6, _RED)
    for point in points:
        _draw_dot(image, landscape, point, 3, _BLACK)
        _draw_dot(image, landscape, point, 2, _WHITE)
    return np.ascontiguousarray(image[::-1])


def _draw_dot(
    image: NDArray[np.uint8],
    landscape: Landscape,
    point: Floats,
    radius: int,
    colour: tuple[int, int, int],
) -> None:
    share = np.clip((point - landscape.low) / (landscape.high - landscape.low), 0, 1)
    x, y = np.append(share, 0.5)[:2] * (_PIXELS - 1)
    rows, columns = np.ogrid[:_PIXELS, :_PIXELS]
    image[(rows - y) ** 2 + (columns - x) ** 2 <= radius**2] = colour
