"""Ask/tell optimizers for landscapes that change."""

from agents.jde import JDE
from agents.levy_jde import LevyJDE
from agents.random_search import RandomSearch

__all__ = ["JDE", "LevyJDE", "RandomSearch"]
