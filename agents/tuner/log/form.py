"""The form of a tuner's log: its columns, and the ways in which a spreadsheet may save it."""

import codecs
import csv
import io
import json
import re
import unicodedata
from collections.abc import Callable, Iterator
from typing import NamedTuple

TIME, READING, STATE, REASON = "time", "reading", "state", "reason"
_RANGE, _LIMIT = (" (low)", " (high)"), (" (low limit)", " (high limit)")
_NOT_TEXT = r"true|false|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[ /-]?\d+"
HEAD = 2**21  # The bytes that show how a file was saved.
_DELIMITERS = ",;\t|"
_MOST_TITLE_ROWS = 20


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


def encoding_of(head: bytes) -> str:
    """The file's encoding, in a form that adds no byte-order mark when we append."""
    encoding = json.detect_encoding(head).removesuffix("-sig")
    if encoding in ("utf-16", "utf-32"):
        return encoding + ("-le" if head.startswith(codecs.BOM_UTF16_LE) else "-be")
    try:
        codecs.getincrementaldecoder(encoding)().decode(head)  # It may end inside a character.
    except UnicodeDecodeError:
        return "cp1252"  # That of Excel's plain CSV, in Western Europe and the Americas.
    return encoding


def rows_of(text: str, delimiter: str) -> Iterator[list[str]]:
    return csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)


def find_header(text: str, is_header: Callable[[list[str]], bool]) -> tuple[str, int] | None:
    """The delimiter, and the number of rows above the header."""
    for delimiter in _DELIMITERS:
        try:
            for above, row in zip(range(_MOST_TITLE_ROWS), rows_of(text, delimiter), strict=False):
                if is_header(row):
                    return delimiter, above
        except csv.Error:
            continue
    return None
