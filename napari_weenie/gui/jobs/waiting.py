"""For napari's own Open, Save and Open Sample, which expect their answer from the call."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any, TypeVar

from qtpy.QtCore import QEventLoop, Qt, QThread
from qtpy.QtWidgets import QApplication, QProgressDialog

from napari_weenie.errors import Cancelled
from napari_weenie.gui.jobs.time_left import Progress
from napari_weenie.gui.messages import show_warning
from napari_weenie.gui.napari_compat import short_pauses
from napari_weenie.progress import Monitor

T = TypeVar("T")

PATIENCE = 40  # turns of 10 ms before the dialog shows


def wait_for(job: Callable[[], list[T]], title: str) -> list[T]:
    """Run `job` in a thread while the window goes on drawing. Empty if the user cancels."""
    application: Any = QApplication.instance()
    progress = Progress()
    warnings = list[str]()
    progress.stage = title
    monitor = Monitor(on_step=progress.follow, on_warning=warnings.append)

    def run() -> list[T]:
        with monitor:
            return job()

    try:
        if not application or QThread.currentThread() != application.thread():
            return run()
        pool = ThreadPoolExecutor(1)
        with short_pauses():
            future = pool.submit(run)
            pool.shutdown(wait=False)
            _show_progress(progress, title, lambda: bool(wait([future], 0.01).done))
        if not future.done():
            return []
        return future.result()
    except Cancelled:
        return []
    finally:
        monitor.cancel()
        for text in dict.fromkeys(warnings):
            show_warning(text)


def _show_progress(progress: Progress, title: str, is_done: Callable[[], bool]) -> None:
    """Show a modal dialog until the work is done or cancelled."""
    for _ in range(PATIENCE):
        if is_done():
            return
        QApplication.processEvents(QEventLoop.ProcessEventsFlag.ExcludeUserInputEvents)
    dialog = QProgressDialog(title, "Cancel", 0, 101, QApplication.activeWindow())
    dialog.setWindowTitle(title)
    dialog.setWindowModality(Qt.WindowModality.ApplicationModal)
    dialog.setMinimumWidth(360)
    dialog.show()
    while not (dialog.wasCanceled() or is_done()):
        dialog.setLabelText(str(progress))
        dialog.setValue(round(100 * progress.share))
        QApplication.processEvents()
    dialog.close()
    dialog.deleteLater()
