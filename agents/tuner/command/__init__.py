"""`dynopt tune`: the tuner for a program in any language. docs/overnight.md is the guide."""

from pathlib import Path
from typing import Annotated

import typer


def tune(
    file: Annotated[Path, typer.Argument(help="A TOML file with the knobs and other options.")],
) -> None:
    """Keep a machine tuned, from a program in any language.

    It prints a setting as one line of numbers. Apply that setting, and send back one line with the
    reading, and then the value of each limited output. Send nan if the measurement failed.
    You may also send the lines hold, resume, status and best.
    """
    from agents.tuner.command.dialogue import serve

    serve(file)
