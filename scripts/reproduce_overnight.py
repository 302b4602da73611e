"""Writes the tables and the picture of docs/overnight.md."""

import argparse

from studies import ROOT, night, tuning_guide, write_blocks

if __name__ == "__main__":
    argparse.ArgumentParser(description=__doc__).parse_args()
    tuning_guide.draw_the_night()
    tables = {"freezes": night.freezes(), "nights": night.nights(), "speed": night.speed()}
    write_blocks(ROOT / "docs/overnight.md", tables)
