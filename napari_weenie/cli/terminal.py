"""Progress bars and warnings, on standard error."""

from __future__ import annotations

import io
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from napari_weenie.progress import Monitor, Step
from napari_weenie.slicer_module.progress import show_in_slicer


@contextmanager
def watching(*, for_slicer: bool) -> Iterator[list[str]]:
    """Show the progress and warnings of the work in this block; `for_slicer`, in its markup.

    Yields:
        The list that gathers the warnings.
    """
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    console = Console(stderr=True, soft_wrap=True)
    columns = (
        TextColumn("{task.description}"),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
    )
    bar = Progress(*columns, console=console, transient=True, redirect_stdout=sys.stdout.isatty())
    task = bar.add_task("")
    said: list[str] = []

    def show(step: Step) -> None:
        if for_slicer:
            show_in_slicer(step)
        elif console.is_terminal:
            bar.start()
            if step.done == 0:
                bar.reset(task)
            bar.update(task, description=step.stage, completed=step.done, total=step.total)
            if step.done >= step.total:
                bar.stop()

    def warn(message: str) -> None:
        if message not in said:
            said.append(message)
            print(f"Warning: {message}", file=sys.stderr)

    try:
        with Monitor(on_step=show, on_warning=warn):
            yield said
    finally:
        if bar.live.is_started:
            bar.stop()
