"""The definitions again, in plain NumPy, one point at a time."""

import numpy as np

from dynopt_env.landscapes import shapes
from dynopt_env.suites import make_benchmark


def sphere(z):
    return np.sum(z**2)


def rastrigin(z):
    return np.sum(z**2 - 10 * np.cos(2 * np.pi * z) + 10)


def griewank(z):
    return np.sum(z**2) / 4000 - np.prod(np.cos(z / np.sqrt(np.arange(1, len(z) + 1)))) + 1


def ackley(z):
    funnel = -20 * np.exp(-0.2 * np.sqrt(np.mean(z**2)))
    return funnel - np.exp(np.mean(np.cos(2 * np.pi * z))) + 20 + np.e


def weierstrass(z):
    a, b = 0.5 ** np.arange(21), 3.0 ** np.arange(21)
    waves = np.sum(a * np.cos(2 * np.pi * b * (z[:, None] + 0.5)))
    return waves - len(z) * np.sum(a * np.cos(np.pi * b))


FORMULAE = {
    shapes.PEAK: lambda z: 1 / (1 + np.sum(z**2)),
    shapes.CONE: lambda z: 1 - np.linalg.norm(z),
    shapes.SHARP_PEAK: lambda z: 1 / (1 + np.linalg.norm(z)),
    shapes.SPHERE: sphere,
    shapes.RASTRIGIN: rastrigin,
    shapes.GRIEWANK: griewank,
    shapes.ACKLEY: ackley,
    shapes.WEIERSTRASS: weierstrass,
}


def model_value(landscape, x):
    """Eq. 4 and eq. 5 for each component that covers x, then their combination."""
    p, values = landscape.parameters, []
    for k, part in enumerate(landscape.components):
        if part.region is None or ((part.region[0] <= x) & (x <= part.region[1])).all():
            formula = FORMULAE.get(part.shape) or part.shape.function
            z = p.rotation[k] @ (p.stretch[k] * (x - p.centre[k]))
            values.append(p.scale[k] * formula(z) + p.offset[k])
    return {"max": max, "min": min, "sum": sum}[landscape.combine](values)


def parameter(landscape, name):
    """The raw values behind one driver, such as the widths behind `stretch`."""
    return landscape._controllers[0].drivers[name].values.copy()


def near_and_far(landscape, rng, count=24):
    """Points all over the box, and at every distance from the centres."""
    n, centres = landscape.dimension, landscape.parameters.centre
    near = centres[rng.integers(len(centres), size=count)]
    near = near + rng.standard_normal((count, n)) * 10 ** rng.uniform(-12, 0.5, (count, 1))
    far = rng.uniform(landscape.low, landscape.high, (count, n))
    return np.clip(np.vstack([near, far]), landscape.low, landscape.high)


def landscape_of(name, seed=0, **options):
    landscape = make_benchmark(name, options).landscape
    landscape.reset(seed)
    return landscape
