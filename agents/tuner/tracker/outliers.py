"""Decides what a reading means if no filter predicted it."""

from dataclasses import dataclass
from enum import Enum, auto

_SURPRISE = 4.0  # Standard deviations.
_ALARM, _ALARM_FADE = 2.2, 0.8  # Three surprises in about four readings raise it.
_OFTEN, _FADE = 0.3, 0.95
_FIRST_MISS, _LARGE = 1.0, 5.0  # In the spread of the first readings, and in usual misses.
_MANY = 1.5  # Outliers in a hundred readings.
_AGREEING = 3  # Readings that show a jump, where outliers are common.
_NEVER_USUAL, _LONG_AGO = 12, 1000  # In readings.


class Verdict(Enum):
    USUAL = auto()
    SUSPECT = auto()  # Probably an outlier: wait for the next reading.
    JUMP = auto()
    RETURN = auto()  # The jump before was an outlier.
    BROKEN = auto()  # The model no longer fits.


@dataclass
class OutlierTest:
    """Waiting slows the answer to a real jump. So the more outliers it sees, the more it waits."""

    count: float = 1.0  # The number of recent surprises.
    outliers: float = 0.0
    suspects: int = 0  # Unusual readings in a row that agree with each other.
    suspect: float = 0.0  # The last of them.
    lately: float = 0.0  # The number of outliers in about the last hundred readings.
    usual_miss: float = _FIRST_MISS
    alarm: float = 0.0
    last_jump: float = 0.0
    since_jump: int = _LONG_AGO
    since_usual: int = 0

    @property
    def are_often_outliers(self) -> bool:
        return self.lately > _MANY

    def note_outliers(self, count: int) -> None:
        self.outliers, self.lately = self.outliers + count, self.lately + count

    def believes(self, cost: float, noise: float) -> bool:
        """With no model, and where outliers are common, a reading must be repeated to count."""
        agrees = self.suspects and abs(cost - self.suspect) <= _SURPRISE * noise
        is_believed = agrees or self.suspects > _AGREEING or not self.are_often_outliers
        self.suspects, self.suspect = 0 if is_believed else self.suspects + 1, cost
        return bool(is_believed)

    def forget_the_last(self) -> None:
        self.alarm, self.last_jump, self.since_jump, self.since_usual = 0.0, 0.0, _LONG_AGO, 0
        self.suspects, self.usual_miss = 0, _FIRST_MISS

    def judge(self, miss: float, deviations: float) -> Verdict:
        self.alarm, self.lately = _ALARM_FADE * self.alarm, 0.99 * self.lately
        self.since_jump, self.since_usual = self.since_jump + 1, self.since_usual + 1
        if self.since_usual > _NEVER_USUAL:  # Outliers and returns alone teach the model nothing.
            return Verdict.BROKEN
        suspected, self.suspects = self.suspects, 0
        # Just after a jump the filters are so unsure that a return would be no surprise.
        may_return = self.since_jump == 1 or (self.since_jump == 2 and deviations > _SURPRISE)
        if may_return and abs(miss + self.last_jump) < abs(miss) / 3:
            self.last_jump = 0.0
            self.note_outliers(1)
            return Verdict.RETURN
        # A model that is unsure would take in an outlier, and become more unsure.
        is_large = abs(miss) > _LARGE * self.usual_miss
        is_odd = deviations > _SURPRISE or (is_large and self.are_often_outliers)
        must_wait = is_odd and (suspected or self.outliers > _OFTEN * self.count)
        if is_odd and not suspected:
            self.outliers, self.count = _FADE * self.outliers, _FADE * self.count + 1
        agreeing = 1 + suspected * (abs(miss - self.suspect) < abs(miss) / 4)
        if must_wait and (agreeing < _AGREEING if self.are_often_outliers else not suspected):
            self.suspects, self.suspect = agreeing, miss
            return Verdict.SUSPECT
        if deviations <= _SURPRISE:
            self.note_outliers(suspected > 0 and not is_odd)
            self.since_usual = 0
            self.usual_miss += (min(abs(miss), 3 * self.usual_miss) - self.usual_miss) / 16
            self.usual_miss = max(self.usual_miss, abs(miss) / _LARGE)
            return Verdict.USUAL
        self.alarm, self.last_jump, self.since_jump = self.alarm + 1, miss, 0
        return Verdict.BROKEN if self.alarm > _ALARM else Verdict.JUMP
