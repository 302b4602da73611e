"""Envs in which a policy can learn. docs/learning.md is their manual."""

import gymnasium as gym

from dynopt_env.learning.control import ControlEnv
from dynopt_env.learning.steering import Steering
from dynopt_env.learning.wrapped import as_agent

__all__ = ["ControlEnv", "Steering", "as_agent"]

_CONTROLS = {"cloud_radius": (1e-4, 0.1, "log"), "chi": (0.3, 0.9), "effort": (0, 1)}
_MQSO = {"benchmark": "GMPB-F7", "algorithm": "textbook-mqso", "controls": _CONTROLS}
gym.register(ControlEnv.ID, f"{__name__}:ControlEnv", kwargs=_MQSO)
gym.register(Steering.ID, f"{__name__}:Steering", kwargs={"env": "Drift-Bowl-Walk"})
