"""Published results, to set beside ours.

syringa-table-2.csv  Table 2 of Raciborski, Trojanowski and Kaczyński, ECTA 2011: the lowest mean
                     offline error over the paper's configurations, of 20 runs each.
gmpb-cec2025.csv     The lowest mean offline error of 31 runs in the CEC 2025 GMPB competition, as
                     extracted from the submissions in the repository matejmoravec/EDOLAB-MATLAB.
                     The last column is the runner-up's own.
jde-cec2009.csv      "Avg_mean" and its deviation for jDE, from Brest et al., CEC 2009.
"""

import csv
from collections.abc import Iterator
from functools import cache
from importlib.resources import files
from typing import Any, NamedTuple

from dynopt_env.experiments.configuration import Configuration
from dynopt_env.suites.catalogue import has_standard_settings


class Published(NamedTuple):
    benchmark: str
    keywords: dict[str, Any]  # Those that differ from the benchmark's defaults.
    measure: str
    value: float
    source: str


@cache
def table(name: str) -> dict[str, dict[str, str]]:
    """One of the files, by benchmark."""
    lines = files(__name__).joinpath(f"{name}.csv").read_text(encoding="utf-8").splitlines()
    return {row["benchmark"]: row for row in csv.DictReader(lines)}


def _all() -> Iterator[Published]:
    for name, row in table("syringa-table-2").items():
        value = float(row["paper_offline_error"])
        yield Published(
            name, {}, "offline_error", value, "best configuration, Raciborski et al. 2011"
        )
    for name, row in table("gmpb-cec2025").items():
        value = float(row["best_offline_error"])
        source = f"{row['best_algorithm']}, the lowest on this instance in CEC 2025"
        for cut in (False, True):  # The competition's platform cuts batches.
            yield Published(name, {"cut_batches": cut}, "offline_error", value, source)
    for name, row in table("jde-cec2009").items():
        value = float(row["published_avg_mean"])
        yield Published(name, {}, "best_error_before_change", value, "jDE, Brest et al. 2009")
    source = "mQSO, Blackwell and Branke 2006"
    yield Published("MPB-Scenario2", {"correlation": 0}, "offline_error", 1.75, source)


def published_for(configuration: Configuration, measure: str) -> Published | None:
    """The figure for this benchmark, if it was measured at the same settings."""
    if configuration.benchmark in configuration.code:  # The user has edited it.
        return None
    for entry in _all():
        if (entry.benchmark, entry.measure) == (configuration.benchmark, measure) and (
            has_standard_settings(entry.benchmark, configuration.all_environment, **entry.keywords)
        ):
            return entry
    return None
