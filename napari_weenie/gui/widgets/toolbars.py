"""The rows of buttons above and below the tabs."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path

from magicgui.widgets import CheckBox
from napari.layers import Shapes

from napari_weenie.errors import WeenieError
from napari_weenie.gui.session import Session
from napari_weenie.gui.state import recent
from napari_weenie.gui.state.scans import StudyScan
from napari_weenie.gui.viewer.arrangement import PLANES, show_plane
from napari_weenie.gui.viewer.navigation import HELP, reset_windows
from napari_weenie.gui.viewer.outlines import start_measuring
from napari_weenie.gui.widgets import dialogs
from napari_weenie.gui.widgets.controls import button, menu_button, row
from napari_weenie.gui.widgets.geometry_dialog import ask_for_geometry
from napari_weenie.gui.widgets.status import Status
from napari_weenie.gui.widgets.workspace import reopen, store
from napari_weenie.io.workspace import WORKSPACE_SUFFIX
from napari_weenie.progress import report_progress


class OpenBar:
    def __init__(self, session: Session, chosen: Callable[[], list[StudyScan]]) -> None:
        self._session = session
        self._chosen = chosen
        self.status = Status(session.loader)
        self.open_button = button(
            "Open…", self._open_folder, "List a DICOM or BIDS folder's scans."
        )
        self.open_button.native.setStyleSheet("font-weight: bold")
        files = button("Files…", self._open_files, "Open single scans, such as NIfTI files.")
        geometry = button("Geometry…", self._reopen, "Where the picked scan's header misleads.")
        self.recent = menu_button("Recent", self._recent)
        self.workspace = menu_button(
            "Workspace", lambda: {"Save…": self._save_workspace, "Open…": self._open_workspace}
        )
        self.panel = row(self.open_button, files, self.recent, self.workspace, geometry)

    def _recent(self) -> dict[str, Callable[[], object]]:
        session = self._session
        kinds = {
            recent.STUDIES: ("", self._open_again),
            recent.COHORTS: ("Cohort: ", session.open_cohort),
            recent.REVIEWS: ("Review: ", session.open_review),
        }
        entries: dict[str, Callable[[], object]] = {
            prefix + path: partial(opener, Path(path))
            for kind, (prefix, opener) in kinds.items()
            for path in recent.recalled(kind).values()
        }
        return entries | session.removals()

    def _open_again(self, path: Path) -> None:
        if path.suffix == WORKSPACE_SUFFIX and not path.is_dir():
            reopen(self._session, path)
        else:
            self._session.open_folder(path)

    def _save_workspace(self) -> None:
        if path := dialogs.ask_where_to_save(self.panel.native, f"reading{WORKSPACE_SUFFIX}"):
            store(self._session, path)

    def _open_workspace(self) -> None:
        if path := dialogs.ask_for_file(
            self.panel.native, f"Workspaces (*{WORKSPACE_SUFFIX});;All files (*)"
        ):
            reopen(self._session, path)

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


def _measure(session: Session, shape: str) -> None:
    """Start to measure.

    The first Shapes layer compiles for seconds, so a thread makes one first.
    """

    def compile_shapes() -> None:
        report_progress("Preparing the tool")
        Shapes()

    if session.loader.busy:  # A new job would cancel its loading.
        start_measuring(session.viewer, shape)
    else:
        session.loader.start(compile_shapes, lambda _: start_measuring(session.viewer, shape))


class ViewBar:
    def __init__(self, session: Session) -> None:
        viewer = session.viewer
        self.planes = {
            name: button(name, partial(show_plane, viewer, name), HELP) for name in PLANES
        }
        self.three_planes = CheckBox(text="All three", tooltip="Three planes, with a crosshair.")
        self.three_planes.changed.connect(session.state.show_three_planes)
        self.reset = button("Window", partial(reset_windows, viewer), "Reset window and level.")
        tools = {"Ruler": "line", "Region's mean": "ellipse"}
        self.measure = menu_button(
            "Measure",
            lambda: {title: partial(_measure, session, shape) for title, shape in tools.items()},
        )
        self.panel = row(*self.planes.values(), self.three_planes, self.reset, self.measure)
        self.panel.native.layout().setSpacing(3)
        session.watch(
            [session.state.planes_changed],
            lambda: setattr(self.three_planes, "value", session.state.three_planes),
        )
