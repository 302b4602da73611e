"""Reading text as people save it, and writing it so that a kill loses nothing."""

import contextlib
import json
import os
import secrets
import shutil
import time
from pathlib import Path

from dynopt_env._support.checks import InputError

_PAUSES = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0, 1.0)  # In seconds.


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


def write_atomically(path: Path, text: str) -> None:
    """At every moment the path holds the whole old file or the whole new one."""
    target = path.resolve()  # Write through a link, and do not replace it.
    draft = target.with_name(f".{target.name[:50]}.{secrets.token_hex(4)}.tmp")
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


def _replace(draft: Path, target: Path) -> None:
    """Windows refuses while another program, such as a virus scanner, has either file open."""
    for pause in _PAUSES:
        with contextlib.suppress(PermissionError):
            return os.replace(draft, target)
        time.sleep(pause)
    os.replace(draft, target)
