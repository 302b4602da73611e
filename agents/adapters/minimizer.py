"""Turns an optimizer that calls a function into an agent with `ask` and `tell`.

The optimizer runs in a greenlet: a second stack in the same thread, which pauses inside each call
of the objective. Nothing runs between a `tell` and the next `ask`, so nothing can be left running.
"""

import contextlib
import functools
import importlib
import inspect
import threading
import weakref
from collections.abc import Callable
from typing import Any, NoReturn

import greenlet
import numpy as np
from gymnasium.spaces import Box
from numpy.typing import ArrayLike

from agents._parts.arguments import bounds_of
from agents.adapters.reacting import Reacting, Reaction
from dynopt_env._support.checks import Floats, InputError
from dynopt_env._support.copying import CannotCopy
from dynopt_env._support.overriding import Override
from dynopt_env.agent import Factory

Minimizer = Callable[..., object]


class _Stop(BaseException):
    """Unwinds the optimizer. SciPy swallows or rewraps ordinary exceptions."""


def _objective(own: Callable[[], Any], low: Floats, high: Floats, x: ArrayLike) -> float:
    point = np.asarray(x, np.float64)
    if point.shape != low.shape:
        raise InputError(f"The objective takes one point of shape {low.shape}, got {point.shape}")
    if greenlet.getcurrent() is not own():
        raise InputError("The objective must be called from the optimizer's own thread")
    # Clipping also copies, which matters: optimizers reuse their arrays.
    return own().parent.switch(np.minimum(np.maximum(point, low), high)[None])


@functools.cache
def _letting_cobyqa_pause() -> Override:
    """SciPy holds a global lock for the whole of a COBYQA call, so a second would wait for ever.

    The lock keeps threads apart. So our calls, which take turns in one thread, share another.
    """
    try:
        module = importlib.import_module("scipy.optimize._cobyqa_py")
    except ImportError:
        module = None
    return Override(module, "COBYQA_LOCK", threading.RLock())


class _Call:
    """One call of the minimizer, from its start to its return."""

    def __init__(
        self, minimize: Minimizer, space: Box, seed: int | None, options: dict[str, Any]
    ) -> None:
        low, high = bounds_of(space)
        self._stack = greenlet.greenlet(minimize)
        # A weak reference, so that an agent dropped without `close` still unwinds.
        objective = functools.partial(_objective, weakref.ref(self._stack), low, high)
        bounds = np.column_stack([low, high])
        rng, self._may_pause = np.random.default_rng(seed), _letting_cobyqa_pause()
        with self._may_pause:
            self._point = self._stack.switch(objective, bounds, rng, **options)
        self.stopped = self._stack.dead
        if self.stopped:
            raise InputError("The minimizer returned without calling the objective")

    def ask(self) -> Floats:
        return self._point

    def tell(self, points: Floats, costs: Floats) -> None:
        if self._stack.parent is not greenlet.getcurrent() and not self._adopt():
            raise InputError(
                "This agent is paused inside its optimizer, so only the thread that built it can "
                "use it. Build it in this thread."
            )
        with self._may_pause:
            self._point = self._stack.switch(costs.item())
        self.stopped = self._stack.dead

    def _adopt(self) -> bool:
        """A greenlet pauses by switching to its parent, which must be whoever calls us now."""
        try:
            self._stack.parent = greenlet.getcurrent()
        except ValueError:  # It belongs to another thread.
            return False
        return True

    def __getstate__(self) -> NoReturn:
        raise CannotCopy.paused_in("a call of an optimizer, such as SciPy's")

    def close(self) -> None:
        if not self._stack.dead and self._adopt():
            with contextlib.suppress(_Stop):
                self._stack.throw(_Stop)


def from_minimizer(minimize: Minimizer) -> Factory:
    """Turn an optimizer that calls a function into an agent. Use it as a decorator.

    Args:
        minimize: A function `minimize(objective, bounds, rng, **options)`. `objective` takes one
            point, clips it to the box, and returns its cost. `bounds` has a row (low, high) for
            each axis, and `rng` is a seeded NumPy generator. Whenever `minimize` returns, it is
            called again. If it has a parameter `x0`, it gets the best point there after a change.

    Returns:
        A function that builds the agent from an action space and a seed. Its options are the
        further parameters of `minimize`, and the `reaction` of `Reacting`.
    """
    try:
        signature = inspect.signature(minimize)
        signature.bind_partial("objective", "bounds", "rng")
    except (TypeError, ValueError):
        raise InputError(
            f"from_minimizer needs a function of (objective, bounds, rng), got {minimize!r}"
        ) from None
    own = list(signature.parameters.values())[3:]
    own = [p if p.kind is p.VAR_KEYWORD else p.replace(kind=p.KEYWORD_ONLY) for p in own]

    def call(action_space: Box, seed: int | None = None, **options: Any) -> _Call:
        return _Call(minimize, action_space, seed, options)

    def factory(
        action_space: Box,
        seed: int | None = None,
        *,
        reaction: Reaction = "restart-from-best",
        **options: Any,
    ) -> Reacting:
        return Reacting(action_space, seed, agent=call, reaction=reaction, **options)

    # Both show the minimizer's own options, so that these are checked and their defaults stored.
    function: Any
    for function in (call, factory):
        fixed = list(inspect.signature(function).parameters.values())[:-1]
        function.__signature__ = inspect.Signature(fixed + own)
    for name in ("__module__", "__name__", "__qualname__", "__doc__"):
        setattr(factory, name, getattr(minimize, name, getattr(factory, name)))
    return factory
