"""`dynopt list`."""

import inspect

from dynopt_env._support.checks import InputError
from dynopt_env._support.discovery import find_agent, installed_agents
from dynopt_env.cli.terminal import prints_to_stderr
from dynopt_env.suites.catalogue import benchmark_names, benchmark_settings

_SIZES = ("dimension", "components", "period_length", "periods")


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
