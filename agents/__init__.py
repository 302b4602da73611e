"""Ask/tell optimizers for landscapes that change, and the means to plug in others."""

from agents import swarm, textbook
from agents.acfpso import ACFPSO
from agents.algorithm import Algorithm, Steps, option
from agents.amp import AMPDE, AMPPSO, GIAMPPSO
from agents.amqso import AmQSO
from agents.detection import Detecting
from agents.drift_tracker import DriftTracker
from agents.dynde import DynDE
from agents.extremum_seeking import ExtremumSeeking
from agents.ftmpso import FTmPSO
from agents.jde import JDE
from agents.levy_jde import LevyJDE
from agents.mcma_es import MCMAES
from agents.mde import MDE
from agents.minimizer import from_minimizer
from agents.mpso import MPSO
from agents.mqso import MQSO
from agents.peak_tracker import PeakTracker
from agents.program import Program
from agents.random_search import RandomSearch
from agents.reactions import Reacting
from agents.spsa import SPSA
from agents.spso_ap_ad import SPSOAPAD
from agents.tuner import Tuner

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
