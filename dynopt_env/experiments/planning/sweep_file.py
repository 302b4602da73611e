"""Reads a sweep file and checks its form. `plan` checks what it names."""

import unicodedata
from collections.abc import Mapping
from pathlib import Path, PurePath
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from dynopt_env._support import checks, files
from dynopt_env._support.checks import InputError

MAX_FILE_BYTES = 1_000_000
MAX_LEVELS, MAX_LABEL = 200_000, 200


def _as_python(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value


def _as_list(value: Any) -> Any:
    """Turn a tuple, a range, an array or a Series into a list."""
    is_array = hasattr(value, "tolist") and np.ndim(value) > 0
    if not (is_array or isinstance(value, list | tuple | range)):
        return value
    if len(value[: MAX_LEVELS + 1]) > MAX_LEVELS:
        raise ValueError(f"the limit is {MAX_LEVELS:,} values")
    return value.tolist() if is_array else list(value)


def _as_value(value: Any) -> Any:
    return _as_list(value) if isinstance(value, range) else _as_python(value)


def _one_or_more(value: Any) -> Any:
    return _as_list(value) if isinstance(_as_list(value), list) else [value]


def _as_text(value: Any) -> Any:
    return value.as_posix() if isinstance(value, PurePath) else value


def _code(value: Any) -> Any:
    if not (isinstance(value, str) or callable(value)):
        raise ValueError("give a name, or the class or function that builds it")
    return str(value) if isinstance(value, str) else value


def _label(text: str) -> str:
    if not text.strip() or any(
        unicodedata.category(c) in ("Cs", "Cc") for c in "".join(text.split())
    ):
        raise ValueError("a label must be text that can be printed")
    return unicodedata.normalize("NFC", text)


def _entry(value: Any) -> Any:
    return value if isinstance(value, Mapping) else {"name": value}


Number = BeforeValidator(_as_python)
Code = Annotated[Any, BeforeValidator(_code)]
Value = Annotated[Any, BeforeValidator(_as_value)]
Levels = Annotated[list[Value], Field(min_length=1), BeforeValidator(_as_list)]
Benchmarks = Annotated[list[Code], Field(min_length=1), BeforeValidator(_one_or_more)]
Patterns = Annotated[
    list[Annotated[str, Field(min_length=1), BeforeValidator(_as_text)]],
    BeforeValidator(_one_or_more),
]


class AgentEntry(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)

    name: Code
    label: Annotated[str, Field(max_length=MAX_LABEL), AfterValidator(_label)] | None = None
    options: dict[str, Value] = {}
    grid: dict[str, Levels] = {}
    benchmarks: Benchmarks | None = None
    rerun: Annotated[int, Field(ge=0, le=10**9), Number] = 0
    depends: Patterns = []


class SweepFile(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)

    benchmarks: Benchmarks
    runs: Annotated[int, Field(ge=1), Number]
    seed: Annotated[int, Field(ge=0, le=2**62), Number] = 0
    timeout: Annotated[float, Field(gt=0, le=1e8), Number] | None = None
    depends: Patterns = []
    environment: dict[str, Value] = {}
    vary: dict[str, Levels] = {}
    grid: dict[str, Levels] = {}
    agents: Annotated[
        list[Annotated[AgentEntry, BeforeValidator(_entry)]],
        Field(min_length=1),
        BeforeValidator(_as_list),
    ]


def read_toml(path: Path) -> dict[str, Any]:
    return files.read_toml(path, "a sweep file", MAX_FILE_BYTES)


def check_form(content: Mapping[str, Any]) -> SweepFile:
    try:
        return SweepFile.model_validate(dict(content))
    except ValidationError as error:
        # A misspelt key also makes the right one missing; the misspelling is the cause.
        first = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
    *within, key = first["loc"]
    if first["type"] == "extra_forbidden":
        known = (AgentEntry if within else SweepFile).model_fields
        raise checks.unknown("key of [[agents]]:" if within else "key of a sweep:", key, known)
    place = " ".join(f"#{step + 1}" if isinstance(step, int) else step for step in first["loc"])
    if first["type"] == "missing":
        raise InputError(f"The sweep lacks the key {place!r}")
    cause = "the list is empty" if first["type"] == "too_short" else first["msg"]
    cause = cause.removeprefix("Value error, ")
    raise InputError(f"In the sweep, {place}: {cause}; got {first['input']!r:.80}")
