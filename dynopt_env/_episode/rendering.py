"""Samples an env's problem on a plane, without counting evaluations, and draws it as pixels."""

import numpy as np
from numpy.typing import NDArray

from dynopt_env._episode.clock import Clock
from dynopt_env._support.checks import Floats

_PIXELS = 320
_SIDE_IN_PYTHON = 80  # The most samples a side, where each calls a user's code.
_WHITE, _RED, _BLACK = (255, 255, 255), (230, 30, 40), (0, 0, 0)


def optimal_position(clock: Clock) -> Floats | None:
    optimum = clock.optimum
    return None if optimum is None else optimum.position


def on_plane(clock: Clock, point: Floats) -> Floats:
    """Where a point is drawn. With one axis, that is halfway up."""
    low, high = clock.scorer.low, clock.scorer.high
    return np.append(np.clip(point, low, high), (low + high) / 2)[:2]


def sample_plane(clock: Clock, size: int) -> tuple[Floats, Floats, Floats]:
    """The first two axes, and fitness[y, x] with NaN where nothing covers it.

    The plane goes through the optimum if its position is known, and else through the middle.
    """
    scorer, position = clock.scorer, optimal_position(clock)
    low, high = scorer.low, scorer.high
    size = size if scorer.compiled else min(size, _SIDE_IN_PYTHON)
    points = np.tile((low + high) / 2 if position is None else position, (size, 1))
    xs = points[:, 0] = np.linspace(low[0], high[0], size)
    second = min(1, len(low) - 1)
    ys = np.linspace(low[second], high[second], size)
    fitness = np.full((size, size), np.nan)
    for row in range(size if second else 1):
        if second:
            points[:, second] = ys[row]
        covered = scorer.covers(points)
        if covered.any():
            fitness[row if second else slice(None), covered] = scorer.fitness(points[covered])
    return xs, ys, fitness


def draw_frame(clock: Clock) -> NDArray[np.uint8]:
    """Brighter is better. The latest points are white dots and the optimum is a red one."""
    from matplotlib import colormaps  # It is slow to import, and most runs draw nothing.

    fitness = sample_plane(clock, _PIXELS)[2]
    reward = np.ma.masked_invalid(fitness if clock.maximize else -fitness)
    # Colouring by rank shows needles and bowls alike.
    shade = np.searchsorted(np.sort(reward.compressed()), reward.data) / max(reward.count(), 1)
    image = colormaps["viridis"](np.ma.array(shade**2, mask=reward.mask), bytes=True)[..., :3]
    nearest = np.linspace(0, len(image) - 1, _PIXELS).round().astype(int)
    image = image[np.ix_(nearest, nearest)]
    if (position := optimal_position(clock)) is not None:
        _draw_dot(image, clock, position, 6, _RED)
    for point in clock.latest_points:
        _draw_dot(image, clock, point, 3, _BLACK)
        _draw_dot(image, clock, point, 2, _WHITE)
    return np.ascontiguousarray(image[::-1])


def _draw_dot(
    image: NDArray[np.uint8], clock: Clock, point: Floats, radius: int, colour: tuple[int, int, int]
) -> None:
    low, high = clock.scorer.low[:2], clock.scorer.high[:2]
    x, y = (on_plane(clock, point) - low) / (high - low) * (_PIXELS - 1)
    rows, columns = np.ogrid[:_PIXELS, :_PIXELS]
    image[(rows - y) ** 2 + (columns - x) ** 2 <= radius**2] = colour
