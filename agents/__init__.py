"""Ask/tell optimizers for landscapes that change, and the means to plug in others."""

from agents.detection import Detecting
from agents.drift_tracker import DriftTracker
from agents.dynde import DynDE
from agents.extremum_seeking import ExtremumSeeking
from agents.jde import JDE
from agents.levy_jde import LevyJDE
from agents.minimizer import from_minimizer
from agents.mqso import MQSO
from agents.peak_tracker import PeakTracker
from agents.random_search import RandomSearch
from agents.reactions import Reacting
from agents.spsa import SPSA
from agents.tuner import Tuner

__all__ = [
    "JDE",
    "MQSO",
    "SPSA",
    "Detecting",
    "DriftTracker",
    "DynDE",
    "ExtremumSeeking",
    "LevyJDE",
    "PeakTracker",
    "RandomSearch",
    "Reacting",
    "Tuner",
    "from_minimizer",
]
