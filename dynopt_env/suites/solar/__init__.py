"""The power of a partly shaded solar string against its voltage, in measured weather."""

import numpy as np

from dynopt_env._support.checks import Floats, InputError
from dynopt_env._support.copying import OwnsItsState
from dynopt_env.problems.base import ScoredProblem
from dynopt_env.problems.costs import Scorer
from dynopt_env.problems.protocol import Optimum
from dynopt_env.suites.catalogue import Preset, register
from dynopt_env.suites.solar.physics import Obstacle, power_curve

_LOWEST, _HIGHEST = 100.0, 550.0


class _CurveScorer(Scorer, OwnsItsState):
    maximize = True

    def __init__(self) -> None:
        self.low, self.high = np.array([_LOWEST]), np.array([_HIGHEST])

    def go_to(self, period: int, obstacles: list[Obstacle]) -> None:
        self.period, self.obstacles = period, obstacles
        self._curve: tuple[Floats, Floats] | None = None
        self.changes += 1

    def curve(self) -> tuple[Floats, Floats]:
        """Computed when it is wanted, so that passing over a period costs nothing."""
        self._curve = self._curve or power_curve(self.period, self.obstacles)
        return self._curve

    def power(self, voltages: Floats) -> Floats:
        return np.interp(voltages, *self.curve(), right=0.0)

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
        self.scorer.curve()  # This raises if pvlib is missing.

    @property
    def optimum(self) -> Optimum:
        # The curve is straight between its points, so its peak is at one of them or on a wall.
        corners = np.append(np.clip(self.scorer.curve()[0], _LOWEST, _HIGHEST), _LOWEST)
        powers = self.scorer.power(corners)
        return Optimum(corners[[powers.argmax()]], powers.max().item())

    def reset(self, seed: int | None = None) -> None:
        rng = np.random.default_rng(seed)
        obstacles = [
            Obstacle(rng.uniform(west, west + 6), rng.uniform(2, 3), rng.uniform(1, 2))
            for west in (0, 6)
        ]
        self.scorer.go_to(0, obstacles)

    def change(self) -> None:
        self.scorer.go_to(self.scorer.period + 1, self.scorer.obstacles)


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
