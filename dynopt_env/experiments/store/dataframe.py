"""A store's runs as a pandas DataFrame."""

from collections.abc import Iterable, Mapping
from typing import Any

from dynopt_env._episode.measures import REPORTABLE
from dynopt_env._support.checks import optional_module
from dynopt_env.experiments.store.labels import Shown

_OF_RUNS = ("seed", *REPORTABLE, "evaluations", "clipped", "maximize", "version", "configuration")
_FIRST = ("benchmark", "agent", "label")


def to_frame(shown: Mapping[int, Shown], runs: Iterable[Any], fields: tuple[str, ...]) -> Any:
    pandas = optional_module("pandas", extra="pandas")
    taken = {*_FIRST, *_OF_RUNS, "code"}
    configurations = [each.configuration for each in shown.values()]
    keywords = _columns((c.all_environment for c in configurations), "keyword_", taken)
    options = _columns((c.all_options for c in configurations), "option_", taken)
    rows = [
        dict(zip(_FIRST, (c.benchmark, c.agent, each.agent), strict=True))
        | {keywords[name]: value for name, value in c.all_environment.items()}
        | {options[name]: value for name, value in c.all_options.items()}
        | {"code": c.shown_code, "configuration": number}
        for (number, each), c in zip(shown.items(), configurations, strict=True)
    ]
    settings = [*keywords.values(), *options.values()]
    left = pandas.DataFrame(rows, columns=[*_FIRST, *settings, "code", "configuration"])
    right = pandas.DataFrame(list(runs), columns=fields)
    right = right.astype(dict.fromkeys(REPORTABLE, float) | {"maximize": "boolean"})
    frame = left.merge(right, on="configuration")
    return frame[[*_FIRST, *_OF_RUNS[:-1], *settings, "code", "configuration"]]


def _columns(settings: Iterable[Mapping[str, Any]], prefix: str, taken: set[str]) -> dict[str, str]:
    """Each name, with the prefix if another column has it."""
    columns = {}
    for name in dict.fromkeys(name for each in settings for name in each):
        column = name
        while column in taken:
            column = prefix + column
        taken.add(column)
        columns[name] = column
    return columns
