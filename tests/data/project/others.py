"""An agent in a file of its own."""


class Apart:
    def __init__(self, space, seed=None):
        self.space = space

    def ask(self):
        return self.space.sample() / 2

    def tell(self, points, costs):
        pass
