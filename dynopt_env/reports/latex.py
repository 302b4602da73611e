"""Tables and figures as LaTeX floats, for a paper in two columns."""

import math
import re
import textwrap
import unicodedata
from collections.abc import Iterator

from dynopt_env.reports.table import Strong, Table

_GREEK = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau"
_GREEK += " upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"


def _greek_letter(name: str) -> str:
    case = "small" if name.islower() else "capital"
    return unicodedata.lookup(f"greek {case} letter {name.lower().replace('lambda', 'lamda')}")


_SYMBOLS = {"±": "pm", "÷": "div", "≈": "approx", "×": "times", "≤": "leq", "≥": "geq"}
_SYMBOLS |= {_greek_letter(name): name for name in _GREEK.split()}
_SPELLINGS = (
    {character: "\\" + character for character in "&%$#_{}"}
    | {character: f"$\\{name}$" for character, name in _SYMBOLS.items()}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        '"': r"\texttt{\char34}",
        "`": r"\`{}",
        "[": "{[}",  # After a line break these two would be read as its arguments.
        "*": "{*}",
        "µ": r"$\mu$",
        "²": "$^2$",
        "³": "$^3$",
        "°": r"$^\circ$",
        "…": r"\dots{}",
        "ł": r"\l{}",
        "Ł": r"\L{}",
        "–": "--",
        "—": "---",
        "\u2019": "'",
        "−": "$-$",
    }
)
_ACCENTS = dict(
    zip("\u0301\u0302\u0304\u0306\u0307\u030a\u030b\u030c\u0327", "'^=u.rHvc", strict=True)
)

# In points, at \footnotesize. They are those of `article`, which is narrower than IEEEtran.
_COLUMN, _PAGE, _PADDING = 229.0, 469.0, 8.0
_LETTERS = {" .,:;!'[]fijl": 2.9, "()-rst": 3.4, "0123456789/": 4.3, "abcdeghknopquvxyz": 4.75}
_WIDTHS = {c: width for letters, width in (_LETTERS | {"MWm%@&—": 8.8}).items() for c in letters}
_PAGE_LINES, _CAPTION_CHARACTERS = 52, 36  # In lines of the table, and in one of those in a column.
_TEXT_CHARACTERS, _HEADER_CHARACTERS = 32, 14


def _spelt(character: str) -> str:
    if character in _SPELLINGS:
        return _SPELLINGS[character]
    # The default font encoding lacks the Icelandic letters.
    if " " <= character <= "~" or ("À" <= character <= "ÿ" and character not in "ÐÞðþ"):
        return character
    letter, *marks = list(unicodedata.normalize("NFD", character))
    if letter.isascii() and "".join(marks) in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{letter}}}"
    return f"(U+{ord(character):04X})"


def latex_text(text: str) -> str:
    words = unicodedata.normalize("NFC", " ".join(text.split()))
    # Two hyphens would join into a dash.
    escaped = "{}".join("".join(map(_spelt, part)) for part in re.split("(?<=-)(?=-)", words))
    return rf"\textbf{{{escaped}}}" if isinstance(text, Strong) else escaped


def _caption(table: Table) -> str:
    return latex_text(" ".join([f"{table.title}.", *table.notes]))


def _width(text: str) -> float:
    """In Computer Modern, rounded up. Times is narrower."""
    widths = (_WIDTHS.get(c) or (48.0 if _spelt(c).startswith("(U") else 6.7) for c in text)
    return sum(widths) * (1.16 if isinstance(text, Strong) else 1.0)


def _wrapped(text: str, characters: int) -> list[str]:
    """It breaks between the parts of a label, if it can."""
    if _width(text) <= 4.4 * characters:
        return [text]
    characters = max(round(len(text) * 4.4 * characters / _width(text)), 2)
    words = " ".join(text.split()).replace(" = ", "\0=\0")
    longest = max(map(len, words.split()))
    lines = textwrap.wrap(words, characters, break_long_words=longest > _TEXT_CHARACTERS)
    return [type(text)(line.replace("\0", " ")) for line in lines]


def _line(cells: list[list[str]], alignments: str, position: str) -> str:
    def stacked(lines: list[str], alignment: str) -> str:
        text = r"\\".join(map(latex_text, lines))
        begin = rf"\begin{{tabular}}[{position}]{{@{{}}{alignment}@{{}}}}"
        return rf"{begin}{text}\end{{tabular}}" if len(lines) > 1 else text

    return " & ".join(map(stacked, cells, alignments)) + r" \\"


def _runs_of(sizes: list[float], room: float) -> Iterator[range]:
    """Split them, in order, into as few parts of about one size as fit."""
    for count in range(max(math.ceil(sum(sizes) / room), 1), len(sizes) + 1):
        ends = [round(len(sizes) * k / count) for k in range(count + 1)]
        parts = list(map(range, ends, ends[1:]))
        if count == len(sizes) or all(sum(sizes[p.start : p.stop]) <= room for p in parts):
            yield from parts
            return


def to_floats(table: Table) -> str:
    """Plain `tabular` with `booktabs`, in one column if it fits, and else across both.

    A table that is too wide or too long for a page becomes several.
    """
    texts = table.text_columns
    room = _TEXT_CHARACTERS if texts < 3 else 2 * _TEXT_CHARACTERS // texts
    header = [
        _wrapped(t, room if i < texts else _HEADER_CHARACTERS) for i, t in enumerate(table.header)
    ]
    rows = [
        [_wrapped(t, room) if i < texts else [t] for i, t in enumerate(row)] for row in table.rows
    ]
    widths = [
        _PADDING + max(_width(line) for cell in column for line in cell)
        for column in zip(header, *rows, strict=True)
    ]
    fixed = sum(widths[:texts]) - _PADDING
    heights = [float(max(map(len, row))) for row in rows]
    floats: list[str] = []
    for across in _runs_of(widths[texts:], max(_PAGE - fixed, 1)):
        columns = [*range(texts), *(texts + i for i in across)]
        kind = "table" if sum(widths[i] for i in columns) - _PADDING <= _COLUMN else "table*"
        alignments = "l" * texts + "r" * len(across)
        caption = len(_caption(table)) / _CAPTION_CHARACTERS / (1 + (kind == "table*"))
        room_left = _PAGE_LINES - caption - max(map(len, header)) - 0.5 * min(len(table.rules), 20)
        for down in _runs_of(heights, max(room_left, 8)):
            body = [
                "\\midrule\n" * (k in table.rules and k != down[0])
                + _line([rows[k][i] for i in columns], alignments, "t")
                for k in down
            ]
            label = f"tab:{table.name}"
            continued = (
                rf"\caption{{{latex_text(table.title)}, continued from Table~\ref{{{label}}}.}}"
            )
            lines = [
                rf"\begin{{{kind}}}[tp]",
                continued if floats else rf"\caption{{{_caption(table)}}}\label{{{label}}}",
                r"\smallskip\centering\footnotesize\setlength{\tabcolsep}{4pt}",
                rf"\begin{{tabular}}{{@{{}}{alignments}@{{}}}}",
                *(r"\toprule", _line([header[i] for i in columns], alignments, "b"), r"\midrule"),
                *(*body, r"\bottomrule", r"\end{tabular}", rf"\end{{{kind}}}"),
            ]
            floats.append("\n".join(lines) + "\n")
            if len(floats) % 12 == 0:
                floats[-1] += "\\clearpage % LaTeX can hold back only so many floats.\n"
    return "\n".join(floats)


def figure_float(stem: str, caption: str, *, is_wide: bool) -> str:
    kind = "figure*" if is_wide else "figure"
    lines = [
        rf"\begin{{{kind}}}[tp]",
        rf"\centering\includegraphics[width=\linewidth]{{{stem}}}",
        rf"\caption{{{latex_text(caption)}}}\label{{fig:{stem.rpartition('/')[2]}}}",
        rf"\end{{{kind}}}",
    ]
    return "\n".join(lines) + "\n"
