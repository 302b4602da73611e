"""The base of our own problems, which an env scores without checking each answer."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dynopt_env._support.checks import Floats
from dynopt_env._support.copying import OwnsItsState
from dynopt_env.problems.costs import Scorer
from dynopt_env.problems.fixed import Fixed


class ChangesAhead(NamedTuple):
    """A change copies the next row into the parameters. The last one is the optimal cost."""

    parameters: Floats
    rows: Floats


NO_CHANGES = ChangesAhead(np.zeros(0), np.zeros((0, 0)))


class ScoredProblem(OwnsItsState):
    """A subclass adds `optimum`, `reset` and `change`, and counts both in `scorer.changes`."""

    low = Fixed()
    high = Fixed()
    maximize = Fixed()

    def __init__(self, scorer: Scorer) -> None:
        self.low, self.high, self.maximize = scorer.low, scorer.high, scorer.maximize
        self.scorer = scorer  # Internal.

    def evaluate(self, points: ArrayLike) -> Floats:
        """Return the fitness of each point. An env does not count these evaluations.

        Args:
            points: An array of shape (k, n), or one point. They are clipped to the box first.
        """
        return self.scorer.fitness(points)

    def changes_ahead(self) -> ChangesAhead:
        """Internal. The next changes, if the compiled loop can make them by itself."""
        return NO_CHANGES

    def note_period(self, period: int) -> None:
        """Internal. The compiled loop has made those changes, up to this period."""
        raise NotImplementedError
