"""A progress bar, for a terminal, a log file or a notebook."""

import contextlib
import sys
import warnings
from collections.abc import Callable, Iterator

_FORMAT = "{l_bar}{bar}| {n:,}/{total:,} [{elapsed}, {remaining} left]"
_SECONDS_IN_A_LOG = 30  # Between two updates.

Update = Callable[[int, int], None]  # It takes how many are done, and the total.


def in_notebook() -> bool:
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    return hasattr(shell, "kernel")


@contextlib.contextmanager
def progress_bar(label: str) -> Iterator[Update]:
    """The bar appears at the first update, so work done earlier is not in its estimate."""
    with warnings.catch_warnings(action="ignore"):  # Without ipywidgets it warns, and draws text.
        from tqdm.auto import tqdm

    class Bar(tqdm):
        monitor_interval = 0  # Else tqdm leaves a thread behind.

    pause = 0.25 if sys.stderr.isatty() or in_notebook() else _SECONDS_IN_A_LOG
    style = {"mininterval": pause, "miniters": 1, "bar_format": _FORMAT}
    with contextlib.ExitStack() as stack:
        bar = None

        def update(done: int, total: int) -> None:
            nonlocal bar
            if bar is None:
                bar = stack.enter_context(Bar(desc=label, total=total, initial=done, **style))
            bar.total = total
            bar.update(done - bar.n)

        yield update
