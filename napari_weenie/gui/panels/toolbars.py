"""The rows of buttons above and below the tabs."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path

from magicgui.widgets import CheckBox

from napari_weenie.errors import WeenieError
from napari_weenie.gui.panels import dialogs
from napari_weenie.gui.panels.controls import button, row
from napari_weenie.gui.panels.geometry_dialog import ask_for_geometry
from napari_weenie.gui.panels.status import Status
from napari_weenie.gui.scans import Scan
from napari_weenie.gui.session import Session
from napari_weenie.gui.viewer.arrangement import PLANES, show_plane
from napari_weenie.gui.viewer.navigation import HELP, reset_windows


class OpenBar:
    def __init__(self, session: Session, chosen: Callable[[], list[Scan]]) -> None:
        self._session, self._chosen, self.status = session, chosen, Status(session.loader)
        self.open_button = button(
            "Open…", self._open_folder, "List a DICOM or BIDS folder's scans."
        )
        self.open_button.native.setStyleSheet("font-weight: bold")
        files = button("Files…", self._open_files, "Open single scans, such as NIfTI files.")
        geometry = button("Geometry…", self._reopen, "Where the picked scan's header misleads.")
        self.panel = row(self.open_button, files, geometry)

    def _open_folder(self) -> None:
        for folder in dialogs.ask_for_folder(self.panel.native):
            self._session.open_folder(Path(folder))

    def _open_files(self) -> None:
        if paths := dialogs.ask_for_scans(self.panel.native):
            self._session.open_files(paths)

    def _reopen(self) -> None:
        try:
            if not (layers := [scan.layer for scan in self._chosen() if scan.layer is not None]):
                raise WeenieError("No scan is picked. Pick the one whose geometry is wrong.")
            if paths := ask_for_geometry(self.panel.native, layers[0]):
                self._session.open_files(paths)
        except WeenieError as error:
            self._session.loader.fail(str(error))


class ViewBar:
    def __init__(self, session: Session) -> None:
        viewer = session.viewer
        self.planes = {
            name: button(name, partial(show_plane, viewer, name), HELP) for name in PLANES
        }
        self.three_planes = CheckBox(text="All three", tooltip="Three planes, with a crosshair.")
        self.three_planes.changed.connect(session.show_three_planes)
        self.reset = button("Window", partial(reset_windows, viewer), "Reset window and level.")
        self.panel = row(*self.planes.values(), self.three_planes, self.reset)
