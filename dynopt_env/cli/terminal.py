"""What the commands share: KEY=VALUE options, what is printed, and errors of the disk."""

import contextlib
import io
import logging
import os
import sys
import tomllib
from collections.abc import Iterator
from typing import Any

import typer

from dynopt_env._compiled.pipeline import COMPILING
from dynopt_env._support.checks import InputError
from dynopt_env._support.files import flush_streams, parse_toml


def keywords(flag: str, pairs: list[str] | None) -> dict[str, Any]:
    """Values are read as in a sweep file; what is not TOML is text."""
    parsed: dict[str, Any] = {}
    for pair in pairs or ():
        key, equals, text = (part.strip() for part in pair.partition("="))
        if not (key and equals):
            raise InputError(f"{flag} takes KEY=VALUE, got {pair!r}")
        if key in parsed:
            raise InputError(f"{flag} gives {key!r} twice")
        parsed[key] = _value(text)
    return parsed


def _value(text: str) -> Any:
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    with contextlib.suppress(tomllib.TOMLDecodeError):
        return parse_toml(f"value = {text}", f"The value {text:.40}…")["value"]
    with contextlib.suppress(ValueError):
        return float(text)  # TOML lacks .5
    return text


@contextlib.contextmanager
def prints_to_stderr() -> Iterator[None]:
    """Keep standard output for results, whatever agents, their C libraries or workers print."""
    sys.stdout.flush()
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError):  # A stream is closed.
            saved = os.dup(1)
            stack.callback(os.close, saved)
            os.dup2(2, 1)
            stack.callback(os.dup2, saved, 1)
            stack.callback(flush_streams)
        with contextlib.redirect_stdout(sys.stderr):
            yield


def print_in_utf8() -> None:
    """For output that is data. Windows would write it to a file in a local code page."""
    is_chosen = sys.stdout.isatty() or os.environ.get("PYTHONIOENCODING")
    if isinstance(sys.stdout, io.TextIOWrapper) and not is_chosen:
        sys.stdout.reconfigure(encoding="utf-8", errors=sys.stdout.errors)


class _CompilingNotice(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        print("Compiling. This takes some seconds, on first use only.", file=sys.stderr, flush=True)
        COMPILING.removeHandler(self)


def notice_of_compiling() -> contextlib.AbstractContextManager[None]:
    return handled_by(_CompilingNotice(), COMPILING)


@contextlib.contextmanager
def handled_by(handler: logging.Handler, logger: logging.Logger) -> Iterator[None]:
    """Meanwhile, the handler gets the logger's messages from the level INFO up."""
    level = logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


@contextlib.contextmanager
def file_errors() -> Iterator[None]:
    """A path that cannot work is a user's mistake. A disk that fails is not."""
    try:
        yield
    except BrokenPipeError:
        raise
    except (FileExistsError, FileNotFoundError, IsADirectoryError, NotADirectoryError) as error:
        raise InputError(f"Cannot use {error.filename}: {error.strerror}") from None
    except OSError as error:
        print(f"Error: {error}", file=sys.stderr)
        raise typer.Exit(1) from None
