"""Runs the sweeps of docs/change-an-algorithm.md, and puts their results into that page."""

import re
import shutil

from studies import ROOT, main_table, write_blocks

PAGE, FOLDER = ROOT / "docs/change-an-algorithm.md", ROOT / "runs/tutorial"

if __name__ == "__main__":
    FOLDER.mkdir(parents=True, exist_ok=True)
    for name, text in re.findall(r"(?ms)^```\w+ (\S+)\n(.*?)^```", PAGE.read_text("utf-8")):
        (FOLDER / name).write_text(text, encoding="utf-8")
    studies = ("move", "steps")
    write_blocks(
        PAGE, {name: main_table(FOLDER / f"{name}.toml", FOLDER / name) for name in studies}
    )
    (figure,) = FOLDER.glob("steps/figures/01-*-recovery.png")
    shutil.copy(figure, ROOT / "docs/results/tutorial-recovery.png")
