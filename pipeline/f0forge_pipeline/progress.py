"""Progress bars, on standard error. A log file gets the finished bar alone."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

console = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)

T = TypeVar("T")


def progress(items: Iterable[T], title: str, *, total: int | None = None) -> Iterator[T]:
    with _bar() as bar:
        yield from bar.track(items, total=total, description=title)


@contextmanager
def progress_in_parts(title: str, total: int) -> Iterator[Callable[[float], None]]:
    """For long items: gives a function that is told how many are done, with any fraction."""
    with _bar() as bar:
        task = bar.add_task(title, total=total)
        yield lambda done: bar.update(task, completed=done)


def _bar() -> Progress:
    columns = (
        TextColumn("{task.description:<11}"),
        BarColumn(),
        MofNCompleteColumn(),
        TimeRemainingColumn(elapsed_when_finished=True),
    )
    return Progress(*columns, console=console, redirect_stdout=False)
