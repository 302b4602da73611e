"""Runs the sweeps of docs/change-an-algorithm.md, and puts their results into that page."""

import html
import re
import shutil
import sys
import textwrap

from dynopt_env.reports import explain
from studies import ROOT, main_table, write_blocks

PAGE, FOLDER = ROOT / "docs/change-an-algorithm.md", ROOT / "runs/tutorial"


def explanation() -> str:
    """The sentences of the page that the tutorial's last command writes, as a quotation."""
    sys.path.insert(0, str(FOLDER))
    agents, options = ["favouring:Favouring", "mpso"], {"periods": 20}
    page = explain("GMPB-F7", agents, FOLDER / "why", runs=12, env_options=options)
    findings = page.read_text("utf-8").split("<h2")[1]
    return ">\n".join(
        textwrap.fill(html.unescape(text), 100, initial_indent="> ", subsequent_indent="> ") + "\n"
        for text in re.findall("<p>(.*?)</p>", findings)
    )


def main() -> None:
    FOLDER.mkdir(parents=True, exist_ok=True)
    for name, text in re.findall(r"(?ms)^```\w+ (\S+)\n(.*?)^```", PAGE.read_text("utf-8")):
        (FOLDER / name).write_text(text, encoding="utf-8")
    studies = ("move", "steps")
    write_blocks(
        PAGE, {name: main_table(FOLDER / f"{name}.toml", FOLDER / name) for name in studies}
    )
    (figure,) = FOLDER.glob("steps/figures/01-*-recovery.png")
    shutil.copy(figure, ROOT / "docs/results/tutorial-recovery.png")
    write_blocks(PAGE, {"why": explanation()})
    for name in ("split", "peaks"):
        shutil.copy(FOLDER / f"why/explain-{name}.png", ROOT / f"docs/results/tutorial-{name}.png")
