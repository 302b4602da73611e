"""An optimizer in any language, as a program that talks in lines of numbers.

docs/any-language.md describes the lines.
"""

import math
import os
import secrets
import shlex
import weakref
from typing import Any, ClassVar

from gymnasium.spaces import Box

from agents._parts.arguments import bounds_of, checked_seed
from agents._parts.ask_tell import CheckedAgent
from agents.adapters.program import lines
from agents.adapters.program.child import Fault, RunningProgram
from dynopt_env._support import checks
from dynopt_env._support.checks import Floats, InputError
from dynopt_env._support.commands import Command, executable, words_of
from dynopt_env._support.copying import CannotCopy

_SEEDS = 2**31  # So that a seed fits the usual integer of every language.


class Program(CheckedAgent):
    """An optimizer in any language, which talks through its standard input and output.

    The program starts at the first `ask`, and ends at `close`.

    Args:
        action_space: The box to search.
        seed: The program gets this number modulo 2³¹. With None, it gets a random one.
        command: The program and its arguments, as a list of words or as one string. It is required,
            and it is not run through a shell.
        timeout: How many seconds the program may take to ask for points, including the time that it
            needs to start. None means no limit.
    """

    runs_a_command: ClassVar[bool] = True  # Internal. A sweep then watches the command's files.

    def __init__(
        self,
        action_space: Box,
        seed: int | None = None,
        *,
        command: Command | None = None,
        timeout: float | None = 60.0,
    ) -> None:
        super().__init__(*bounds_of(action_space))
        seed = checked_seed(seed)
        first, *arguments = words = words_of(command)
        self._name, self._folder = shlex.join(words), os.getcwd()
        self._words = [executable(first) or _refuse(first), *arguments]
        limit = math.inf if timeout is None else timeout
        self._timeout = checks.number("timeout", limit, 0, math.inf, above=True)
        its_seed = secrets.randbelow(_SEEDS) if seed is None else seed % _SEEDS
        self._unsent = lines.greeting(self._low, self._high, its_seed)
        self._costs: Floats | None = None  # Not sent yet, since `on_change` may follow.
        self._has_changed = False
        self._child: RunningProgram | None = None
        self._ending = ""  # Why the program can no longer be asked.

    def on_change(self) -> None:
        """Report that the landscape has changed. The program gets this with its next costs."""
        self._has_changed = True

    def close(self) -> None:
        """Close the program's input. If it has not ended two seconds later, it is killed."""
        self._ending = self._ending or f"The program {self._name} has been closed"
        if self._child:
            self._child.close()

    def _learn(self, points: Floats, costs: Floats) -> None:
        self._costs = costs.copy()

    def _propose(self) -> Floats:
        if self._ending:
            raise InputError(self._ending)
        child = self._child or self._start()
        if self._costs is not None:
            self._unsent = lines.answer(self._has_changed, self._costs)
            self._costs, self._has_changed = None, False
        unsent, self._unsent = self._unsent, b""
        try:
            return lines.points_in(child.exchange(unsent, self._timeout), len(self._low))
        except Fault as fault:
            child.kill()
            where = f"It was started in {self._folder}"
            self._ending = f"The program {self._name} {fault}\n{where}\n{child.last_lines()}"
        raise InputError(self._ending)

    def _start(self) -> RunningProgram:
        try:
            self._child = RunningProgram(self._words, self._folder)
        except OSError as error:
            raise InputError(
                f"The program {self._name} cannot be started: {error.strerror}. It must be built "
                "for this system, or be a script with its interpreter before it, as in "
                '"python climber.py". A line with #! must not end in CRLF.'
            ) from error
        weakref.finalize(self, self._child.close)  # For an agent that is dropped, and at exit.
        return self._child

    def __getstate__(self) -> Any:
        if self._child:
            raise CannotCopy.paused_in("another program")
        return super().__getstate__()


def _refuse(word: str) -> str:
    if os.path.isfile(word):
        raise InputError(
            f"The program {word!r} is not executable. Name its interpreter first, as in "
            f'"python {word}", or make it executable with chmod +x. '
            "If it is source code in a language such as C++, compile it first."
        )
    raise InputError(
        f"The program {word!r} was not found, on PATH or in {os.getcwd()}. If its path has spaces, "
        "put it in quotes, or give the command as a list of words."
    )
