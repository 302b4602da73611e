"""Checks of what users write."""

from dynopt_env.testing.agent_checker import check_agent

__all__ = ["check_agent"]
