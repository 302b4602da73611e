"""The names with which release 0.2 told users to write algorithms. Use `agents.algorithm`."""

from typing import Any

from agents.algorithm import Algorithm, Steps, option

__all__ = ["Algorithm", "Steps", "count", "number"]


def count(default: int, least: int = 1, most: int = 10_000) -> Any:
    return option(default, low=least, high=most)


def number(default: float, most: float = 1.0) -> Any:
    return option(float(default), low=0, high=most)
