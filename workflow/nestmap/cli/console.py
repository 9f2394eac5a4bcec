"""What the commands say in the terminal. Messages are plain text, never markup."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from nestmap.errors import printable

_OUT = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
_ERRORS = Console(markup=False, highlight=False, emoji=False, soft_wrap=True, stderr=True)


def say(message: str) -> None:
    _OUT.print(printable(message))


def warn(message: str) -> None:
    _ERRORS.print(f"Warning: {printable(message)}", style="yellow")


def fail(message: str) -> None:
    _ERRORS.print(f"Error: {message}", style="red")


@contextmanager
def progress_bar() -> Iterator[Callable[[str, float], None]]:
    """Yield a function that reports a task's name and the share of it that is done."""
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    progress, tasks = Progress(*columns, console=_ERRORS), {}

    def report(task: str, done: float) -> None:
        if task not in tasks:
            progress.start()
            tasks[task] = progress.add_task(task, total=1)
        progress.update(tasks[task], completed=done)

    try:
        yield report
    finally:
        if tasks:
            progress.stop()
