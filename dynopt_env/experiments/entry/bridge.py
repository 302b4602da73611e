"""Runs an ask/tell agent of dynopt-env on the platform of the CEC 2027 competition.

The platform imports every entry when it starts, and a failed import stops all its algorithms. So
whatever it may lack is imported only when a run of this entry begins.
"""

import filecmp
import importlib
import json
import sys
import weakref
from pathlib import Path
from typing import Any

import numpy as np

MODULES = "modules"  # The folder beside this file that has the agent's own code, if there is any.


class Bridge:
    """The platform maximises and stops a batch at a change. An agent minimises whole batches."""

    agent_module: str
    agent_attribute: str
    agent_options: str  # As JSON.
    rng: np.random.Generator  # The platform's.

    def initialize(self, problem: Any) -> None:
        try:
            from gymnasium.spaces import Box

            from dynopt_env._support import global_random
        except ImportError as error:
            readme = Path(__file__).with_name("README.md")
            raise ImportError(f"{error}. Install the entry's packages, as {readme} says.") from None
        self._low, self._high = (
            np.full(problem.dimension, side, np.float64)
            for side in (problem.bounds.lower, problem.bounds.upper)
        )
        factory, seed = self._factory(), int(self.rng.integers(2**31))
        # All randomness must come from the platform, also for an agent that uses the global kind.
        global_random.seed_both(seed)
        box = Box(self._low.copy(), self._high.copy(), dtype=np.float64, seed=seed)
        self._agent = factory(box, seed=seed, **json.loads(self.agent_options))
        self._close = weakref.finalize(self, getattr(self._agent, "close", lambda: None))
        self._asked: Any = None
        self._costs: list[float] = []
        self._has_changed = False

    def iterate(self, problem: Any) -> None:
        """Evaluate one batch, or the rest of a batch that a change has cut."""
        if self._asked is None:
            if self._has_changed:
                getattr(self._agent, "on_change", lambda: None)()
            self._asked, self._costs, self._has_changed = self._ask(), [], False
        rest = np.clip(self._asked[len(self._costs) :], self._low, self._high)
        self._costs += np.negative(problem.evaluate(rest)).ravel().tolist()
        if problem.state.terminated:
            self._close()
        elif len(self._costs) == len(self._asked):
            asked, self._asked = self._asked, None
            self._agent.tell(asked, np.array(self._costs))

    def on_environment_change(self, problem: Any) -> None:
        """The agent's `on_change` is called later, after `tell` for the present batch."""
        self._has_changed = True

    def _ask(self) -> Any:
        points = self._agent.ask()  # As in `run`, `tell` gets the agent's own array.
        if type(points) is not np.ndarray or points.ndim != 2:
            points = np.atleast_2d(np.asarray(points, np.float64))
        if points.shape[1:] != self._low.shape or not (len(points) and np.isfinite(points).all()):
            raise ValueError(
                f"ask must return finite points of {len(self._low)} numbers each, "
                f"got shape {points.shape}: {points!r:.200}"
            )
        return points

    def _factory(self) -> Any:
        folder = Path(__file__).resolve().parent / MODULES
        if folder.is_dir() and str(folder) not in sys.path:
            sys.path.insert(0, str(folder))
        for own in {folder / file.relative_to(folder).parts[0] for file in folder.rglob("*.py")}:
            loaded = Path(getattr(sys.modules.get(own.stem), "__file__", None) or own).resolve()
            is_same = own.suffix == ".py" and filecmp.cmp(own, loaded, shallow=False)
            if not (is_same or loaded.is_relative_to(folder)):
                raise ImportError(f"Rename your module {own.stem}: {loaded} has that name too")
        found = importlib.import_module(self.agent_module)
        for part in self.agent_attribute.split("."):
            found = getattr(found, part)
        return found
