"""A user's module: two agents and a benchmark."""

import numpy as np
from parts import steps

from dynopt_env import DynamicEnv, FunctionProblem

PULL = 0.5


class Mine:
    """It reads about the middle."""

    def __init__(self, space, seed=None, noise=0.1):
        self.rng, self.shape, self.noise = np.random.default_rng(seed), space.shape, noise

    def ask(self):
        return PULL + self.noise * steps.draw(self.rng, self.shape)  # A comment.

    def tell(self, points, costs):
        pass


class Other:
    def __init__(self, space, seed=None):
        self.space = space

    def ask(self):
        return self.space.sample() / 2

    def tell(self, points, costs):
        pass


def valley(speed=0.01, periods=2, period_length=100, noise=0):
    def cost(x, period):
        return ((x - speed * period) ** 2).sum()

    problem = FunctionProblem(cost, ([-5, -5], [5, 5]), optimum=lambda period: 0.0)
    return DynamicEnv(problem, period_length=period_length, periods=periods, noise=noise)


if __name__ == "__main__":
    print("Nothing here matters to a run.")
