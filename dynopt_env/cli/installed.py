"""What is installed: `dynopt list`, and the commands of `agents`, which this must not import."""

import inspect
import sys
from importlib.metadata import EntryPoint, entry_points
from typing import Any

import typer
from typer.core import TyperGroup

from dynopt_env._support.checks import InputError
from dynopt_env._support.discovery import find_agent, installed_agents
from dynopt_env._support.importing import is_ours, load_entry
from dynopt_env.cli.terminal import prints_to_stderr
from dynopt_env.suites.catalogue import benchmark_names, benchmark_settings

_GROUP = "dynopt.commands"
_SIZES = ("dimension", "components", "period_length", "periods")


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


def list_all() -> None:
    """Show the benchmarks and the installed agents."""
    print(f"{'BENCHMARK':28}", *(f"{size.upper():>14}" for size in _SIZES))
    for name in benchmark_names():
        settings = benchmark_settings(name, {})
        sizes = (f"{settings[size]:,}" if size in settings else "-" for size in _SIZES)
        print(f"{name:28}", *(size.rjust(14) for size in sizes))
    print("\nAGENT")
    for name in installed_agents():
        try:
            with prints_to_stderr():
                summary = (inspect.getdoc(find_agent(name)) or "").partition("\n")[0]
        except InputError as error:
            summary = f"Unavailable. {error}"
        print(f"{name:22} {summary}".rstrip())
