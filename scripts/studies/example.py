"""Runs the example study, and puts its main table and two of its figures into docs/reports.md."""

import shutil

from studies import ROOT, SWEEPS, main_table, write_blocks


def main() -> None:
    folder = ROOT / "runs/example"
    main = main_table(SWEEPS / "example.toml", folder)
    write_blocks(ROOT / "docs/reports.md", {"main": main})
    for name, stem in (("factor", "factor-2-period-length"), ("recovery", "02-*-recovery")):
        (figure,) = folder.glob(f"figures/{stem}.png")
        shutil.copy(figure, ROOT / f"docs/results/example-{name}.png")
