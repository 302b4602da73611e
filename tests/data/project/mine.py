"""A user's module: two agents."""

import numpy as np
from parts import steps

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


if __name__ == "__main__":
    print("Nothing here matters to a run.")
