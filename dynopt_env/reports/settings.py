"""What the settings of a report share, what sets each apart, and which keywords are factors."""

import json
import math
from collections import Counter, defaultdict
from collections.abc import Container, Iterable, Iterator
from typing import Any, NamedTuple

from dynopt_env.experiments.configuration import Configuration, canonical, show
from dynopt_env.experiments.store.results import Results
from dynopt_env.reports.numbers import listed
from dynopt_env.suites.catalogue import PRESETS, benchmark_settings, is_own_benchmark

# A reader needs these even where the sweep left them at their defaults.
_ALWAYS_TOLD = {
    "dimension": "{} dimension{}",
    "components": "{} component{}",
    "shift": "a shift of {}",
    "period_length": "a change every {} evaluation{}",
    "periods": "{} period{}",
}
_PERIOD, _ABSENT = "period_length", ""
_FOLLOWS = "The default period length grows with the dimension."
_STANDARD = "standard"  # The label of the setting that the others depart from.


def key_of(value: Any) -> str:
    """Equal for equal values."""
    return canonical({"": value})


def value_of(key: str) -> Any:
    return json.loads(key)[""]


def is_number(value: Any) -> bool:
    """Infinity has no place on an axis, so it counts as a name."""
    is_real = isinstance(value, int | float) and not isinstance(value, bool)
    return is_real and abs(value) != math.inf


def in_order(keys: Iterable[str]) -> list[Any]:
    """The distinct values: numbers by size, and others as they came."""
    values = [value_of(key) for key in dict.fromkeys(keys)]
    return sorted(values) if all(map(is_number, values)) else values


def shown_value(value: Any) -> str:
    return f"{value:.12g}" if isinstance(value, float) else show(value)  # Not 0.30000000000000004.


def shown_keyword(keyword: str) -> str:
    return "period length" if keyword == _PERIOD else keyword


def _equation(keyword: str, key: str) -> str:
    return f"{shown_keyword(keyword)} = {shown_value(value_of(key))}"


def _phrase(keyword: str, key: str) -> str:
    if keyword in _ALWAYS_TOLD and is_number(value := value_of(key)):
        return _ALWAYS_TOLD[keyword].format(shown_value(value), "s" * (value != 1))
    return _equation(keyword, key)


class FactorSeries(NamedTuple):
    """Settings that differ in one keyword alone."""

    context: str  # What sets it apart from that keyword's other series.
    rows: list[str]
    values: list[Any]


class Settings:
    """A setting is a row of the results, and is known by that row's label."""

    def __init__(self, results: Results) -> None:
        cells = {label: next(iter(row.values())) for label, row in results.rows.items()}
        self._configurations = {label: cell.configuration for label, cell in cells.items()}
        names = _short_names({cell.configuration.benchmark for cell in cells.values()})
        self._names = {k: names[c.configuration.benchmark] + c.edition for k, c in cells.items()}
        given = [k for c in self._configurations.values() for k in c.environment]
        self._given = list(dict.fromkeys(given))
        self._keys = {
            label: {k: key_of(v) for k, v in c.keywords.items()}
            for label, c in self._configurations.items()
        }

    def labels(self, rows: list[str], *, but: Container[str] = ()) -> tuple[dict[str, str], str]:
        """A short label for each row, the standard one first, and sentences on what they share."""
        names = {self._names[row] for row in rows}
        fixed, usual, varied = [], {}, []
        for keyword in (k for k in dict.fromkeys([*_ALWAYS_TOLD, *self._given]) if k not in but):
            (key, count), *rest = Counter(self._key(row, keyword) for row in rows).most_common(2)
            if not rest:
                fixed += [_phrase(keyword, key)] if key != _ABSENT else []
            elif keyword in self._given:
                varied.append(keyword)
                if count > rest[0][1] and self._can_go_unsaid(rows, keyword, key):
                    usual[keyword] = key
        labels = {}
        for row in rows:
            keys = {k: self._key(row, k) for k in varied}
            parts = [
                _equation(k, key) for k, key in keys.items() if key not in (_ABSENT, usual.get(k))
            ]
            labels[row] = ", ".join([self._names[row]] * (len(names) > 1) + parts) or _STANDARD
        uses = Counter(labels.values())
        labels = dict(sorted(labels.items(), key=lambda item: item[1] != _STANDARD))
        labels |= {row: row for row in rows if uses[labels[row]] > 1}
        sentences = []
        if len(names) == 1:
            with_them = f", with {listed(fixed)}" if fixed else ""
            sentences.append(f"The benchmark is {min(names)}{with_them}.")
        elif fixed:
            sentences.append(f"Every benchmark has {listed(fixed)}.")
        if usual:
            phrases = listed([_phrase(*each) for each in usual.items()])
            sentences.append(f"The standard setting has {phrases}. The others state what differs.")
        periods = {self._key(row, _PERIOD) for row in rows}
        if len(names) == 1 < len(periods) and _PERIOD not in self._given and _PERIOD not in but:
            sentences += [_FOLLOWS] * (self._configurations[rows[0]].benchmark in PRESETS)
        if len(rows) == 1:
            labels[rows[0]] = self._names[rows[0]]
        return labels, " ".join(sentences)

    def name(self, row: str) -> str:
        return self._names[row]

    def title(self, row: str, short: str) -> str:
        name = self._names[row]
        return (
            name if short == _STANDARD else short if short.startswith(name) else f"{name}, {short}"
        )

    def factors(self) -> Iterator[tuple[str, list[FactorSeries], str]]:
        """Each keyword that is varied on its own, with its series and the text that they share."""
        for keyword in self._given:
            series = self._series(keyword, list(self._keys), {keyword})
            following = self._where_the_period_follows() if keyword == "dimension" else []
            if every := [*series, *following]:
                but = {keyword, *[_PERIOD] * bool(following)}
                labels, shared = self.labels([rows[0] for rows in every], but=but)
                contexts = [labels[rows[0]] for rows in every]
                if following and series:
                    periods = [_equation(_PERIOD, self._key(rows[0], _PERIOD)) for rows in series]
                    periods += ["default period length"] * len(following)
                    contexts = [f"{a}, {b}" for a, b in zip(contexts, periods, strict=True)]
                if following:
                    shared += f" {_FOLLOWS}"
                values = ([value_of(self._keys[row][keyword]) for row in rows] for rows in every)
                yield keyword, list(map(FactorSeries, contexts, every, values)), shared

    def _series(self, keyword: str, rows: list[str], free: set[str]) -> list[list[str]]:
        """Group the rows that differ only in the `free` keywords. Each is sorted by `keyword`."""
        groups: dict[Any, dict[str, str]] = defaultdict(dict)
        for row in (row for row in rows if keyword in self._keys[row]):
            rest = sorted(each for each in self._keys[row].items() if each[0] not in free)
            group = groups[self._names[row], *rest]
            # To a user's benchmark 1 and 1.0 may differ, but an axis has one place for both.
            if group.setdefault(self._keys[row][keyword], row) != row:
                return []
        return [[its[key_of(v)] for v in in_order(its)] for its in groups.values() if len(its) > 1]

    def _where_the_period_follows(self) -> list[list[str]]:
        """Series of dimensions in which the period was left to a default that depends on them."""
        configurations = self._configurations
        rows = [row for row, c in configurations.items() if _is_default(c, _PERIOD)]
        return [
            series
            for series in self._series("dimension", rows, {"dimension", _PERIOD})
            if len({self._key(row, _PERIOD) for row in series}) > 1
            and any(_PERIOD not in configurations[row].environment for row in series)
        ]

    def _key(self, row: str, keyword: str) -> str:
        return self._keys[row].get(keyword, _ABSENT)

    def _can_go_unsaid(self, rows: list[str], keyword: str, key: str) -> bool:
        """Among several benchmarks, a bare name must mean that benchmark's own default."""
        if len({self._names[row] for row in rows}) == 1:
            return all(keyword in self._keys[row] for row in rows)
        silent = [self._configurations[row] for row in rows if self._key(row, keyword) == key]
        return all(keyword in self._keys[row] for row in rows) and all(
            _is_default(c, keyword) or keyword not in c.environment for c in silent
        )


def _is_default(configuration: Configuration, keyword: str) -> bool:
    """Whether the keyword has its default value. This is known only for our own benchmarks."""
    if configuration.benchmark not in PRESETS:
        return False
    settings = configuration.all_environment
    others = {"dimension": settings["dimension"]} if keyword == _PERIOD else {}
    return settings[keyword] == benchmark_settings(configuration.benchmark, others).get(keyword)


def _short_names(benchmarks: set[str]) -> dict[str, str]:
    short = {b: b.rpartition(":")[2] if is_own_benchmark(b) else b for b in benchmarks}
    uses = Counter(short.values())
    return {name: its if uses[its] == 1 else name for name, its in short.items()}
