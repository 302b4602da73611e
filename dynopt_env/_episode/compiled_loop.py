"""The loop of ask, score and tell in compiled code, for as long as nothing else has to happen.

It calls the same kernels in the same order as the loop in Python, so the results are the same to
the bit. Python takes each batch that meets a change, a report of progress or anything amiss.
"""

import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from dynopt_env._compiled import linking
from dynopt_env._compiled.jit import FLAG, MATRIX, OUTPUT, VECTOR, WHOLE, Handle, kernel
from dynopt_env._episode.clock import Clock
from dynopt_env._support.checks import Floats

_propose = linking.callee(WHOLE)
_score = linking.callee(WHOLE, MATRIX, OUTPUT)
_take = linking.callee(FLAG, VECTOR)
_LONGEST_SECONDS = 0.02  # Ctrl-C and other threads wait for a kernel to return.
_EVALUATIONS, _CLIPPED, _ROWS = range(3)


class AgentKernels(NamedTuple):
    """What an agent's `compiled_kernels` gives, if its ask and tell are no more than these."""

    batch: Floats
    propose: Callable[[], int]  # Fills the first rows of the batch, and returns how many.
    learn: Callable[[Floats], bool]  # False if it refuses the costs, and then nothing has changed.
    is_waiting: Callable[[], bool]  # For the costs of points that it has handed out.
    keep_asked: Callable[[int], None]  # Makes those rows the answer to the next `ask`.


class _State(NamedTuple):
    propose: linking.Link
    score: linking.Link
    learn: linking.Link
    record: linking.Link
    batch: Floats
    costs: Floats
    counts: Any


@kernel(WHOLE, FLAG)
def _run_batches(handle: Handle, last: int, may_clip: bool) -> None:
    """Stops at a batch that is proposed but not counted, and leaves its rows in the counts."""
    state = handle.state
    while True:
        rows = state.counts[_ROWS] = _propose(state.propose)
        if rows < 1 or state.counts[_EVALUATIONS] + rows > last:
            return
        costs = state.costs[:rows]
        clipped = _score(state.score, state.batch[:rows], costs)
        if clipped < 0 or (clipped > 0 and not may_clip) or not _take(state.learn, costs):
            return
        _take(state.record, costs)
        state.counts[_EVALUATIONS] += rows
        state.counts[_CLIPPED] += clipped


class CompiledLoop:
    def __init__(self, clock: Clock, agent: AgentKernels) -> None:
        self._clock, self._agent = clock, agent
        self._counts = np.zeros(3, np.int64)
        self._stride = len(agent.batch)  # The most evaluations in one call.
        state = _State(
            linking.link(agent.propose, _propose),
            linking.link(clock.scorer.kernel, _score),
            linking.link(agent.learn, _take),
            linking.link(clock.ledger.record, _take),
            agent.batch,
            np.zeros(len(agent.batch)),
            self._counts,
        )
        self._run_batches = _run_batches.bind(state)

    def advance(self, last: int) -> None:
        """Go up to the `last` evaluation at most."""
        clock = self._clock
        room = min(clock.quiet_until(), last) - clock.evaluations
        if room < 1 or self._agent.is_waiting():
            return
        start, may_clip = time.perf_counter(), clock.out_of_bounds == "clip"
        self._counts[:] = clock.evaluations, clock.clipped, 0
        try:
            self._run_batches(clock.evaluations + min(room, self._stride), may_clip)
            self._hand_back()
        except BaseException:  # Ctrl-C arrives as a call returns.
            self._hand_back()
            raise
        if time.perf_counter() - start > _LONGEST_SECONDS:
            self._stride //= 2
        elif room > self._stride:
            self._stride = 2 * self._stride + 1

    def _hand_back(self) -> None:
        self._clock.evaluations, self._clock.clipped, rows = self._counts.tolist()
        if rows:
            self._agent.keep_asked(rows)


def compiled_loop(clock: Clock, agent: object) -> CompiledLoop | None:
    # Asking the class keeps out a wrapper that passes unknown names on to the agent inside it.
    offer = getattr(type(agent), "compiled_kernels", None)
    kernels = offer(agent) if offer and clock.scorer.kernel else None
    return CompiledLoop(clock, kernels) if isinstance(kernels, AgentKernels) else None
