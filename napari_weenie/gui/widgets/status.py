"""A worker's progress bar, its Cancel button, and what it has to say."""

from __future__ import annotations

from collections.abc import Sequence

from magicgui.widgets import ProgressBar
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QPlainTextEdit

from napari_weenie.gui.jobs.worker import Worker
from napari_weenie.gui.messages import show_error
from napari_weenie.gui.widgets.controls import button, column, row, set_text, text_label, wrapped


class WarningBox:
    """Three lines high, however much it has to hold."""

    def __init__(self) -> None:
        self.box = QPlainTextEdit()
        self.box.setReadOnly(True)
        self.box.setFixedHeight(62)
        self.box.setStyleSheet("QPlainTextEdit { border: 1px solid #e08a1e; padding: 0 }")
        self.panel = wrapped(self.box)
        self.show([])

    def show(self, warnings: Sequence[str]) -> None:
        if (text := "\n".join(f"⚠ {text}" for text in warnings)) != self.box.toPlainText():
            self.box.setPlainText(text)
        self.panel.visible = bool(warnings)


class Status:
    def __init__(self, worker: Worker) -> None:
        self.worker = worker
        self.bar = ProgressBar(max=100)
        self.cancel_button = button("Cancel", worker.cancel)
        self.text = text_label()
        self.warnings = WarningBox()
        self._progress = row(self.bar, self.cancel_button)
        self._progress.hide()
        self.panel = column(self._progress, self.text, self.warnings.panel)
        self.panel.hide()
        self._timer = QTimer(self.panel.native)  # Steps may come by the thousand.
        self._timer.setInterval(100)
        self._timer.timeout.connect(self._show_progress)
        worker.changed.connect(self._show)

    @property
    def busy(self) -> bool:
        return self.worker.busy

    def _show_progress(self) -> None:
        self.bar.value = round(100 * self.worker.progress.share)
        set_text(self.text, str(self.worker.progress))

    def _show(self) -> None:
        worker = self.worker
        self._progress.visible = worker.busy
        self.warnings.show(worker.warnings)
        self.panel.visible = bool(
            worker.busy or worker.outcome or worker.failure or worker.warnings
        )
        if worker.busy:
            self._timer.start()
            self._show_progress()
            return
        self._timer.stop()
        set_text(self.text, f"Error: {worker.failure}" if worker.failure else worker.outcome)
        if worker.failure:
            show_error(worker.failure)
