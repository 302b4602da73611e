"""Commands that are in `agents`, which this package must not import by name."""

import sys
from importlib.metadata import EntryPoint, entry_points
from typing import Any

import typer
from typer.core import TyperGroup

from dynopt_env._support.checks import InputError
from dynopt_env._support.importing import is_ours, load_entry

_GROUP = "dynopt.commands"


class Commands(TyperGroup):
    """Adds the entry points of `dynopt.commands`. Each is imported only when it is needed."""

    def list_commands(self, ctx: Any) -> list[str]:
        return [*super().list_commands(ctx), *our_entries(_GROUP)]

    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        if (own := super().get_command(ctx, cmd_name)) or cmd_name not in our_entries(_GROUP):
            return own
        single = typer.Typer(add_completion=False, rich_markup_mode=None)
        try:
            single.command(cmd_name)(load_entry(our_entries(_GROUP)[cmd_name], "command"))
        except InputError:
            if cmd_name in sys.argv[1:2]:
                raise
            return None  # The help leaves it out.
        return typer.main.get_command(single)


def our_entries(group: str) -> dict[str, EntryPoint]:
    return {entry.name: entry for entry in entry_points(group=group) if is_ours(entry)}
