"""One output of a program: what is passed on to our standard error, and its last lines."""

import codecs
import contextlib
import re
import sys

MOST_BYTES, MOST_LINES = 16_000_000, 250_000  # The most output between two asks.
_KEPT_BYTES, _KEPT_LINES, _WIDEST = 16_000, 8, 160


class Output:
    def __init__(self, name: str) -> None:
        self.name = name
        self._decoder = codecs.getincrementaldecoder("utf-8")("replace")
        self._latest = b""
        self.start_counting()

    def start_counting(self) -> None:
        self._bytes = self._lines = 0

    @property
    def is_flooded(self) -> bool:
        return self._bytes > MOST_BYTES or self._lines > MOST_LINES

    def lately_had(self, pattern: bytes) -> bool:
        return re.search(pattern, self._latest) is not None

    def pass_on(self, data: bytes) -> None:
        self._keep(data)
        self._bytes, self._lines = self._bytes + len(data), self._lines + data.count(b"\n")
        with contextlib.suppress(AttributeError, OSError, ValueError):  # Ours may be closed.
            sys.stderr.write(self._decoder.decode(data).replace("\r\n", "\n"))
            sys.stderr.flush()

    def _keep(self, data: bytes) -> None:
        self._latest = (self._latest + data[-_KEPT_BYTES:])[-_KEPT_BYTES:]

    def keep_line(self, line: bytes) -> None:
        """Of a long line, the start says more than the end."""
        self._keep(line[: _WIDEST + 1].rstrip() + b"\n")

    def last_lines(self) -> str:
        text = re.sub(r"[\0-\x08\x0b\x0c\x0e-\x1f]", "", self._latest.decode(errors="replace"))
        lines = [line for line in text.splitlines() if line.strip()][-_KEPT_LINES:]
        shown = "".join(f"\n    {line[:_WIDEST]}{' …' * (len(line) > _WIDEST)}" for line in lines)
        return f"Its last lines on {self.name}:{shown}" if lines else f"Its {self.name} is empty."
