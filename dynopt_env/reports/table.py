"""A table, and its Markdown. Everything in a table is text, and is escaped as such."""

import html
import re
from dataclasses import dataclass, field


class Strong(str):
    """A cell to be set in bold."""


@dataclass
class Table:
    name: str  # Of its files.
    title: str
    header: list[str]
    rows: list[list[str]]
    notes: list[str] = field(default_factory=list)
    text_columns: int = 1  # The rest hold figures, and are set to the right.
    rules: set[int] = field(default_factory=set)  # The rows that have a line above them.
    has_closing_row: bool = False

    def add_closing_row(self, row: list[str]) -> None:
        self.rules.add(len(self.rows))
        self.rows.append(row)
        self.has_closing_row = True


def markdown_text(text: str) -> str:
    escaped = re.sub(r"([\\`*_\[\]|~$])", r"\\\1", html.escape(" ".join(text.split()), quote=False))
    return f"**{escaped}**" if isinstance(text, Strong) else escaped


def markdown_grid(table: Table) -> str:
    rule = ["---" if i < table.text_columns else "--:" for i in range(len(table.header))]
    header, *rows = ([markdown_text(cell) for cell in row] for row in [table.header, *table.rows])
    return "".join(f"| {' | '.join(cells)} |\n" for cells in [header, rule, *rows])


def to_markdown(table: Table) -> str:
    notes = markdown_text(" ".join(table.notes))
    return f"## {markdown_text(table.title)}\n\n{notes}\n\n{markdown_grid(table)}"
