"""Joins the state to a viewer: it follows the layers, and loads scans in the background."""

from __future__ import annotations

import os
from collections.abc import Callable, Generator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from psygnal import Signal
from qtpy.QtCore import QObject

from napari_weenie.errors import WeenieError
from napari_weenie.gui import layers
from napari_weenie.gui.events import Lifetime
from napari_weenie.gui.jobs.worker import Worker
from napari_weenie.gui.layers import LayerData
from napari_weenie.gui.layers.opening import Opener
from napari_weenie.gui.napari_compat import canvas_widget, short_pauses
from napari_weenie.gui.state import State, View, recent
from napari_weenie.gui.state.cohort import CohortSetup
from napari_weenie.gui.state.scans import StudyScan
from napari_weenie.io.scans.reading import ScanFile, merge_slices
from napari_weenie.names import counted, path_of
from napari_weenie.preprocessing.findings import Findings
from napari_weenie.progress import warn
from napari_weenie.studies.catalogue import error_map_beside, list_folder
from napari_weenie.studies.kinds import MASK, UNREADABLE
from napari_weenie.studies.listed import ListedScan
from napari_weenie.studies.titles import titled
from napari_weenie.workflows.study_run import usual_output


class Session(Lifetime):
    """A session joins the dock's state to one viewer, for as long as the dock is open."""

    tab_wanted = Signal(str)
    listed = Signal()  # a folder's scans have come
    dropped = Signal()  # the user has opened scans through napari

    def __init__(self, viewer: Any, parent: QObject) -> None:
        self.canvas = canvas_widget(viewer)
        super().__init__(parent, self.canvas.window())
        self.viewer = viewer
        self.state = State(viewer.layers)
        self.loader = Worker(self)
        self._analyser = Worker(self)
        self._analysed = ""
        self._adding = False
        self._complete_soon = self.deferred(self._complete_result)
        events = viewer.layers.events
        self.watch((events.inserted, events.removed, events.renamed), self._follow_layers)
        self.watch((self.loader.changed, self._analyser.changed), self.state.scans_changed.emit)
        self._follow_layers()

    def cancel_jobs(self) -> None:
        for worker in self.findChildren(Worker):
            worker.cancel()

    @property
    def loading(self) -> bool:
        return self.loader.busy or self._analyser.busy

    def _follow_layers(self) -> None:
        state = self.state
        if not (new := state.follow_layers()) or self._adding:
            return
        # What the user opens in napari is what they want next.
        if (last := new[-1]).info.is_result and last.layer is not None:
            state.read(state.reading_for(last.layer))
            self._complete_soon()
        else:
            state.pick([])
        self.dropped.emit()

    def add(self, layer: LayerData) -> Any:
        self._adding = True
        try:
            return layers.add(self.viewer, layer)
        finally:
            self._adding = False

    def add_each(self, found: Sequence[LayerData]) -> Generator[None, None, list[Any]]:
        added = []
        if not self.viewer.layers and found:
            self.viewer.dims.ndim = 3  # Making the slider is a step of its own.
            yield
        for layer in found:
            added.append(self.add(layer))
            yield
        return added

    def open_folder(self, folder: Path) -> None:
        """List its scans, and load none."""
        self.loader.start(partial(list_folder, folder), partial(self.keep_listing, folder))

    def keep_listing(self, folder: Path, found: list[ListedScan]) -> str:
        name = os.path.abspath(folder)
        self.state.folders = [*dict.fromkeys([*self.state.folders, name])]
        self.state.list_scans(found)
        recent.remember(recent.STUDIES, name, name)
        self.listed.emit()
        self.loader.warnings += [scan.problem for scan in found if scan.info.kind == UNREADABLE]
        usable = sum(scan.info.is_anatomy or scan.info.is_result for scan in found)
        rest = f", and {len(found) - usable} that show no anatomy" if usable < len(found) else ""
        return f"Found {counted(usable, 'scan')}{rest}. Pick one."

    def removals(self) -> dict[str, Callable[[], object]]:
        """List a menu's entries that take each opened folder off the list."""
        folders = self.state.folders
        return {f"Remove {name} from the list": partial(self._remove, name) for name in folders}

    def _remove(self, folder: str) -> None:
        with short_pauses():  # napari collects all garbage for each layer
            for layer in self.state.unlist(folder):
                self.viewer.layers.remove(layer)

    def open_cohort(self, study: Path) -> None:
        """Show the folder, table or plan `study` in the Cohort tab."""
        study = Path(os.path.abspath(study))
        known = self.state.cohort
        if known and known.study != study and not known.study.exists():
            known = known.moved_to(study)
        if not known or known.study != study:
            known = CohortSetup(study, usual_output(study))
        self.state.open_cohort(known)
        self.tab_wanted.emit("Cohort")

    def open_review(self, folder: Path) -> None:
        """Show the report of `folder` in the Review tab."""
        self.state.open_review(folder)
        self.tab_wanted.emit("Review")

    def open_files(self, paths: Sequence[str]) -> None:
        opener = Opener(self.viewer)

        def job() -> list[LayerData]:
            return [layer for path in merge_slices(paths) for layer in opener.layers_in(path)]

        def show(found: list[LayerData]) -> Generator[None, None, str]:
            added = yield from self.add_each(found)
            if scans := list(filter(None, map(self.state.scan_of, added))):
                self.pick(scans[:1])
            return ""

        self.loader.start(job, show)

    def pick(self, scans: Sequence[StudyScan], *, show: bool = True) -> None:
        """Choose the inputs of the next job, and load those that are only listed."""
        state = self.state
        opener = Opener(self.viewer)
        state.pick(scans)

        def add(found: list[LayerData]) -> Generator[None, None, str]:
            yield from self.add_each([layers.restyled(each, visible=False) for each in found])
            self._show_picked()
            return ""

        if missing := [scan.reader() for scan in scans if scan.layer is None]:
            self.loader.start(lambda: [opener.layer(read()) for read in missing], add)
        elif show:
            self._show_picked()

    def _show_picked(self) -> None:
        state = self.state
        opened = [scan.layer for scan in state.picked if scan.layer is not None]
        if len(opened) == 1 and state.picked[0].info.is_result:
            state.read(state.reading_for(opened[0]))
            state.show(View())
            self._complete_result()
        else:
            state.opened.emit(opened)

    def _complete_result(self) -> None:
        """Load what belongs to a result from a file: its input, true scan and error map."""
        state = self.state
        result = self.state.reading.result
        if (
            result is None
            or layers.MADE_FROM in result.metadata
            or not (scan := state.scan_of(result))
        ):
            return
        record = layers.record_of(result)
        path = result.metadata[layers.KEY].get("path")
        source, truth = state.companions(scan)
        readers = [s.reader() for s in (source, truth) if s and s.layer is None]
        if not source and (
            known := recent.recalled(recent.INPUTS).get(record.get("scan_hash", ""))
        ):
            readers += [lambda: titled(ScanFile(known)())] * os.path.exists(path_of(known))
        lacks_map = path and state.error_map is None
        opener = Opener(self.viewer)

        def job() -> list[LayerData]:
            found = []
            error_map = error_map_beside(path, record) if lacks_map else None
            for read in filter(None, [*readers, error_map]):
                try:
                    found.append(layers.restyled(opener.layer(read()), visible=False))
                except WeenieError as error:
                    warn(str(error))
            return found

        def show(found: list[LayerData]) -> Generator[None, None, str]:
            added = yield from self.add_each(found)
            if not source and (inputs := layers.scans_among(added)):
                result.metadata[layers.MADE_FROM] = inputs[0].unique_id
            if found and state.reading.result is result:
                state.read(state.reading_for(result))
                state.show(View())
            return ""

        if readers or lacks_map:
            self.loader.start(job, show)

    def masks_of(self, scan: StudyScan) -> list[ListedScan]:
        """List the masks of a scan's visit that are not open yet."""
        opened = {layer.metadata.get(layers.KEY, {}).get("path") for layer in self.viewer.layers}
        masks = (each for each in self.state.listed.values() if each.info.kind == MASK)
        return [m for m in masks if scan.info.belongs_with(m.info) and m.location not in opened]

    def find_contrast(self, scan: StudyScan) -> None:
        """Find a scan's contrast from its image, once, where header and name do not tell."""

        def keep(contrast: str) -> None:
            self.state.contrasts[scan.key] = contrast
            self.state.follow_layers()

        is_open = scan.layer is not None and scan.info.grid
        if is_open and not scan.info.contrast and scan.key != self._analysed:
            self._analysed = scan.key
            read = scan.reader()
            self._analyser.start(lambda: Findings(read()).anatomy().contrast, keep)
