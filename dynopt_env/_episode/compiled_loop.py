"""The loop of ask, score and tell in compiled code, for as long as nothing else has to happen.

It calls the same kernels in the same order as the loop in Python, so the results are exactly the
same. Noise is drawn ahead in Python, and so are the changes of a drifting problem. Python takes
each batch that meets any other change, a report of progress, or a fault.
"""

import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from dynopt_env._compiled import linking
from dynopt_env._compiled.jit import (
    FLAG,
    MATRIX,
    OUTPUT,
    VECTOR,
    WHOLE,
    Handle,
    kernel,
    records,
)
from dynopt_env._episode.clock import Clock
from dynopt_env._episode.drifting import call_next_period, call_score, call_with_costs, make_change
from dynopt_env._support.checks import Floats
from dynopt_env.problems.base import NO_CHANGES

_propose = linking.callee(WHOLE)
_LONGEST_SECONDS = 0.02  # Ctrl-C and other threads wait for a kernel to return.
_MOST_NOISE = 2**16  # Numbers that are drawn ahead.
_MOST_CHANGES = 1024  # In one call.
_NO_NOISE = np.zeros(0)


class AgentKernels(NamedTuple):
    """What an agent's `compiled_kernels` gives, if its ask and tell are no more than these."""

    batch: Floats
    propose: Callable[[], int]  # Fills the first rows of the batch, and returns how many.
    learn: Callable[[Floats], bool]  # False if it refuses the costs, and then nothing has changed.
    is_waiting: Callable[[], bool]  # For the costs of points that it has handed out.
    keep_asked: Callable[[int], None]  # Makes those rows the answer to the next `ask`.


class _LoopState(NamedTuple):
    propose: linking.Link
    score: linking.Link
    learn: linking.Link
    record: linking.Link
    next_period: linking.Link
    period_length: int
    batch: Floats
    costs: Floats
    noisy_costs: Floats
    period_errors: Floats  # A row for each period that has ended in this call.
    done: Any  # What this call has done so far.


@kernel(WHOLE, WHOLE, FLAG, VECTOR, OUTPUT, MATRIX)
def _run_batches(
    handle: Handle,
    room: int,
    period_end: int,
    may_clip: bool,
    noise: Floats,
    parameters: Floats,
    changes: Floats,
) -> None:
    """Stops at a batch that is proposed but not counted. Evaluations count from this call."""
    state = handle.state
    done = state.done[0]
    while True:
        rows = done.waiting = _propose(state.propose)
        if rows < 1 or done.evaluations + rows > min(room, period_end):
            return
        costs = received = state.costs[:rows]
        clipped = call_score(state.score, state.batch[:rows], costs)
        if len(noise):
            received = state.noisy_costs[:rows]
            for row in range(rows):
                received[row] = costs[row] + noise[done.evaluations + row]
        if (
            clipped < 0
            or (clipped > 0 and not may_clip)
            or not call_with_costs(state.learn, received)
        ):
            return
        call_with_costs(state.record, costs)
        done.evaluations += rows
        done.clipped += clipped
        if done.evaluations == period_end:  # The room reaches so far only if a change is left.
            errors = state.period_errors[done.changes]
            make_change(state.next_period, parameters, changes[done.changes], errors)
            done.changes += 1
            period_end += state.period_length


class CompiledLoop:
    def __init__(self, clock: Clock, agent: AgentKernels) -> None:
        self._clock, self._agent = clock, agent
        self._done = records(1, evaluations=int, clipped=int, changes=int, waiting=int)
        self._period_errors = np.zeros((_MOST_CHANGES, 2))
        self._stride = len(agent.batch)  # The most evaluations in one call.
        self._drifts = clock.changes_ahead() is not NO_CHANGES
        # Only a drifting problem needs this kernel, so no other run waits for it to compile.
        self._next_period = clock.ledger.bind_next_period() if self._drifts else None
        state = _LoopState(
            linking.link(agent.propose, _propose),
            linking.link(clock.scorer.kernel, call_score),
            linking.link(agent.learn, call_with_costs),
            linking.link(clock.ledger.record, call_with_costs),
            linking.link(self._next_period, call_next_period)
            if self._drifts
            else linking.Link(0, 0),
            clock.period_length,
            agent.batch,
            np.zeros(len(agent.batch)),
            np.zeros(len(agent.batch)),
            self._period_errors,
            self._done,
        )
        self._run_batches = _run_batches.bind(state)

    def advance(self, last: int) -> None:
        """Go up to the `last` evaluation at most."""
        clock = self._clock
        if not (quiet_until := clock.quiet_until()) or self._agent.is_waiting():
            return
        ahead = clock.changes_ahead() if self._drifts else NO_CHANGES
        quiet_until += min(len(ahead.rows), _MOST_CHANGES) * clock.period_length
        if (room := min(quiet_until, last, clock.budget - 1) - clock.evaluations) < 1:
            return
        start, most, noise = time.perf_counter(), min(room, self._stride), _NO_NOISE
        if clock.noise:
            most = min(most, _MOST_NOISE)
            noise = clock.noise * clock.draws.draw_ahead(most)[:most]
        period_end = clock.period_length - clock.evaluations % clock.period_length
        self._done[0], place = (0, 0, 0, 0), clock.place()
        try:
            self._run_batches(most, period_end, clock.out_of_bounds == "clip", noise, *ahead)
            self._hand_back(place)
        except BaseException:  # Ctrl-C arrives as a call returns.
            self._hand_back(place)
            raise
        if time.perf_counter() - start > _LONGEST_SECONDS:
            self._stride //= 2
        elif room > self._stride:
            self._stride = 2 * self._stride + 1

    def _hand_back(self, place: tuple[Any, ...]) -> None:
        evaluations, clipped, changes, waiting = self._done.item()
        self._clock.catch_up(place, (evaluations, clipped), self._period_errors[:changes])
        if waiting:
            self._agent.keep_asked(waiting)


def compiled_loop(clock: Clock, agent: object) -> CompiledLoop | None:
    # Asking the class keeps out a wrapper that passes unknown names on to the agent inside it.
    offer = getattr(type(agent), "compiled_kernels", None)
    kernels = offer(agent) if offer and clock.scorer.kernel else None
    return CompiledLoop(clock, kernels) if isinstance(kernels, AgentKernels) else None
