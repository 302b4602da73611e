"""An agent with syntax that different versions of Python parse into different trees."""


class Portable:
    def __init__(self, space, seed, width=8):
        import numpy as np
        from numpy.random import default_rng

        self.rng, self.low, self.high = default_rng(seed), np.array(space.low), space.high
        self.name = f"{seed:>{width}}"

    def ask(self):
        return self.rng.uniform(self.low, self.high)

    def tell(self, points, costs):
        pass
