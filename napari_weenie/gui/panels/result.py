"""The result that is being read: its warnings, its expected error, and Save."""

from __future__ import annotations

import re
from pathlib import Path

from magicgui.widgets import CheckBox
from qtpy.QtCore import Qt
from superqt import QElidingLabel

from napari_weenie.errors import WeenieError
from napari_weenie.gui.panels import dialogs
from napari_weenie.gui.panels.controls import button, column, row, wrapped
from napari_weenie.gui.panels.status import Status, WarningBox
from napari_weenie.gui.session import EXPECTED_ERROR, Session, View
from napari_weenie.gui.snapshot import Snapshot
from napari_weenie.gui.viewer.canvas import Canvas
from napari_weenie.gui.viewer.display import Display
from napari_weenie.gui.worker import Worker
from napari_weenie.workflows.exporting import export_result


class ResultPanel:
    def __init__(self, session: Session, canvas: Canvas, display: Display) -> None:
        self._session, self._canvas, self._display = session, canvas, display
        self.worker, self.warnings = Worker(session), WarningBox()
        self.status, self.name = Status(self.worker), QElidingLabel()
        self.name.setTextFormat(Qt.TextFormat.PlainText)
        self.name.setElideMode(Qt.TextElideMode.ElideMiddle)
        self.name.setStyleSheet("font-weight: bold")
        self.error = CheckBox(text="Expected error", tooltip="Where not to trust the result.")
        self.save_button = button("Save…", self._ask, "The result, its error map and a picture.")
        self.panel = column(
            wrapped(self.name),
            self.warnings.panel,
            row(self.error, self.save_button),
            self.status.panel,
        )
        self.wanted = True
        self.error.changed.connect(lambda on: session.show(View(EXPECTED_ERROR) if on else View()))
        changes = (session.reading_changed, session.scans_changed, session.view_changed)
        session.watch((*changes, self.worker.changed), session.deferred(self.refresh))
        self.refresh()

    def refresh(self) -> None:
        session, result = self._session, self._session.reading.result
        self.panel.visible = self.wanted and result is not None
        self.name.setText("" if result is None else result.name)
        self.warnings.show(session.warnings)
        self.save_button.enabled = not self.worker.busy
        self.error.enabled = session.error_map is not None
        with self.error.changed.blocked():
            self.error.value = session.view.kind == EXPECTED_ERROR

    def _ask(self) -> None:
        suggestion = re.sub(r"[^\w+-]+", "_", self._session.reading.result.name)[:80].strip("_")
        try:
            if path := dialogs.ask_where_to_save_scan(self.panel.native, suggestion):
                self.save(path)
        except WeenieError as error:
            self.worker.fail(str(error))

    def save(self, path: Path) -> None:
        session, layer = self._session, self._session.reading.result
        if not layer.visible:  # The picture is of the result.
            session.show(View())
        self._display.steps.finish()
        result, picture = Snapshot.of(layer), self._canvas.picture()
        error = None if session.error_map is None else Snapshot.of(session.error_map)
        extras = "its error map and a picture" if error else "a picture"
        self.worker.start(
            lambda: export_result(
                path, result.as_stored(), error.as_stored() if error else None, picture
            ),
            lambda _: f"Saved {path.name}, with {extras}.",
        )
