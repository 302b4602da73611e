"""The power of a partly shaded solar string against its voltage, in measured weather.

physics       from the weather and the shade to a power curve, through pvlib
weather.csv   NREL's measurements; weather-licence.txt has their source and terms
"""

import numpy as np

from dynopt_env._support.checks import Floats, InputError
from dynopt_env._support.ownership import OwnsItsState
from dynopt_env.problems.base import ScoredProblem
from dynopt_env.problems.costs import Scorer
from dynopt_env.problems.protocol import Optimum
from dynopt_env.suites.catalogue import Preset, register
from dynopt_env.suites.solar.physics import Obstacle, power_curve

_LOWEST, _HIGHEST = 100.0, 550.0


class _CurveScorer(Scorer, OwnsItsState):
    maximize = True
    voltages: Floats
    powers: Floats

    def __init__(self) -> None:
        self.low, self.high = np.array([_LOWEST]), np.array([_HIGHEST])

    def power(self, voltages: Floats) -> Floats:
        return np.interp(voltages, self.voltages, self.powers, right=0.0)

    def write_costs(self, points: Floats, costs: Floats) -> int:
        np.negative(self.power(points[:, 0]), costs)
        return 0


class SolarString(ScoredProblem):
    """A period is one weather record. After the last, the weather begins again."""

    scorer: _CurveScorer

    def __init__(self, dimension: int) -> None:
        if dimension != 1:
            raise InputError(f"Solar-String has one axis, the voltage; got dimension={dimension}")
        super().__init__(_CurveScorer())
        self.reset(0)

    @property
    def optimum(self) -> Optimum:
        return Optimum(np.array([self._peak[0]]), self._peak[1])

    def reset(self, seed: int | None = None) -> None:
        rng = np.random.default_rng(seed)
        self._obstacles = [
            Obstacle(rng.uniform(west, west + 6), rng.uniform(2, 3), rng.uniform(1, 2))
            for west in (0, 6)
        ]
        self._period = -1
        self.change()

    def change(self) -> None:
        scorer = self.scorer
        scorer.voltages, scorer.powers = power_curve(self._period + 1, self._obstacles)
        # The curve is straight between its points, so its peak is at one of them or on a wall.
        corners = np.append(np.clip(scorer.voltages, _LOWEST, _HIGHEST), _LOWEST)
        powers = scorer.power(corners)
        self._peak = corners[powers.argmax()].item(), powers.max().item()
        self._period += 1
        scorer.changes += 1


register(
    "Solar-String",
    Preset(
        SolarString,
        dimension=1,
        components=None,
        periods=365,
        period_length=300,
        noise=5.0,
        notify_changes=False,
    ),
)
