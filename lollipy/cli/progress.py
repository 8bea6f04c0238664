"""The progress bar."""

from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from lollipy.run.loop import OnProgress
from lollipy.run.summary import counted


@contextmanager
def progress_bar() -> Iterator[OnProgress]:
    columns = BarColumn(), TaskProgressColumn(), TimeElapsedColumn(), TextColumn("{task.description}")
    bar = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
    task = bar.add_task("", total=None)

    def update(share: float | None, events: int, queries: int) -> None:
        description = f"{counted(events, 'event')}, {counted(queries, 'query', 'queries')}"
        bar.update(task, total=None if share is None else 1, completed=share, description=description)
        bar.start()  # only now, so that its thread does not exist while workers are being started

    try:
        yield update
    finally:
        if bar.live.is_started:
            bar.stop()
