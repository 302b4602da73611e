"""A progress bar, for a terminal, a log file or a notebook."""

import contextlib
import html
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

_LOG_SECONDS, _NOTEBOOK_SECONDS = 30, 0.25

Update = Callable[[int, int], None]  # It takes how many are done, and the total.


def in_notebook() -> bool:
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    return hasattr(shell, "kernel")


def progress_bar(label: str) -> contextlib.AbstractContextManager[Update]:
    return _in_a_cell(label) if in_notebook() else _on_standard_error(label)


@contextlib.contextmanager
def _in_a_cell(label: str) -> Iterator[Update]:
    """Rich's bar would need ipywidgets."""
    handle: Any = sys.modules["IPython"].display.DisplayHandle()
    start, first, drawn, latest = time.monotonic(), 0, 0.0, (0, 0)

    def draw(show: Any) -> None:
        nonlocal drawn
        (done, total), drawn = latest, time.monotonic()
        text = f"{done:,} of {total:,} {label}, {drawn - start:.0f} s"
        if first < done < total:
            text += f", about {(drawn - start) * (total - done) / (done - first):.0f} s left"
        bar = f'<progress value="{done}" max="{total}"></progress> {html.escape(text)}'
        show({"text/html": bar, "text/plain": text}, raw=True)

    def update(done: int, total: int) -> None:
        nonlocal first, latest
        latest = done, total
        if not drawn:
            first = done
            draw(handle.display)
        elif time.monotonic() > drawn + _NOTEBOOK_SECONDS:
            draw(handle.update)

    try:
        yield update
    finally:
        if drawn:
            draw(handle.update)


@contextlib.contextmanager
def _on_standard_error(label: str) -> Iterator[Update]:
    """A log file gets a line now and then in place of the bar."""
    from rich import progress
    from rich.console import Console

    bar = progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeElapsedColumn(),
        progress.TimeRemainingColumn(),
        console=Console(stderr=True),
        refresh_per_second=4,
        speed_estimate_period=600,
        redirect_stdout=sys.stdout.isatty(),
    )
    logged = time.monotonic()

    def update(done: int, total: int) -> None:
        nonlocal logged
        if not bar.tasks:  # Starting here keeps work done earlier out of the estimate.
            bar.add_task(label, total=total, completed=done)
            bar.start()
        bar.update(bar.task_ids[0], completed=done, total=total)
        if not bar.console.is_terminal and time.monotonic() > logged + _LOG_SECONDS:
            logged = time.monotonic()
            bar.console.print(bar.get_renderable())

    try:
        yield update
    finally:
        if bar.tasks:
            bar.stop()
