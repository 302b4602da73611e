"""The encoding and the delimiter of a log, which a spreadsheet may have saved again."""

import codecs
import csv
import io
import json
from collections.abc import Callable, Iterator

HEAD = 2**21  # The bytes that show how a file was saved.
_DELIMITERS = ",;\t|"
_MOST_TITLE_ROWS = 20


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
