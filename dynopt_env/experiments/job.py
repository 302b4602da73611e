"""A run to make, and its outcome."""

from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple

from dynopt_env.experiments.code.modules import Bundle
from dynopt_env.loop import run


class Job(NamedTuple):
    title: str
    arguments: Any  # The benchmark, its keywords, the agent and its options; or their one name.
    bundle: Bundle
    imports: Mapping[str, frozenset[str]]  # For each name that is not built in, its modules.
    timeout: float | None = None
    folder: str = ""  # In which a program's command is run.
    files: Mapping[str, str] = {}  # The digest of each file that the sweep names, by its path.
    function: Callable[..., Any] = run  # Or `diagnose`.
    number: int = 0  # Of the configuration, in the store.
    seed: int = 0

    @property
    def template(self) -> tuple[bool, list[str]]:
        """Equal for jobs that one worker process may serve."""
        return bool(self.imports), sorted(frozenset().union(*self.imports.values()))


class Outcome(NamedTuple):
    result: Any = None  # None if the run failed.
    traceback: str = ""
    refusal: str = ""  # The message, if the cause was an `InputError`.
    files: Mapping[str, Any] = {}  # The digest of each file that the run read, by its path.
    recent: Collection[str] = ()  # Those that are newer than the run, and so may be its own work.
    warnings: tuple[tuple[str, str, int], ...] = ()  # Each with its file and line.
    platform: str = ""
