"""Progress on standard error: a bar on a terminal, and a plain line now and then in a log."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

SECONDS_BETWEEN_LINES = 15
_silent = False


def silence() -> None:
    """Show no more progress in this process: in a page it would depend on what happened to be cached."""
    global _silent
    _silent = True


@contextmanager
def shown(title: str, total: int) -> Iterator[Callable[[], None]]:
    """Yield a function to call as each of `total` tasks ends."""
    if _silent or not sys.stderr.isatty():
        yield (lambda: None) if _silent else _lines(title, total)
        return
    from rich import progress as bars
    from rich.console import Console

    columns = (
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.MofNCompleteColumn(),
        bars.TimeRemainingColumn(elapsed_when_finished=True),
    )
    with bars.Progress(*columns, console=Console(stderr=True), speed_estimate_period=120) as bar:
        task = bar.add_task(title, total=total)
        yield lambda: bar.advance(task)


def _lines(title: str, total: int) -> Callable[[], None]:
    start = printed = time.monotonic()
    done = 0

    def advance() -> None:
        nonlocal done, printed
        done += 1
        now = time.monotonic()
        if done == total:
            print(f"{title}: {total} done in {_duration(now - start)}", file=sys.stderr, flush=True)
        elif now - printed >= SECONDS_BETWEEN_LINES:
            printed, left = now, _duration((now - start) / done * (total - done))
            print(f"{title}: {done} of {total}, about {left} left", file=sys.stderr, flush=True)

    print(f"{title}: {total} to do", file=sys.stderr, flush=True)
    return advance


def _duration(seconds: float) -> str:
    return f"{seconds:.0f} s" if seconds < 100 else f"{seconds / 60:.0f} min"
