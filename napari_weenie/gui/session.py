"""All that the reading room knows. Panels and the canvas show it, and hear when it changes."""

from __future__ import annotations

import os
from collections.abc import Generator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations
from pathlib import Path
from typing import Any

from psygnal import Signal
from qtpy.QtCore import QObject

from napari_weenie.gui import layers
from napari_weenie.gui.events import Lifetime
from napari_weenie.gui.layers import LayerData
from napari_weenie.gui.opening import Opener
from napari_weenie.gui.scans import Scan, partner
from napari_weenie.gui.snapshot import info_of
from napari_weenie.gui.viewer.comparing import Compared
from napari_weenie.gui.worker import Worker
from napari_weenie.io.provenance import ERROR_MAP
from napari_weenie.io.reading import merge_slices
from napari_weenie.names import counted
from napari_weenie.workflows.model_fit import contrast_of_image
from napari_weenie.workflows.pairing import ScanInfo, patient_warning
from napari_weenie.workflows.studies import ListedScan, list_folder

SIDE_BY_SIDE, SWIPE, CHECKERBOARD, FLICKER = "Side by side", "Swipe", "Checkerboard", "Flicker"
DIFFERENCE, EXPECTED_ERROR = "Difference", "Expected error"
VIEWS = (SIDE_BY_SIDE, SWIPE, CHECKERBOARD, FLICKER, DIFFERENCE, EXPECTED_ERROR)
MIXED_VIEWS = (SWIPE, CHECKERBOARD, FLICKER)


@dataclass(frozen=True)
class Reading:
    """The layers that are read together. Each may be None."""

    input: Any = None
    result: Any = None
    truth: Any = None

    @property
    def layers(self) -> dict[str, Any]:
        return {role: layer for role, layer in vars(self).items() if layer is not None}


@dataclass(frozen=True)
class View:
    """How the reading is shown. The rest serves the mixed views."""

    kind: str = SIDE_BY_SIDE
    against: str = "truth"
    swipe: float = 0.5
    flipped: bool = False


class Session(Lifetime):
    """One for each viewer, for as long as its dock is open."""

    scans_changed = Signal()
    reading_changed = Signal()
    view_changed = Signal()  # also asks the canvas to show the reading
    planes_changed = Signal()
    listed = Signal()  # a folder's scans have come
    opened = Signal(list)  # the layers that the user has just picked

    def __init__(self, viewer: Any, parent: QObject) -> None:
        super().__init__(parent)
        self.viewer, self.reading, self.view = viewer, Reading(), View()
        self.three_planes = False
        self.canvas = viewer.window._qt_viewer.canvas.native  # napari has no public way to it
        self.window = self.canvas.window()
        self.compared: Compared | None = None
        self.loader, self._analyser = Worker(self), Worker(self)
        self._scans: dict[str, Scan] = {}
        self._listed: dict[str, ListedScan] = {}
        self._contrasts: dict[str, str] = {}  # as the image tells them
        self._analysed = ""
        self._picked: list[str] = []
        self._adding = False
        events = viewer.layers.events
        self.watch((events.inserted, events.removed, events.renamed), self._follow_layers)
        self.watch((self.loader.changed, self._analyser.changed), self.scans_changed.emit)
        self._follow_layers()

    def cancel_jobs(self) -> None:
        for worker in self.findChildren(Worker):
            worker.cancel()

    @property
    def scans(self) -> list[Scan]:
        """In the order in which they came."""
        return list(self._scans.values())

    @property
    def picked(self) -> list[Scan]:
        return [self._scans[key] for key in self._picked if key in self._scans]

    @property
    def loading(self) -> bool:
        return self.loader.busy or self._analyser.busy

    def scan_of(self, layer: Any) -> Scan | None:
        return next((s for s in self.scans if layer is not None and s.layer is layer), None)

    def _follow_layers(self) -> None:
        now = {key: Scan(key, each.info, listed=each) for key, each in self._listed.items()}
        keys = {id(scan.layer): key for key, scan in self._scans.items()}
        for layer in layers.scans_in(self.viewer):
            # One that is no scan is listed too, so that a job can say what is wrong with it.
            info = info_of(layer) or ScanInfo.of(layer.name)
            path = layer.metadata.get(layers.KEY, {}).get("path")
            key = "" if layers.MADE_FROM in layer.metadata else _key(path, info)
            if key not in now or now[key].layer is not None:
                key = str(layer.unique_id)
            if id(layer) in keys and key in self._listed:  # listed after it was opened
                self._picked = [key if k == keys[id(layer)] else k for k in self._picked]
            info = replace(info, contrast=info.contrast or self._contrasts.get(key))
            now[key] = Scan(key, info, layer, self._listed.get(key))
        new = [s for s in now.values() if s.layer is not None and id(s.layer) not in keys]
        self._scans = {key: now[key] for key in (*self._scans, *now) if key in now}
        if not self._adding and any(not scan.info.is_result for scan in new):
            self._picked = []  # What the user opens in napari is what they want next.
        self.scans_changed.emit()
        results = [scan.layer for scan in new if scan.info.is_result and not self._adding]
        kept = {role: each for role, each in self.reading.layers.items() if self.scan_of(each)}
        self.read(self.reading_for(results[-1]) if results else Reading(**kept))

    def add(self, layer: LayerData) -> Any:
        self._adding = True
        try:
            return layers.add(self.viewer, layer)
        finally:
            self._adding = False

    def open_folder(self, folder: Path) -> None:
        """List its scans, and load none."""

        def keep(found: list[ListedScan]) -> str:
            self._listed |= {_key(scan.location, scan.info): scan for scan in found}
            self._follow_layers()
            self.listed.emit()
            return f"Found {counted(len(found), 'scan')}. Pick one."

        self.loader.start(partial(list_folder, folder), keep)

    def open_files(self, paths: Sequence[str]) -> None:
        opener = Opener(self.viewer)

        def job() -> list[LayerData]:
            return [layer for path in merge_slices(paths) for layer in opener.layers_in(path)]

        def show(found: list[LayerData]) -> Generator[None, None, str]:
            added = yield from self._add_each(found)
            self._picked = [scan.key for scan in map(self.scan_of, added) if scan][:1]
            self.opened.emit([scan.layer for scan in self.picked])
            return ""

        self.loader.start(job, show)

    def pick(self, scans: Sequence[Scan], *, show: bool = True) -> None:
        """Choose the inputs of the next job, and load those that are only listed."""
        self._picked, opener = [scan.key for scan in scans], Opener(self.viewer)
        missing = [scan.reader() for scan in scans if scan.layer is None]

        def add(found: list[LayerData]) -> Generator[None, None, str]:
            yield from self._add_each(found)
            self.opened.emit([scan.layer for scan in self.picked if scan.layer is not None])
            return ""

        if missing:
            self.loader.start(lambda: [opener.layer(read()) for read in missing], add)
            return
        self.scans_changed.emit()
        if show and len(scans) == 1 and scans[0].info.is_result:
            self.read(self.reading_for(scans[0].layer))
            self.show(View())
        elif show:
            self.opened.emit([scan.layer for scan in scans])

    def _add_each(self, found: list[LayerData]) -> Generator[None, None, list[Any]]:
        added = []
        if not self.viewer.layers and found:
            self.viewer.dims.ndim = 3  # Making the slider is a step of its own.
            yield
        for layer in found:
            added.append(self.add(layer))
            yield
        return added

    def find_contrast(self, scan: Scan) -> None:
        """From the image, once, where header and name do not tell."""

        def keep(contrast: str) -> None:
            self._contrasts[scan.key] = contrast
            self._follow_layers()

        is_open = scan.layer is not None and scan.info.grid
        if is_open and not scan.info.contrast and scan.key != self._analysed:
            self._analysed, read = scan.key, scan.reader()
            self._analyser.start(lambda: contrast_of_image(read()), keep)

    def reading_for(self, result: Any) -> Reading:
        """A result, with the open scan that it was made from and that patient's true scan."""
        if not (made := self.scan_of(result)):
            return Reading()
        others = [scan for scan in self.scans if scan.layer is not None and scan is not made]
        own = [s for s in others if s.layer.unique_id == result.metadata.get(layers.MADE_FROM)]
        likely = [
            scan
            for scan in others
            if not scan.info.is_result
            if scan.info.patient == made.info.patient or not made.info.identified
        ]
        sharpened = bool(layers.record_of(result).get("sharpened"))
        likely.sort(key=lambda scan: (scan.info.contrast == made.info.contrast) != sharpened)
        if not (source := next(iter(own or likely), None)):
            return Reading(result=result)
        truth, _ = partner(source, made.info.contrast, others)
        return Reading(source.layer, result, truth.layer if truth else None)

    def read(self, reading: Reading) -> None:
        if reading != self.reading:
            self.reading, self.compared = reading, None
            self.reading_changed.emit()

    def show(self, view: View) -> None:
        self.view = view
        self.view_changed.emit()

    def show_three_planes(self, shown: bool) -> None:
        self.three_planes = shown
        self.planes_changed.emit()

    @property
    def error_map(self) -> Any:
        """The layer of the result's expected error, if that is open."""
        if self.reading.result is None or not (record := layers.record_of(self.reading.result)):
            return None
        wanted = {**record, "contrast": ERROR_MAP}
        return next((e for e in self.viewer.layers[::-1] if layers.record_of(e) == wanted), None)

    @property
    def warnings(self) -> list[str]:
        """The result's, and one if the reading mixes patients."""
        result = self.reading.result
        infos = [scan.info for scan in map(self.scan_of, self.reading.layers.values()) if scan]
        # A result's name holds more than its input's, so only an ID can tell whose it is.
        known = [info for info in infos if info.identified or not info.is_result]
        mixed = filter(None, (patient_warning(*two) for two in combinations(known, 2)))
        return [*list(mixed)[:1], *(layers.warnings_of(result) if result is not None else ())]


def _key(location: str | None, info: ScanInfo) -> str:
    """The numbers after '::' shift when a folder gains series, so the patient counts too."""
    patient = info.patient if info.grid and "dicom" in info.grid.metadata else ""
    return f"{os.path.abspath(location)} {patient}" if location else ""
