"""jDE for dynamic problems.

Brest, Zamuda, Bošković, Maučec and Žumer, "Dynamic Optimization using Self-Adaptive Differential
Evolution", CEC 2009.
"""

from typing import Literal

from gymnasium.spaces import Box

from agents._parts.ask_tell import CompiledAgent
from agents.jde.generation import learn, propose
from agents.jde.state import new_state


class JDE(CompiledAgent):
    """Self-adaptive differential evolution with subpopulations, aging and an archive.

    It is compiled, so its steps cannot be changed. To read or change them, use
    `agents.textbook.JDE`, which also has an option for each constant.

    Args:
        action_space: The box to search.
        seed: The seed of the random numbers. With None, each run is different.
        subpopulations: The number of subpopulations, k.
        subpopulation_size: The number of individuals in each, m. It must be at least 4.
        reevaluate: When the population is evaluated again. "on_change" does it after each announced
            change. "always" also does it after every generation, so it works when changes are not
            announced.
    """

    in_numpy = "textbook-jde"

    def __init__(
        self,
        action_space: Box,
        seed: int | None = None,
        *,
        subpopulations: int = 5,
        subpopulation_size: int = 10,
        reevaluate: Literal["on_change", "always"] = "on_change",
    ) -> None:
        state = new_state(action_space, seed, subpopulations, subpopulation_size, reevaluate)
        super().__init__(state, propose, learn)
