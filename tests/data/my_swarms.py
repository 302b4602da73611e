from dataclasses import dataclass

from agents._parts.algorithm import count
from agents._parts.stepping import SteppedAgent
from agents.baselines.mpso import MultiSwarm


@dataclass
class Favouring(MultiSwarm):
    extra_steps: int = count(3, least=0)

    def iterate(self):
        yield from super().iterate()
        best = min(self.populations, key=lambda swarm: swarm.cost)
        for _ in range(self.extra_steps):
            yield from best.fly(self.chi, self.acceleration)


class FavouringPSO(SteppedAgent):
    algorithm = Favouring
