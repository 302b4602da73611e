"""Stands in for the clock's scorer, and passes each point and its true cost to a recorder.

The points wait in a buffer of fixed size. A kernel fills it, so the compiled loop still runs.
"""

import contextlib
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from dynopt_env._compiled import linking
from dynopt_env._compiled.jit import MATRIX, OUTPUT, Handle, kernel
from dynopt_env._episode.clock import Clock
from dynopt_env._episode.diagnosis.recorder import Recorder
from dynopt_env._episode.drifting import call_score
from dynopt_env._support.checks import Floats
from dynopt_env.problems.costs import REFUSED, Scorer


class _Buffer(NamedTuple):
    score: linking.Link
    points: Floats
    costs: Floats
    filled: Any  # One number.


@kernel(MATRIX, OUTPUT)
def _score_and_keep(handle: Handle, points: Floats, costs: Floats) -> int:
    """It refuses a batch that has no room. The compiled loop then leaves that batch to Python."""
    buffer = handle.state
    first = buffer.filled[0]
    if first + len(points) > len(buffer.costs):
        return REFUSED
    clipped = call_score(buffer.score, points, costs)
    if clipped != REFUSED:
        for row in range(len(points)):
            buffer.costs[first + row] = costs[row]
            for axis in range(points.shape[1]):
                buffer.points[first + row, axis] = points[row, axis]
        buffer.filled[0] += len(points)
    return clipped


class _RecordingScorer:
    """The clock ends each period in Python, and scores its last point before it changes it."""

    def __init__(self, scorer: Scorer, recorder: Recorder) -> None:
        self._scorer, self._recorder = scorer, recorder
        self._points = np.zeros((recorder.most_rows, len(scorer.low)))
        self._costs, self._filled = np.zeros(recorder.most_rows), np.zeros(1, np.int64)
        self.kernel = None
        if scorer.kernel:
            link = linking.link(scorer.kernel, call_score)
            self.kernel = _score_and_keep.bind(
                _Buffer(link, self._points, self._costs, self._filled)
            )

    def __getattr__(self, name: str) -> Any:
        return getattr(self._scorer, name)

    def __reduce__(self) -> Any:
        return _itself, (self._scorer,)  # A copy of the env is not recorded.

    def write_costs(self, points: Floats, costs: Floats) -> int:
        clipped, done = self._scorer.write_costs(points, costs), 0
        while clipped != REFUSED and done < len(points):
            first = self._filled.item()
            count = min(len(points) - done, len(self._costs) - first)
            self._points[first : first + count] = points[done : done + count]
            self._costs[first : first + count] = costs[done : done + count]
            self._filled[0], done = first + count, done + count
            if first + count in (len(self._costs), self._recorder.left_in_period):
                self.empty()
        return clipped

    def empty(self) -> None:
        if count := self._filled.item():
            self._recorder.add(self._points[:count], self._costs[:count])
            self._filled[0] = 0


def _itself(scorer: Scorer) -> Scorer:
    return scorer


@contextlib.contextmanager
def tapped(clock: Clock, recorder: Recorder) -> Iterator[None]:
    scorer = clock.scorer
    clock.scorer = tap = _RecordingScorer(scorer, recorder)  # type: ignore[assignment]
    try:
        yield
        tap.empty()  # A wrapper may have ended the run within a period.
    finally:
        clock.scorer = scorer
