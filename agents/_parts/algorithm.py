"""The names with which release 0.2 told users to write algorithms. Use `agents.algorithm`."""

from typing import Any

from agents._parts.options import Allowed
from agents.algorithm import Algorithm, Steps

__all__ = ["Algorithm", "Steps", "count", "number"]


def count(default: int, least: int = 1, most: int = 10_000) -> Any:
    return Allowed(least, most, kind=int).as_field(default)


def number(default: float, most: float = 1.0) -> Any:
    return Allowed(0, most, kind=float).as_field(default)
