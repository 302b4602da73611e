"""`dynopt entry`."""

from pathlib import Path
from typing import Annotated

import typer

from dynopt_env.cli.single import AgentOptions
from dynopt_env.cli.terminal import file_errors, keywords, prints_to_stderr


def entry(
    agent: Annotated[str, typer.Option(help="A name that `dynopt list` shows, or module:Class.")],
    name: Annotated[str, typer.Option(help="The algorithm's name on the platform.")],
    out: Annotated[
        Path,
        typer.Option(help="The folder to write. If it has other files, a subfolder is made in it."),
    ],
    set_: AgentOptions = None,
) -> None:
    """Write an agent as a folder for the platform of the CEC 2027 competition."""
    from dynopt_env.experiments.entry import write_entry

    with file_errors(), prints_to_stderr():
        folder = write_entry(agent, keywords("--set", set_), name, out)
        print(
            f"The steps are in {folder / 'README.md'}. We have not run this code on the "
            "platform itself, so try it there with --smoke first."
        )
    print(folder)
