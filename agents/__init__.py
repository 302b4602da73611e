"""Ask/tell optimizers for landscapes that change, and the means to plug in others."""

from agents import swarm, textbook
from agents.adapters.detecting import Detecting
from agents.adapters.minimizer import from_minimizer
from agents.adapters.program import Program
from agents.adapters.reacting import Reacting
from agents.algorithm import Algorithm, Steps, option
from agents.baselines.acfpso import ACFPSO
from agents.baselines.amp import AMPDE, AMPPSO, GIAMPPSO
from agents.baselines.amqso import AmQSO
from agents.baselines.dynde import DynDE
from agents.baselines.extremum_seeking import ExtremumSeeking
from agents.baselines.ftmpso import FTmPSO
from agents.baselines.mcma_es import MCMAES
from agents.baselines.mde import MDE
from agents.baselines.mpso import MPSO
from agents.baselines.mqso import MQSO
from agents.baselines.random_search import RandomSearch
from agents.baselines.spsa import SPSA
from agents.baselines.spso_ap_ad import SPSOAPAD
from agents.jde import JDE
from agents.jde.levy import LevyJDE
from agents.peak_tracker import PeakTracker
from agents.tuner.tracker.agent import DriftTracker
from agents.tuner.tuner import Tuner

__all__ = [
    "ACFPSO",
    "AMPDE",
    "AMPPSO",
    "GIAMPPSO",
    "JDE",
    "MCMAES",
    "MDE",
    "MPSO",
    "MQSO",
    "SPSA",
    "SPSOAPAD",
    "Algorithm",
    "AmQSO",
    "Detecting",
    "DriftTracker",
    "DynDE",
    "ExtremumSeeking",
    "FTmPSO",
    "LevyJDE",
    "PeakTracker",
    "Program",
    "RandomSearch",
    "Reacting",
    "Steps",
    "Tuner",
    "from_minimizer",
    "option",
    "swarm",
    "textbook",
]
