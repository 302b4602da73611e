"""`dynopt tune`: the tuner for a program in any language. docs/overnight.md is the guide.

rig_file  the TOML file
lines     what is read and printed
journal   the readings since the last save
dialogue  the tuner and its files
"""

from pathlib import Path
from typing import Annotated

import typer


def tune(file: Annotated[Path, typer.Argument(help="A TOML file that describes the rig.")]) -> None:
    """Keep a machine tuned: print a setting, read a reading, and repeat."""
    from agents.tuner.command.dialogue import serve

    serve(file)
