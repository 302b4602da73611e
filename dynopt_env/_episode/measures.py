"""The one list of measures. Results, the store, reports and the command line all follow it."""

import math
from typing import TypeVar

from dynopt_env._episode.ledger import Ledger
from dynopt_env._support.checks import Floats

Class = TypeVar("Class", bound=type)


class Measures:
    """Each property is a measure. Put a new one last, since the store's columns are in this order.

    One whose name ends in `_performance` is a fitness. Any other is an error, where lower is
    better, and reads the ledger through `_errors`.
    """

    @property
    def offline_error(self) -> float:
        """The mean `current_error` of all evaluations. This is eq. 15 of the Syringa paper."""
        ledger = self._errors()
        return ledger.mean_over_periods(ledger.period_offline_errors)

    @property
    def best_error_before_change(self) -> float:
        """The `current_error` at the end of a period, averaged over the finished periods."""
        return _mean(self._errors().period_best_errors)

    @property
    def online_error(self) -> float:
        """The distance from the optimal value to a point's fitness, averaged over all points."""
        return self._errors().mean_error

    @property
    def offline_performance(self) -> float:
        """The best fitness since the last change, averaged over all evaluations."""
        return self._ledger().mean_best_fitness

    @property
    def online_performance(self) -> float:
        """The mean fitness of all evaluations."""
        return self._ledger().mean_fitness

    def _ledger(self) -> Ledger:
        raise NotImplementedError

    def _errors(self) -> Ledger:
        return self._ledger()


MEASURES = tuple(name for name, member in vars(Measures).items() if isinstance(member, property))
PERFORMANCES = tuple(name for name in MEASURES if name.endswith("_performance"))
ERRORS = tuple(name for name in MEASURES if name not in PERFORMANCES)
REPORTABLE = (*MEASURES, "seconds")


class _OfLedger(Measures):
    def __init__(self, ledger: Ledger) -> None:
        self._given = ledger

    def _ledger(self) -> Ledger:
        return self._given


def measures_of(ledger: Ledger) -> dict[str, float]:
    """Every measure, by name. The errors are NaN where the optimum is not known."""
    measures = _OfLedger(ledger)
    return {name: getattr(measures, name) for name in MEASURES}


def with_every_measure(record: Class) -> Class:
    """Put under `@dataclass`, this adds a field for each measure that the class lacks."""
    record.__annotations__ = dict.fromkeys(MEASURES, float) | record.__annotations__
    return record


def _mean(values: Floats) -> float:
    return math.fsum(values) / len(values) if len(values) else math.nan
