"""Decides whether a policy may change an option of an `Algorithm` during a run."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

from agents._parts.mistakes import require_read_during_a_run
from agents._parts.options import declaring_class, number_kind, option_fields
from dynopt_env._support import checks
from dynopt_env._support.checks import InputError
from dynopt_env._support.discovery import controlled_agent, notify_agent
from dynopt_env._support.release import is_our_module

NewAgent = Callable[[dict[str, float]], Any]  # Builds the agent, with these options changed.


class Control(NamedTuple):
    name: str
    low: float
    high: float
    is_log: bool
    kind: type

    def value(self, action: float) -> float:
        low, high, share = self.low, self.high, (action + 1) / 2
        value = low ** (1 - share) * high**share if self.is_log else low + (high - low) * share
        value = high if action == 1 else min(max(value, low), high)
        return round(value) if self.kind is int else value


def checked_controls(
    algorithm: type, spans: dict[str, Any], new_agent: NewAgent
) -> tuple[list[Control], list[str]]:
    """The controls, and the names of the algorithm's metrics."""
    controls = [_read(name, span, _kind(algorithm, name)) for name, span in spans.items()]
    agent = _after_a_search(new_agent({}))  # A fault that shows here is not that of a control.
    notify_agent(controlled_agent(agent))
    metrics = list(_after_a_search(agent).metrics())
    for control in controls:
        _try_both_ends(control, new_agent)
        trial = functools.partial(_has_effect, control, new_agent)
        require_read_during_a_run(algorithm, control.name, trial)
    return controls, metrics


def _kind(algorithm: type, name: str) -> type:
    options = option_fields(algorithm)
    if name not in options:
        raise checks.unknown(f"option of {algorithm.__name__}:", name, options)
    if (kind := number_kind(algorithm, options[name])) is None:
        raise InputError(f"{name} cannot be controlled, because it is not a range of numbers")
    module = declaring_class(algorithm, name).__module__
    if kind is int and is_our_module(module) and not module.startswith("agents.textbook"):
        # A trial could not show the fault: compiled code would write past the end of an array.
        raise InputError(
            f"{name} cannot be controlled. The whole numbers of a modern baseline are fixed during "
            "a run, because most of them are the sizes of its arrays."
        )
    return kind


def _read(name: str, span: Any, kind: type) -> Control:
    if not isinstance(span, list | tuple) or len(span) < 2 or [*span[2:]] not in ([], ["log"]):
        raise InputError(f'Give the range of {name} as (low, high) or (low, high, "log"): {span!r}')
    is_log = len(span) == 3
    low = checks.number(f"The low end of {name}", span[0], 0 if is_log else -1e100, above=is_log)
    high = checks.number(f"The high end of {name}", span[1], low)
    if kind is int and (low % 1 or high % 1):
        raise InputError(f"The ends of the range of {name} must be whole numbers, got {span!r}")
    return Control(name, low, high, is_log, kind)


def _try_both_ends(control: Control, new_agent: NewAgent) -> None:
    name, ends = control.name, (control.value(-1), control.value(1))
    try:
        agents = [new_agent({name: end}) for end in ends]
    except ValueError as error:
        raise InputError(f"The algorithm refuses the range {ends} of {name}: {error}") from None
    for agent, other_end in zip(agents, reversed(ends), strict=True):
        controlled_agent(_after_a_search(agent)).set_options({name: other_end})
        try:
            notify_agent(controlled_agent(_after_a_search(agent)))
            _after_a_search(agent)
        except Exception as error:
            raise InputError(
                f"The algorithm failed when {name} changed to {other_end} during a run: "
                f"{error!r}. An option that sets the size of its arrays cannot be controlled."
            ) from error


def _after_a_search(agent: Any) -> Any:
    """It is short and on a bowl, so it spends no evaluation of the user's problem."""
    evaluations = 0
    while evaluations < 500:
        agent.tell(points := agent.ask(), (points**2).sum(axis=1))
        evaluations += len(points)
    return agent


def _has_effect(control: Control, new_agent: NewAgent) -> bool:
    """Whether two searches that start alike go apart when only this option differs."""
    last_points = []
    for end in (control.value(-1), control.value(1)):
        agent = new_agent({})
        controlled_agent(agent).set_options({control.name: end})
        last_points.append(_after_a_search(agent).ask().tolist())
    return last_points[0] != last_points[1]
