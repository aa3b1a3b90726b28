"""The result that is being read: its warnings, its expected error, and Save."""

from __future__ import annotations

import os
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, Protocol

from magicgui.widgets import CheckBox
from qtpy.QtCore import Qt
from superqt import QElidingLabel

from napari_weenie.errors import WeenieError
from napari_weenie.gui import layers
from napari_weenie.gui.jobs.worker import Worker
from napari_weenie.gui.layers.snapshot import Snapshot
from napari_weenie.gui.session import Session
from napari_weenie.gui.state import EXPECTED_ERROR, View, recent
from napari_weenie.gui.viewer.canvas import Canvas
from napari_weenie.gui.viewer.display import Display
from napari_weenie.gui.widgets import dialogs
from napari_weenie.gui.widgets.controls import button, column, row, wrapped
from napari_weenie.gui.widgets.status import Status, WarningBox
from napari_weenie.workflows.exporting import export_result


class Previewer(Protocol):
    """This may show a preview in the result's place."""

    @property
    def is_previewing(self) -> bool:
        """Tell whether it does so now."""

    def finish_preview(self, then: Callable[[], object]) -> None:
        """Make the result that the preview shows, and call `then` once that is on the canvas."""


class ResultPanel:
    """This panel is about the result on the canvas, and saves just that."""

    def __init__(
        self, session: Session, canvas: Canvas, display: Display, previewer: Previewer
    ) -> None:
        self._previewer = previewer
        self._session = session
        self._canvas = canvas
        self._display = display
        self.worker = Worker(session)
        self.warnings = WarningBox()
        self.status = Status(self.worker)
        self.name = QElidingLabel()
        self.name.setTextFormat(Qt.TextFormat.PlainText)
        self.name.setElideMode(Qt.TextElideMode.ElideMiddle)
        self.name.setStyleSheet("font-weight: bold")
        self.error = CheckBox(text="Expected error", tooltip="Where not to trust the result.")
        self.outline = CheckBox(
            text="Outline", value=True, tooltip="Marks the region that can be read."
        )
        self.outline.changed.connect(canvas.show_readable)
        self.save_button = button("Save…", self._ask, "The result, its error map and a picture.")
        self.panel = column(
            wrapped(self.name),
            self.warnings.panel,
            row(self.error, self.outline, self.save_button),
            self.status.panel,
        )
        self.wanted = True
        self.error.changed.connect(
            lambda on: session.state.show(View(EXPECTED_ERROR) if on else View())
        )
        changes = (
            session.state.reading_changed,
            session.state.scans_changed,
            session.state.view_changed,
        )
        session.watch((*changes, self.worker.changed), session.deferred(self.refresh))
        session.watch([session.state.reading_changed], self.worker.forget)
        self.refresh()

    def refresh(self) -> None:
        session = self._session
        result = self._session.state.reading.result
        self.panel.visible = self.wanted and result is not None
        is_previewing = self._previewer.is_previewing
        self.name.setText("The preview" if is_previewing else _title(result))
        self.warnings.show(session.state.warnings)
        self.save_button.enabled = not self.worker.busy
        self.error.enabled = session.state.error_map is not None and not is_previewing
        with self.error.changed.blocked():
            self.error.value = session.state.view.kind == EXPECTED_ERROR

    def _ask(self) -> None:
        result = self._session.state.reading.result
        suggestion = re.sub(r"[^\w+-]+", "_", "" if result is None else result.name)[:80].strip("_")
        try:
            if path := dialogs.ask_where_to_save_scan(self.panel.native, suggestion):
                self.save(path)
        except WeenieError as error:
            self.worker.fail(str(error))

    def save(self, path: Path) -> None:
        """Save what is shown. A preview is first made into a result."""
        if self._previewer.is_previewing:
            self._previewer.finish_preview(partial(self.save, path))
            return
        session = self._session
        layer = self._session.state.reading.result
        if layer is None:
            return
        if not layer.visible:  # The picture is of the result.
            session.state.show(View())
        self._display.steps.finish()
        result = Snapshot.of(layer)
        picture = self._canvas.picture()
        error = None if session.state.error_map is None else Snapshot.of(session.state.error_map)
        extras = "its error map and a picture" if error else "a picture"
        source = session.state.reading.input
        location = None if source is None else source.metadata.get(layers.KEY, {}).get("path")

        def done(_: None) -> str:
            layer.metadata[layers.SAVED] = True
            if location and (key := layers.record_of(layer).get("scan_hash")):
                recent.remember(recent.INPUTS, key, os.path.abspath(location))
            is_shown = session.state.reading.result is layer
            return f"Saved {path.name}, with {extras}." if is_shown else ""

        self.worker.start(
            lambda: export_result(
                path, result.as_stored(), error.as_stored() if error else None, picture
            ),
            done,
        )


def _title(result: Any) -> str:
    if result is None:
        return ""
    sources = layers.record_of(result).get("sources", ())
    return f"{result.name} ({' + '.join(sources)})" if len(sources) > 1 else str(result.name)
