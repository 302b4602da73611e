"""Reads text in the usual encodings, and writes it so that a killed process loses nothing."""

import contextlib
import ctypes
import hashlib
import itertools
import json
import os
import re
import secrets
import shutil
import sys
import time
import tomllib
import unicodedata
import zlib
from pathlib import Path
from typing import Any

from dynopt_env._support.checks import InputError

_PAUSES = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0, 1.0)  # In seconds.
_MAX_DEPTH, _MAX_DIGITS = 30, 400  # Of nested values, and of a number.
_TEXTS_AND_COMMENTS = re.compile(
    r'"""(?:\\.|[^\\])*?"""|\'\'\'.*?\'\'\'|"(?:\\.|[^"\\\n])*+"?|\'[^\'\n]*+\'?|#[^\n]*', re.DOTALL
)


def read_text(path: Path, kind: str, most_bytes: int) -> str:
    """UTF-8, UTF-16 or UTF-32, with a byte-order mark or without, and any line ends."""
    with path.open("rb") as file:
        too_large = os.fstat(file.fileno()).st_size > most_bytes
        data = b"" if too_large else file.read(most_bytes + 1)  # A pipe has no size.
    if too_large or len(data) > most_bytes:
        raise InputError(f"{path} is over the limit of {most_bytes:,} bytes for {kind}")
    try:
        # JSON's rule also fits TOML: a byte-order mark, or else the zeros around ASCII.
        text = data.decode(json.detect_encoding(data))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: not UTF-8 or UTF-16. Save it as UTF-8.") from None
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_toml(path: Path, kind: str, most_bytes: int) -> dict[str, Any]:
    try:
        text = read_text(path, kind, most_bytes)
        return parse_toml(text, str(path))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}") from None
    except tomllib.TOMLDecodeError as error:
        odd = re.search("[\u00a0\u200b\u2018\u2019\u201c\u201d]", text)
        hint = f". It contains a {unicodedata.name(odd[0]).lower()}." if odd else ""
        if not odd and re.search(r'"[A-Za-z]:\\[^\\]', text):
            hint = ". Put a path with backslashes in single quotes."
        raise InputError(f"{path} is not valid TOML: {error}{hint}") from None


def parse_toml(text: str, source: str) -> dict[str, Any]:
    """The limits come first, since `tomllib` needs gigabytes for a key of many parts."""
    bare = _TEXTS_AND_COMMENTS.sub("x", text)
    if max(map(len, re.findall(r"\w+", bare)), default=0) > _MAX_DIGITS:
        raise InputError(f"{source} has a number or a key of over {_MAX_DIGITS} characters")
    depths = itertools.accumulate(1 if each in "[{" else -1 for each in re.findall(r"[][{}]", bare))
    dots = (key.count(".") for key in re.split(r"[=,\n]", bare))
    if max(depths, default=0) > _MAX_DEPTH or max(dots) > _MAX_DEPTH:
        raise InputError(f"{source} has keys, lists or tables that are over {_MAX_DEPTH} deep")
    return tomllib.loads(text)


def flush_streams() -> None:
    """Write out what Python code or a C library has printed."""
    with contextlib.suppress(OSError, ValueError):
        sys.stdout.flush()
    with contextlib.suppress(OSError, TypeError):  # Windows has no such handle to the C library.
        ctypes.CDLL(None).fflush(None)


def file_digest(path: str | os.PathLike[str]) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def output_path(out: str | os.PathLike[str], *endings: str) -> Path:
    path = Path(out).absolute()  # The user's code may change the folder.
    if path.suffix.lower() not in endings:
        raise InputError(f"The file's name must end in {' or '.join(endings)}, got {path.name!r}")
    return path


def write_atomically(path: Path, text: str) -> None:
    """At every moment the path holds the whole old file or the whole new one."""
    target = path.resolve()  # Write through a link, and do not replace it.
    draft = target.with_name(f"{_start_of_drafts(target)}{secrets.token_hex(4)}.tmp")
    try:
        with draft.open("x", encoding="utf-8", newline="\n") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        with contextlib.suppress(OSError):
            shutil.copymode(target, draft)
        _replace(draft, target)
    except OSError as error:
        raise type(error)(error.errno, error.strerror, str(path)) from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def clear_drafts(path: Path) -> None:
    """Delete temporary files left by killed processes. Nothing else may be writing the path."""
    target = path.resolve()
    for file in target.parent.iterdir():
        if re.fullmatch(re.escape(_start_of_drafts(target)) + r"[0-9a-f]{8}\.tmp", file.name):
            with contextlib.suppress(OSError):
                file.unlink()


def _start_of_drafts(target: Path) -> str:
    """A name has a limit of length, and two long names must not share their drafts."""
    name = target.name
    return f".{name}." if len(name) <= 50 else f".{name[:40]}{zlib.crc32(os.fsencode(name)):x}."


def _replace(draft: Path, target: Path) -> None:
    """Windows refuses while another program, such as a virus scanner, has either file open."""
    for pause in _PAUSES:
        with contextlib.suppress(PermissionError):
            return os.replace(draft, target)
        time.sleep(pause)
    os.replace(draft, target)
