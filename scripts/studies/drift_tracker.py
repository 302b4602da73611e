"""Writes the tables of docs/drift-tracker.md, and the picture of docs/tuning.md."""

from studies import (
    ROOT,
    tuning_drift,
    tuning_guide,
    tuning_solar,
    tuning_wakes,
    tuning_xopt,
    write_blocks,
)

PARTS = {
    "drift": tuning_drift.tables,
    "solar": lambda: {"solar": tuning_solar.table()},
    "wakes": lambda: {name: tuning_wakes.table(site) for name, site in tuning_wakes.SITES.items()},
    "xopt": lambda: {"xopt": tuning_xopt.at_their_defaults()},
    "generator": lambda: {"generator": tuning_xopt.under_xopt()},
    "time": lambda: {"time": tuning_xopt.timings()},
    "million": lambda: {"million": tuning_guide.a_million_readings()},
    "picture": tuning_guide.draw_picture,
}


def main(*parts: str) -> None:
    for name in parts or PARTS:
        write_blocks(ROOT / "docs/drift-tracker.md", PARTS[name]() or {})
