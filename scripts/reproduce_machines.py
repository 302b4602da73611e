"""Writes the tables of docs/machines.md."""

import argparse

from studies import ROOT, tuning_harm, tuning_machines, write_blocks

if __name__ == "__main__":
    argparse.ArgumentParser(description=__doc__).parse_args()
    write_blocks(ROOT / "docs/machines.md", tuning_harm.tables() | tuning_machines.tables())
