"""Runs the example study, and puts its main table and two of its figures into docs/reports.md."""

import shutil

from studies import ROOT, SWEEPS, measured, write_blocks

from dynopt_env.reports import write_report

if __name__ == "__main__":
    store, folder = ROOT / "runs/example.db", ROOT / "runs/example"
    measured(SWEEPS / "example.toml", store)
    write_report(store, folder)
    page = (folder / "report.md").read_text(encoding="utf-8")
    main = page.split("## Main results\n\n")[1].split("\n## ")[0]
    write_blocks(ROOT / "docs/reports.md", {"main": main})
    for name, stem in (("factor", "factor-2-period-length"), ("recovery", "02-*-recovery")):
        (figure,) = folder.glob(f"figures/{stem}.png")
        shutil.copy(figure, ROOT / f"docs/results/example-{name}.png")
