"""All that the reading room knows. Tabs and the canvas show it, and hear when it changes."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from pathlib import Path
from typing import Any

from napari.layers import Image, Layer
from psygnal import Signal

from napari_weenie.gui import layers
from napari_weenie.gui.layers.comparing import Compared
from napari_weenie.gui.layers.snapshot import info_of
from napari_weenie.gui.state.cohort import CohortSetup
from napari_weenie.gui.state.marks import ScanRole
from napari_weenie.gui.state.scans import StudyScan, likeliest_source, made_from, partner
from napari_weenie.io.records import ERROR_MAP
from napari_weenie.names import path_of
from napari_weenie.studies.listed import ListedScan
from napari_weenie.studies.pairing import patient_warning
from napari_weenie.studies.scan_info import ScanInfo

SIDE_BY_SIDE = "Side by side"
SWIPE = "Swipe"
CHECKERBOARD = "Checkerboard"
FLICKER = "Flicker"
DIFFERENCE = "Difference"
EXPECTED_ERROR = "Expected error"
VIEWS = (SIDE_BY_SIDE, SWIPE, CHECKERBOARD, FLICKER, DIFFERENCE, EXPECTED_ERROR)
MIXED_VIEWS = (SWIPE, CHECKERBOARD, FLICKER)


@dataclass(frozen=True)
class Reading:
    """The layers that are read together, from left to right. `second` is another result."""

    input: Image | None = None
    result: Image | None = None
    second: Image | None = None
    truth: Image | None = None

    @property
    def layers(self) -> dict[str, Image]:
        return {role: layer for role, layer in vars(self).items() if layer is not None}


@dataclass(frozen=True)
class View:
    """How the reading is shown. The rest serves the mixed views."""

    kind: str = SIDE_BY_SIDE
    against: str = "truth"
    swipe: float = 0.5
    flipped: bool = False


class State:
    """The picked scans and the reading are one patient's: changing either moves the other."""

    scans_changed = Signal()
    reading_changed = Signal()
    view_changed = Signal()  # also asks the canvas to show the reading
    planes_changed = Signal()
    cohort_opened = Signal()
    review_opened = Signal()
    opened = Signal(list)  # the layers that the user has just picked

    def __init__(self, open_layers: Sequence[Layer]) -> None:
        self._layers = open_layers
        self.reading = Reading()
        self.view = View()
        self.three_planes = False
        self.compared: Compared | None = None
        self.marks: list[ScanRole] = []
        self.folders: list[str] = []
        self.tab = ""  # the one that is open
        self.cohort: CohortSetup | None = None
        self.review: Path | None = None  # the folder of the report
        self.listed: dict[str, ListedScan] = {}
        self.contrasts: dict[str, str] = {}  # as the image tells them
        self._scans: dict[str, StudyScan] = {}
        self._picked: list[str] = []

    @property
    def scans(self) -> list[StudyScan]:
        """List the scans in the order in which they came."""
        return list(self._scans.values())

    @property
    def picked(self) -> list[StudyScan]:
        return [self._scans[key] for key in self._picked if key in self._scans]

    @property
    def current(self) -> list[StudyScan]:
        """Return the picked scans, or else one of the study that was opened last."""
        return self.picked or likeliest_source(self.scans, None)

    def is_current(self, info: ScanInfo) -> bool:
        """Tell whether this may be a scan of the patient at hand."""
        return not self.current or any(info.may_share_patient(s.info) for s in self.current)

    def scan_of(self, layer: Layer | None) -> StudyScan | None:
        return next((s for s in self.scans if layer is not None and s.layer is layer), None)

    def list_scans(self, found: Sequence[ListedScan]) -> None:
        self.listed |= {_key(scan.location, scan.info): scan for scan in found}
        self.follow_layers()

    def unlist(self, folder: str) -> list[Image]:
        """Forget the scans that were listed from `folder`, and return their open layers."""
        self.folders.remove(folder)

        def is_under(scan: ListedScan, folders: Sequence[str]) -> bool:
            return any(map(Path(os.path.abspath(path_of(scan.location))).is_relative_to, folders))

        gone = {
            k
            for k, s in self.listed.items()
            if is_under(s, [folder]) and not is_under(s, self.folders)
        }
        opened = [scan.layer for scan in self.scans if scan.key in gone and scan.layer is not None]
        self.listed = {key: scan for key, scan in self.listed.items() if key not in gone}
        self.follow_layers()
        return opened

    def open_cohort(self, cohort: CohortSetup) -> None:
        """Ask the Cohort tab to list this `cohort`."""
        self.cohort = cohort
        self.cohort_opened.emit()

    def open_review(self, folder: Path) -> None:
        """Ask the Review tab to show the report in `folder`."""
        self.review = folder
        self.review_opened.emit()

    def follow_layers(self) -> list[StudyScan]:
        """Take in the layers as they are now. Returns the scans of the new ones."""
        listed = {k: s for k, s in self.listed.items() if s.info.is_anatomy or s.info.is_result}
        now = {key: StudyScan(key, each.info, listed=each) for key, each in listed.items()}
        keys = {id(scan.layer): key for key, scan in self._scans.items()}
        for layer in layers.scans_among(self._layers):
            # One that is no scan is listed too, so that a job can say what is wrong with it.
            info = info_of(layer) or ScanInfo.of(layer.name)
            path = layer.metadata.get(layers.KEY, {}).get("path")
            key = "" if layers.MADE_FROM in layer.metadata else _key(path, info)
            if key not in now or now[key].layer is not None:
                key = str(layer.unique_id)
            if id(layer) in keys and key in listed:  # listed after it was opened
                self._picked = [key if k == keys[id(layer)] else k for k in self._picked]
            info = replace(info, contrast=info.contrast or self.contrasts.get(key))
            if (
                whose := layer.metadata.get(layers.WHOSE) or (key in listed and listed[key].info)
            ) and info.is_result:
                info = replace(
                    whose, name=info.name, contrast=info.contrast, grid=info.grid, kind=info.kind
                )
            elif key in listed:  # The listing knows whose it is from its folder too.
                info = replace(
                    listed[key].info, name=info.name, contrast=info.contrast, grid=info.grid
                )
            now[key] = StudyScan(key, info, layer, listed.get(key))
        self._scans = {key: now[key] for key in (*self._scans, *now) if key in now}
        kept = {role: each for role, each in self.reading.layers.items() if self.scan_of(each)}
        self._set_reading(Reading(**kept))
        self.scans_changed.emit()
        return [s for s in now.values() if s.layer is not None and id(s.layer) not in keys]

    def pick(self, scans: Sequence[StudyScan]) -> None:
        """Choose the inputs of the next job. Another patient's reading ends."""
        self._picked = [scan.key for scan in scans]
        if (lead := self._lead(self.reading)) and not self.is_current(lead.info):
            self._set_reading(Reading())
            self.view = View()
        self.scans_changed.emit()

    def read(self, reading: Reading) -> None:
        """Another patient's reading picks its input."""
        if (lead := self._lead(reading)) and not (self.picked and self.is_current(lead.info)):
            self._picked = [lead.key]
            self.scans_changed.emit()
        self._set_reading(reading)

    def _lead(self, reading: Reading) -> StudyScan | None:
        return self.scan_of(next(iter(reading.layers.values()), None))

    def _set_reading(self, reading: Reading) -> None:
        if reading != self.reading:
            self.reading = reading
            self.compared = None
            self.reading_changed.emit()

    def show(self, view: View) -> None:
        self.view = view
        self.view_changed.emit()

    def show_three_planes(self, shown: bool) -> None:
        self.three_planes = shown
        self.planes_changed.emit()

    def companions(self, result: StudyScan) -> tuple[StudyScan | None, StudyScan | None]:
        """Return the scan that a `result` was made from, and that patient's true scan, open
        or listed.
        """
        others = [scan for scan in self.scans if scan.key != result.key]
        source = made_from(result, others)
        return source, partner(source, result.info.contrast, others)[0] if source else None

    def reading_for(self, result: Image) -> Reading:
        if not (made := self.scan_of(result)):
            return Reading()
        source, truth = (scan.layer if scan else None for scan in self.companions(made))
        return Reading(source, result, truth=truth)

    def error_map_of(self, result: Image | None) -> Any:
        """Return the layer of a `result`'s expected error, if that is open."""
        if result is None or not (record := layers.record_of(result)):
            return None
        wanted = {**record, "contrast": ERROR_MAP}
        return next((e for e in self._layers[::-1] if layers.record_of(e) == wanted), None)

    @property
    def error_map(self) -> Any:
        return self.error_map_of(self.reading.result)

    @property
    def unsaved(self) -> list[str]:
        """Return the names of the results that no file holds."""
        results = (scan.layer for scan in self.scans if scan.info.is_result)
        return [e.name for e in results if e is not None and not e.metadata.get(layers.SAVED)]

    @property
    def warnings(self) -> list[str]:
        """List the result's warnings, and one more if the reading mixes patients."""
        result = self.reading.result
        infos = [scan.info for scan in map(self.scan_of, self.reading.layers.values()) if scan]
        # A result's name holds more than its input's, so only an ID can tell whose it is.
        known = [info for info in infos if info.identified or not info.is_result]
        mixed = filter(None, (patient_warning(*two) for two in combinations(known, 2)))
        return [*list(mixed)[:1], *(layers.warnings_of(result) if result is not None else ())]


def _key(location: str | None, info: ScanInfo) -> str:
    """Name a scan by its place and its patient, since the numbers after '::' can shift."""
    patient = info.patient if info.grid and "dicom" in info.grid.metadata else ""
    return f"{os.path.abspath(location)} {patient}" if location else ""
