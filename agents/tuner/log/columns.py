"""The columns of a tuner's log."""

import re
import unicodedata
from typing import NamedTuple

TIME, READING, STATE, REASON = "time", "reading", "state", "reason"
_RANGE, _LIMIT = (" (low)", " (high)"), (" (low limit)", " (high limit)")
_NOT_TEXT = r"true|false|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[ /-]?\d+"


class Columns(NamedTuple):
    """The numbers of the columns of a knob or an output."""

    name: str
    value: int
    low: int
    high: int


def header_for(knobs: list[str], outputs: list[str]) -> list[str]:
    """A name that is taken gets an underscore."""
    taken, labels, ends = {TIME, READING, STATE, REASON}, [], []
    for names, suffixes in ((knobs, _RANGE), (outputs, _LIMIT)):
        for label in map(_kept_as_text, names):
            while taken & (keys := {key_of(label + suffix) for suffix in ("", *suffixes)}):
                label += "_"
            taken |= keys
            labels.append(label)
            ends += [label + suffix for suffix in suffixes]
    return [TIME, *labels[: len(knobs)], READING, *labels[len(knobs) :], STATE, REASON, *ends]


def key_of(cell: str) -> str:
    """A column's name, in a form that stays the same when a spreadsheet saves the file."""
    return " ".join(unicodedata.normalize("NFKC", cell).strip().lstrip("'").casefold().split())


def is_header(row: list[str]) -> bool:
    return {READING, STATE} <= set(map(key_of, row))


def knobs_and_outputs(header: list[str]) -> list[list[Columns]]:
    numbers = {key_of(cell): k for k, cell in enumerate(header)}
    return [
        [
            Columns(header[k].strip().removeprefix("'"), k, numbers[low], numbers[high])
            for key, k in numbers.items()
            for low, high in [[key_of(key + suffix) for suffix in suffixes]]
            if low in numbers and high in numbers
        ]
        for suffixes in (_RANGE, _LIMIT)
    ]


def _kept_as_text(name: str) -> str:
    """A spreadsheet would take some names for formulas, numbers, dates or truth values."""
    is_plain = name[:1].isalpha() and not re.fullmatch(_NOT_TEXT, name.lower())
    return name if is_plain else "'" + name
