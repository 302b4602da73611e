"""jDE with individuals that move by α-stable mutation.

Raciborski, Trojanowski and Kaczyński, "Hybrid Rules of Perturbation in Differential Evolution for
Dynamic Optimization", ECTA 2011, doi:10.5220/0003671800320041.

The move itself is compiled in `jde/trials.py`, and written out in `textbook/levy_jde.py`.
"""

from typing import Literal

from gymnasium.spaces import Box

from agents._parts.ask_tell import CompiledAgent
from agents.jde.generation import learn, propose
from agents.jde.state import Levy, new_state
from dynopt_env._support import checks


class LevyJDE(CompiledAgent):
    """jDE in which a few individuals make their trials by α-stable jumps.

    It is compiled, so its steps cannot be changed. To read or change them, use
    `agents.textbook.LevyJDE`, which also has an option for each constant.

    Args:
        action_space: The box to search.
        seed: The seed of the random numbers. With None, each run is different.
        alpha: The stability index α, in (0, 2]. Lower values give more long jumps. With 2 the jumps
            are Gaussian.
        levy_count: How many individuals jump. With 0 it gives exactly the same results as `JDE`.
        strength: The scale of the jumps, in half widths of the box.
        scope: Whether `levy_count` is for each "subpopulation" or for the whole "population".
        accept: With "better", a jump is taken only if it improves the cost. With "always", every
            jump is taken.
        subpopulations: The number of subpopulations, k.
        subpopulation_size: The number of individuals in each, m. It must be at least 4.
        reevaluate: When the population is evaluated again. "on_change" does it after each announced
            change. "always" also does it after every generation, so it works when changes are not
            announced.
    """

    in_numpy = "textbook-levy-jde"

    def __init__(
        self,
        action_space: Box,
        seed: int | None = None,
        *,
        alpha: float = 1.5,
        levy_count: int = 1,
        strength: float = 0.06,
        scope: Literal["subpopulation", "population"] = "subpopulation",
        accept: Literal["better", "always"] = "better",
        subpopulations: int = 5,
        subpopulation_size: int = 10,
        reevaluate: Literal["on_change", "always"] = "on_change",
    ) -> None:
        state = new_state(action_space, seed, subpopulations, subpopulation_size, reevaluate)
        strength = checks.number("strength", strength, 0, 1e6, above=True)
        levy = Levy(
            checks.number("alpha", alpha, 0, 2, above=True),
            strength * (state.high - state.low) / 2,  # eq. 2
            checks.choice("accept", accept, ("better", "always")) == "always",
        )
        groups = len(state.leaders)
        each = checks.choice("scope", scope, ("subpopulation", "population")) == "subpopulation"
        most = state.size if each else state.size * groups
        count = checks.integer(f"levy_count (per {scope})", levy_count, 0, most)
        # Use the last places of each subpopulation, since the archive restarts the first ones.
        for dealt in range(count * groups if each else count):
            place, group = divmod(dealt, groups)
            state.members["levy"][(group + 1) * state.size - 1 - place] = True
        super().__init__(state._replace(levy=levy), propose, learn)
