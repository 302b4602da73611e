"""The `dynopt` command. Results go to standard output, and everything else to standard error."""

import io
import sys
import warnings
from typing import Annotated

import typer

from dynopt_env import __version__
from dynopt_env._support.checks import InputError, RunFailed
from dynopt_env._support.tracebacks import explained, short_traceback
from dynopt_env.cli import experiments, installed, single
from dynopt_env.cli.terminal import notice_of_compiling

app = typer.Typer(
    cls=installed.Commands,
    help="Benchmarks and optimizers for landscapes that change.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command("list")(installed.list_all)
app.command("run")(single.run_agent)
app.command("explain")(single.explain)
app.command("sweep")(experiments.run_sweep)
app.command("report")(experiments.report)
app.command("export")(experiments.export)
app.command("entry")(experiments.entry)
app.command("plot")(single.plot)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"dynopt-env {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version and exit.")
    ] = False,
) -> None:
    pass


def _show_warning(message: Warning | str, *where: object, **more: object) -> None:
    print(f"Warning: {message}", file=sys.stderr)


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # For what its encoding lacks.
    try:
        with warnings.catch_warnings(), notice_of_compiling():
            warnings.showwarning = _show_warning
            app(prog_name="dynopt")
    except InputError as error:
        print(f"Error: {explained(error)}", file=sys.stderr)
        sys.exit(2)
    except RunFailed as error:
        print(str(error).rstrip(), file=sys.stderr)
        sys.exit(1)
    except Exception as error:
        print(short_traceback(error), end="", file=sys.stderr)
        sys.exit(1)
