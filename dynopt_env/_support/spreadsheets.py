"""CSV that a spreadsheet may open, or may have saved."""

import csv
import io
import re
from collections.abc import Callable, Iterator

EXCELS_ENCODING = "cp1252"  # Of its plain CSV, in Western Europe and the Americas.
_DELIMITERS = ",;\t|"
_MOST_TITLE_ROWS = 20


def as_text(cell: str) -> str:
    """A leading apostrophe stops a spreadsheet from running the cell as a formula."""
    return "'" + cell if re.match(r"\s*[=+\-@]|[\t\r]", cell) else cell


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
