"""Writes the tables of docs/drift-tracker.md, and the picture of docs/tuning.md."""

import argparse

from studies import (
    ROOT,
    tuning_drift,
    tuning_guide,
    tuning_solar,
    tuning_wakes,
    tuning_xopt,
    write_blocks,
)

SECTIONS = {
    "drift": tuning_drift.tables,
    "solar": lambda: {"solar": tuning_solar.table()},
    "wakes": lambda: {name: tuning_wakes.table(site) for name, site in tuning_wakes.SITES.items()},
    "xopt": lambda: {"xopt": tuning_xopt.at_their_defaults()},
    "generator": lambda: {"generator": tuning_xopt.under_xopt()},
    "time": lambda: {"time": tuning_xopt.timings()},
    "million": lambda: {"million": tuning_guide.a_million_readings()},
    "picture": tuning_guide.draw_picture,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(SECTIONS)}; all by default")
    sections = parser.parse_args().sections
    for name in set(sections) - SECTIONS.keys():
        parser.error(f"no section is named {name!r}")
    for name in sections or SECTIONS:
        write_blocks(ROOT / "docs/drift-tracker.md", SECTIONS[name]() or {})
