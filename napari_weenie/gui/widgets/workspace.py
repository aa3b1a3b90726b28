"""Saving and opening a workspace, and the question before unsaved results are lost."""

from __future__ import annotations

from collections.abc import Generator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QMessageBox

from napari_weenie.errors import WeenieError
from napari_weenie.gui import layers
from napari_weenie.gui.layers import LayerData
from napari_weenie.gui.session import Session
from napari_weenie.gui.state import SIDE_BY_SIDE, recent, workspace
from napari_weenie.gui.state.cohort import CohortSetup
from napari_weenie.gui.state.marks import ScanRole
from napari_weenie.gui.viewer.arrangement import show_only
from napari_weenie.io.scans.reading import ScanFile
from napari_weenie.io.workspace import Workspace, load_workspace, save_workspace
from napari_weenie.names import counted
from napari_weenie.progress import warn
from napari_weenie.studies.catalogue import list_folder, list_location
from napari_weenie.studies.kinds import UNREADABLE
from napari_weenie.studies.listed import ListedScan

MOST_NAMED = 12


def store(session: Session, path: Path) -> None:
    make, kept = workspace.capture(session.state, session.viewer)
    left = [
        e.name for e in session.viewer.layers if e not in kept and not e.metadata.get(layers.HELPER)
    ]

    def done(_: None) -> str:
        for layer in kept:
            layer.metadata[layers.SAVED] = True
        recent.remember(recent.STUDIES, str(path.absolute()), str(path.absolute()))
        session.loader.warnings += [
            f"{name} is no scan, mask or shape, and is left out." for name in left
        ]
        return f"Saved {path.name}, with {counted(len(kept), 'layer')}."

    session.loader.start(lambda: save_workspace(make(), path), done)


Opened = tuple[Workspace, list[LayerData], dict[str, list[ListedScan]], dict[str, ScanRole]]


def _read(path: Path) -> Opened:
    """Read a workspace. A folder or a marked file that has gone is named, and the rest opens."""
    stored = load_workspace(path)
    relocated = partial(stored.relocated, file=path)
    listings = {}
    files = {}
    for number, volume in enumerate(stored.volumes):
        if location := volume.metadata.get("path"):
            stored.volumes[number] = replace(
                volume, metadata={**volume.metadata, "path": relocated(location)}
            )
    for folder in map(relocated, stored.view["folders"]):
        try:
            listings[folder] = list_folder(Path(folder))
        except WeenieError as error:
            warn(str(error))
    for name in (mark["scan"] for mark in stored.view["marks"] if isinstance(mark["scan"], str)):
        if (scan := list_location(relocated(name))[0]).info.kind == UNREADABLE:
            warn(scan.problem)
        else:
            files[name] = ScanRole(scan.info, ScanFile(relocated(name)))
    return stored, workspace.layers_of(stored), listings, files


def reopen(session: Session, path: Path) -> None:
    """Open a workspace beside the layers that are open."""
    viewer = session.viewer
    state = session.state

    def show(opened: Opened) -> Generator[None, None, str]:
        stored, found, listings, files = opened
        view = stored.view
        for folder, listed in listings.items():
            session.keep_listing(Path(folder), listed)
        added = yield from session.add_each(found)
        workspace.restore(state, view, added, files)
        shown = [
            layer for layer, entry in zip(added, view["layers"], strict=True) if entry["visible"]
        ]
        scans = [layer for layer in shown if not layers.is_region(layer)]
        yield from show_only(viewer, scans, side_by_side=view["side_by_side"])
        for layer in shown:
            layer.visible = True
        if state.view.kind != SIDE_BY_SIDE:
            state.show(state.view)
        if viewer.dims.ndim == len(view["dims"]["point"]) == 3:
            viewer.dims.update(view["dims"])
            viewer.scene.camera.update(view["camera"])
        if view["cohort"]:
            cohort = CohortSetup.from_view(view["cohort"])
            state.open_cohort(cohort.with_paths(partial(stored.relocated, file=path)))
        if view["review"]:
            state.open_review(Path(stored.relocated(view["review"], path)))
        if view["tab"] in ("Cohort", "Review"):
            session.tab_wanted.emit(view["tab"])
        recent.remember(recent.STUDIES, str(path.absolute()), str(path.absolute()))
        return f"Opened {path.name}."

    session.loader.start(lambda: _read(path), show)


def may_quit(parent: Any, unsaved: list[str]) -> bool:
    """Tell whether napari may quit, after asking the user if results are `unsaved`."""
    if not unsaved:
        return True
    names = unsaved[:MOST_NAMED] + (
        [f"and {len(unsaved) - MOST_NAMED} more"] if len(unsaved) > MOST_NAMED else []
    )
    buttons = QMessageBox.StandardButton
    text = "\n".join(
        [
            "These results are not saved:",
            "",
            *names,
            "",
            "To keep them, cancel and save the workspace.",
        ]
    )
    box = QMessageBox(
        QMessageBox.Icon.Warning, "Quit?", text, buttons.Discard | buttons.Cancel, parent
    )
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.setDefaultButton(buttons.Cancel)
    return bool(box.exec() == buttons.Discard)
