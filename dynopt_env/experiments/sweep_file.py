"""Reads a sweep file and checks its form. `plan` checks what it names."""

import re
import tomllib
import unicodedata
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from dynopt_env import _checks
from dynopt_env._checks import InputError
from dynopt_env._files import read_text

MAX_FILE_BYTES = 1_000_000

Patterns = Annotated[
    list[str],
    BeforeValidator(lambda value: [value] if isinstance(value, str) else value),
    Field(min_length=1),
]


class AgentEntry(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)

    name: str
    options: dict[str, Any] = {}
    grid: dict[str, Annotated[list[Any], Field(min_length=1)]] = {}
    benchmarks: Patterns | None = None


class SweepFile(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)

    benchmarks: Patterns
    runs: int = Field(ge=1)
    seed: int = Field(default=0, ge=0, le=2**62)
    environment: dict[str, Any] = {}
    agents: list[AgentEntry] = Field(min_length=1)


def read_toml(path: Path) -> dict[str, Any]:
    try:
        text = read_text(path, "a sweep file", MAX_FILE_BYTES)
        return tomllib.loads(text)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}") from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        odd = re.search("[\u00a0\u200b\u2018\u2019\u201c\u201d]", text)
        hint = f". It contains a {unicodedata.name(odd[0]).lower()}." if odd else ""
        raise InputError(f"{path} is not valid TOML: {error}{hint}") from None


def check_form(content: Mapping[str, Any]) -> SweepFile:
    try:
        return SweepFile.model_validate(dict(content))
    except ValidationError as error:
        # A misspelt key also makes the right one missing; the misspelling is the cause.
        first = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
    *within, key = first["loc"]
    if first["type"] == "extra_forbidden":
        known = (AgentEntry if within else SweepFile).model_fields
        raise _checks.unknown("key of [[agents]]:" if within else "key of a sweep:", key, known)
    place = " ".join(f"#{step + 1}" if isinstance(step, int) else step for step in first["loc"])
    if first["type"] == "missing":
        raise InputError(f"The sweep lacks the key {place!r}")
    raise InputError(f"In the sweep, {place}: {first['msg']}; got {first['input']!r:.80}")
