"""One table in three notations. Everything in a table is text, and is escaped as such."""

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


def to_html(table: Table) -> str:
    def line(tag: str, cells: list[str]) -> str:
        parts = []
        for column, cell in enumerate(cells):
            text = f"<b>{html.escape(cell)}</b>" if isinstance(cell, Strong) else html.escape(cell)
            kind = "text" if column < table.text_columns else "figure"
            parts.append(f'<{tag} class="{kind}">{text}</{tag}>')
        return f"<tr>{''.join(parts)}</tr>"

    body = "\n".join(line("td", row) for row in table.rows)
    notes = "".join(f"<p>{html.escape(note)}</p>\n" for note in table.notes)
    return (
        f'<h2 id="{table.name}">{html.escape(table.title)}</h2>\n{notes}'
        '<div class="scroll"><table>\n'
        f"<thead>{line('th', table.header)}</thead>\n<tbody>\n{body}\n</tbody></table></div>\n"
    )


def markdown_text(text: str) -> str:
    escaped = re.sub(r"([\\`*_\[\]|~$])", r"\\\1", html.escape(" ".join(text.split()), quote=False))
    return f"**{escaped}**" if isinstance(text, Strong) else escaped


def markdown_grid(table: Table) -> str:
    rule = ["---" if i < table.text_columns else "--:" for i in range(len(table.header))]
    header, *rows = ([markdown_text(cell) for cell in row] for row in [table.header, *table.rows])
    return "".join(f"| {' | '.join(cells)} |\n" for cells in [header, rule, *rows])


def to_markdown(table: Table) -> str:
    notes = "".join(f"{markdown_text(note)}\n\n" for note in table.notes)
    return f"## {markdown_text(table.title)}\n\n{notes}{markdown_grid(table)}"


_LATEX = {character: "\\" + character for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # After a line break these two would be read as its arguments.
    "*": "{*}",
    "±": r"$\pm$",
    "÷": r"$\div$",
    "α": r"$\alpha$",
    "–": "--",
}


def latex_text(text: str) -> str:
    def spell(character: str) -> str:
        if character in _LATEX:
            return _LATEX[character]
        typesettable = " " <= character <= "~" or "À" <= character <= "ÿ"
        return character if typesettable else f"(U+{ord(character):04X})"

    escaped = "".join(map(spell, " ".join(text.split())))
    return rf"\textbf{{{escaped}}}" if isinstance(text, Strong) else escaped


def to_latex(table: Table) -> str:
    """A `longtable`, which needs that package, `booktabs` and `array`."""
    columns = ""
    for i, title in enumerate(table.header):
        longest = max((len(row[i]) for row in table.rows), default=0)
        if i < table.text_columns:
            wraps, plain, ragged, width = max(longest, len(title)) > 45, "l", "right", "7cm"
        else:
            wraps, plain, ragged, width = len(title) > 18, "r", "left", "2.3cm"
        columns += rf">{{\ragged{ragged}\arraybackslash}}p{{{width}}}" if wraps else plain
    header, *rows = (
        " & ".join(map(latex_text, row)) + r" \\" for row in [table.header, *table.rows]
    )
    caption = latex_text(" ".join([f"{table.title}.", *table.notes]))
    lines = [
        rf"\begin{{longtable}}{{{columns}}}",
        rf"\caption{{{caption}}} \\",
        *(r"\toprule", header, r"\midrule", r"\endfirsthead"),
        *(r"\toprule", header, r"\midrule", r"\endhead"),
        *rows,
        r"\bottomrule",
        r"\end{longtable}",
    ]
    return "\n".join(lines) + "\n"
