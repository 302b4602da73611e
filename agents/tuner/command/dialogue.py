"""One run of `dynopt tune`: it resumes the tuner, answers lines, and saves."""

import codecs
import contextlib
import logging
import math
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

from filelock import FileLock, Timeout

from agents._parts.numbers import numbers_in
from agents.tuner import file_format
from agents.tuner.command.journal import Journal
from agents.tuner.command.machine_file import MachineFile
from agents.tuner.log.writer import MESSAGES
from agents.tuner.machine import Machine
from agents.tuner.tuner import Tuner
from dynopt_env._support.checks import InputError
from dynopt_env._support.files import clear_drafts
from dynopt_env.cli.terminal import file_errors, handled_by

_SAVE_EVERY = 100  # Readings.
_LONGEST = 10_000  # Bytes.


def serve(path: Path) -> None:
    file, to_stderr = MachineFile(path), logging.StreamHandler()
    to_stderr.setFormatter(logging.Formatter("%(asctime)s %(message)s", "%Y-%m-%d %H:%M:%S"))
    with file_errors(), _alone_with(file.state), handled_by(to_stderr, MESSAGES):
        clear_drafts(file.state)
        dialogue = Dialogue(file)
        with contextlib.suppress(BrokenPipeError):  # The other program has ended.
            _print(dialogue.setting)
            for number, line in enumerate(lines_of(sys.stdin.buffer), start=1):
                _print(dialogue.answer(line, number))
                dialogue.save_if_due()
        dialogue.close()


def _print(line: str) -> None:
    print(f"{line}\n", end="", flush=True)  # In one piece, even if the stream has no buffer.


class Dialogue:
    def __init__(self, file: MachineFile) -> None:
        self._state, self._journal = file.state, Journal(file.state)
        self._knobs, self._outputs = file.machine.knobs.names or [], file.machine.outputs.names
        self._tuner = Tuner.of_machine(
            self._resumed(file) if file.state.exists() else file.machine, file.log
        )
        if self._tuner.log_writer:
            self._tuner.log_writer.write()
        if self._tuner.inner_machine.awaits_start:
            MESSAGES.warning(
                "%s has no `start`, so each knob starts in the middle of its range.", file.path
            )
        self._tuner.ask()  # From now on, the start is fixed.
        self._cannot_save = False
        self._save()
        self._tuner.announce()

    @property
    def setting(self) -> str:
        return self._line(self._tuner.ask())

    def answer(self, line: bytes, number: int) -> str:
        tuner, word = self._tuner, line.removeprefix(codecs.BOM_UTF8).strip().lower()
        if word == b"status":
            return " ".join(f"{tuner.status.state}: {tuner.status.reason}".split())
        if word == b"best":
            return self._line(tuner.best)
        if word in (b"hold", b"resume"):
            getattr(tuner, word.decode())()
            self._record(word.decode())
            return self.setting
        try:
            reading, *values = reading_in(line, self._outputs)
        except InputError as error:
            MESSAGES.warning("Line %d is ignored: %s", number, error)
            return self.setting
        setting, outputs = tuner.ask(), dict(zip(self._outputs, values, strict=True))
        tuner.tell(setting, reading, outputs=outputs)
        self._record([setting, reading, outputs])
        return self.setting

    def save_if_due(self) -> None:
        if self._journal.count >= _SAVE_EVERY:
            self._journal.count = 0
            with self._riding_out_the_disk():
                self._save()

    def _line(self, setting: dict[str, float]) -> str:
        return " ".join([repr(setting[knob]) for knob in self._knobs])

    def _record(self, entry: Any) -> None:
        """While the journal lacks anything, only a save makes up for it."""
        with self._riding_out_the_disk():
            if self._journal.is_whole:
                self._journal.add(entry)
            else:
                self._save()

    def close(self) -> None:
        self._save()
        self._journal.delete()
        if self._tuner.log_writer:
            self._tuner.log_writer.write()

    def _save(self) -> None:
        tuner = self._tuner
        self._journal.begin(file_format.write(self._state, tuner.inner_machine, tuner.log_writer))
        self._cannot_save = False

    def _resumed(self, file: MachineFile) -> Machine:
        document = file_format.read(file.state)
        machine = file_format.machine_from(document, file.state)
        for entry in self._journal.entries_after(document["sha256"]):
            if entry in ("hold", "resume"):
                getattr(machine, entry)()
                continue
            setting, reading, outputs = entry
            values = machine.outputs.values(outputs, has_failed=False)
            machine.tell(
                machine.knobs.applied(setting), reading, machine.timing.elapsed(None), values
            )
        return file.applied_to(machine)

    @contextlib.contextmanager
    def _riding_out_the_disk(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            if not self._cannot_save:
                MESSAGES.warning("The tuner goes on, but cannot save: %s", error)
            self._cannot_save = True


@contextlib.contextmanager
def _alone_with(state: Path) -> Iterator[None]:
    """The system frees the lock when the process ends, however that comes."""
    if not state.parent.is_dir():
        raise InputError(f"The folder for the state file does not exist: {state.parent}")
    lock = FileLock(state.with_name(f"{state.name}.lock"))
    try:
        lock.acquire(timeout=0.5)  # One that was just killed may still be ending.
    except Timeout:
        raise InputError(f"Another `dynopt tune` is already using {state}. End it first.") from None
    try:
        yield
    finally:
        lock.release()


def lines_of(stream: BinaryIO) -> Iterator[bytes]:
    """A very long line is shortened, but stays long enough for `reading_in` to refuse it."""
    while rest := (line := stream.readline(_LONGEST + 1)):
        while len(rest) > _LONGEST and not rest.endswith(b"\n"):
            rest = stream.readline(_LONGEST + 1)
        yield line


def reading_in(line: bytes, outputs: list[str]) -> list[float]:
    """The reading and the outputs. After a reading that failed, the outputs may be left out."""
    if len(line) > _LONGEST:
        raise InputError(f"it is longer than {_LONGEST:,} bytes")
    if b"\0" in line:
        raise InputError("it seems to be UTF-16. Send ASCII or UTF-8")
    numbers = numbers_in(line.removeprefix(codecs.BOM_UTF8))
    if len(numbers) == 1 and not math.isfinite(numbers[0]):
        return numbers + [math.nan] * len(outputs)
    if len(numbers) != 1 + len(outputs):
        wanted = "".join(f", then {name}" for name in outputs)
        raise InputError(f"expected the reading or nan{wanted}; got {len(numbers)} numbers")
    return numbers
