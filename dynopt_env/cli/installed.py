"""Commands that are in `agents`, which this package must not import by name."""

import sys
from importlib.metadata import EntryPoint, entry_points
from typing import Any

import typer
from typer.core import TyperGroup

from dynopt_env._support.checks import InputError
from dynopt_env._support.importing import is_ours, load_entry


class Commands(TyperGroup):
    """Adds the entry points of `dynopt.commands`. Each is imported only when it is needed."""

    def list_commands(self, ctx: Any) -> list[str]:
        return [*super().list_commands(ctx), *_installed()]

    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        if (own := super().get_command(ctx, cmd_name)) or cmd_name not in _installed():
            return own
        single = typer.Typer(add_completion=False, rich_markup_mode=None)
        try:
            single.command(cmd_name)(load_entry(_installed()[cmd_name], "command"))
        except InputError:
            if cmd_name in sys.argv[1:2]:
                raise
            return None  # The help leaves it out.
        return typer.main.get_command(single)


def _installed() -> dict[str, EntryPoint]:
    return {entry.name: entry for entry in entry_points(group="dynopt.commands") if is_ours(entry)}
