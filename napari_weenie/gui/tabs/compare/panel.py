"""The Compare tab."""

from __future__ import annotations

from collections.abc import Generator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from magicgui.widgets import CheckBox, Slider
from napari.layers import Labels, Shapes
from qtpy.QtGui import QKeySequence, QShortcut

from napari_weenie.errors import WeenieError
from napari_weenie.gui import state
from napari_weenie.gui.jobs.worker import Worker
from napari_weenie.gui.layers import LayerData
from napari_weenie.gui.layers.comparing import Compared, compare, region_mask
from napari_weenie.gui.layers.opening import Opener
from napari_weenie.gui.layers.snapshot import Snapshot
from napari_weenie.gui.session import Session
from napari_weenie.gui.state import Reading, View
from napari_weenie.gui.tabs.compare.layer_menu import LayerMenu
from napari_weenie.gui.tabs.compare.scores import Figures, ScoresPanel
from napari_weenie.gui.viewer.canvas import Canvas
from napari_weenie.gui.widgets import dialogs
from napari_weenie.gui.widgets.controls import button, form, menu, page, row, set_text, text_label
from napari_weenie.gui.widgets.status import Status
from napari_weenie.io.files import replacing
from napari_weenie.io.tables import write_csv
from napari_weenie.quality.lesions import Lesion

FLICKER_KEY = "B"


class ComparePanel:
    """This tab compares input, result and true scan. It computes only while it is `open`."""

    def __init__(self, session: Session, canvas: Canvas) -> None:
        self._session = session
        self._canvas = canvas
        self.worker = Worker(session)
        self.input, self.result, self.second, self.truth = (
            LayerMenu(label, self._scans) for label in ("Input", "Result", "Beside it", "True scan")
        )
        self.region = LayerMenu("Region", self._regions)
        self.align = CheckBox(
            text="Register", tooltip="Register the true scan, if the patient moved."
        )
        self.view = menu("View", state.VIEWS)
        self.against = menu("Against", ["truth", "input"], "What the result is mixed with.")
        self.swipe = Slider(label="Swipe", value=50, max=100, readout=False)
        self.hint = text_label()
        self.status = Status(self.worker)
        self.scores = ScoresPanel()
        self._save_figures = button(
            "Export figures…", partial(self._ask, self.save_csv, "scores.csv")
        )
        save_view = button("Export view…", partial(self._ask, self.save_png, "view.png"))
        menus = [
            each.menu for each in (self.input, self.result, self.second, self.truth, self.region)
        ]
        self.panel = page(
            form(*menus, self.view, self.against, self.swipe),
            self.hint,
            self.scores.panel,
            row(self.align, save_view, self._save_figures),
            self.status.panel,
            stretching=self.scores.panel,
        )
        self._open = False
        self._region_edits = 0
        self._compared: object = None  # what the last job of each kind was asked for
        self._scored: object = None
        self._key = QShortcut(QKeySequence(FLICKER_KEY), self.panel.native)
        self._key.activated.connect(self._flip)
        self.scores.lesions.chosen.connect(self._go_to)
        self._update_soon = session.deferred(self._update)
        for control in menus[:4]:
            control.changed.connect(self._choose_scans)
        for setting in (self.view, self.against, self.swipe):
            setting.changed.connect(self._choose_view)
        session.watch((self.region.menu.changed, self.align.changed), self._update_soon)
        session.watch(
            (session.state.scans_changed, session.state.reading_changed), self._update_soon
        )
        session.watch([session.state.view_changed], self._show_view)
        session.watch([session.viewer.dims.events.order], self._turned)
        session.listen([session.viewer.layers.events], self._layer_changed)
        self._update()

    def set_open(self, is_open: bool) -> None:
        self._open = is_open
        self._update_soon()

    def _scans(self) -> list[Any]:
        return [scan.layer for scan in self._session.state.scans if scan.layer is not None]

    def _regions(self) -> list[Any]:
        return [each for each in self._session.viewer.layers if isinstance(each, Labels | Shapes)]

    def _layer_changed(self, event: Any) -> None:
        if event.type in ("data", "paint") and event.sources[0] is self.region.layer:
            self._region_edits += 1
            self._update_soon()

    def _choose_scans(self) -> None:
        self._session.state.read(
            Reading(self.input.layer, self.result.layer, self.second.layer, self.truth.layer)
        )
        self._session.state.show(self._session.state.view)

    def _choose_view(self) -> None:
        self._session.state.show(View(self.view.value, self.against.value, self.swipe.value / 100))

    def _flip(self) -> None:
        self._session.state.show(
            replace(self._session.state.view, flipped=not self._session.state.view.flipped)
        )

    def _update(self) -> None:
        """Work out what the menus now ask for, unless that is done or under way."""
        session = self._session
        reading = self._session.state.reading
        for role in ("input", "result", "second", "truth"):
            getattr(self, role).show(getattr(reading, role))
        region = self.region.layer  # Another patient's is hidden.
        self.region.show(region if region is not None and region.visible else None)
        try:
            if (reading, self.align.value) != self._compared:
                self._compare(reading)
            elif session.state.compared and self._open:
                self._score(session.state.compared)
        except WeenieError as error:
            self.worker.fail(str(error))
        self._show_view()

    def _compare(self, reading: Reading) -> None:
        self.worker.cancel("")
        self._session.state.compared = self._compared = self._scored = None
        self.scores.show(None)
        if not self._open or reading.input is None or reading.result is None:
            return
        self._compared = reading, self.align.value
        source = Snapshot.of(reading.input)
        result = Snapshot.of(reading.result)
        truth = None if reading.truth is None else Snapshot.of(reading.truth)
        job = partial(compare, source, result, truth, align=self.align.value)
        self._open_masks(reading)

        def keep(compared: Compared) -> None:
            if self._session.state.reading == reading:
                self._session.state.compared = compared
                self._session.state.show(self._session.state.view)
                self._update_soon()

        self.worker.start(job, keep)

    def _open_masks(self, reading: Reading) -> None:
        """Open the masks that the study lists for this visit. The first becomes the region."""
        session = self._session
        opener = Opener(self._session.viewer)

        def show(found: list[LayerData]) -> Generator[None, None, str]:
            added = yield from session.add_each([layer for layer in found if layer[2] == "labels"])
            if added and session.state.reading == reading:
                self.region.layer = added[0]
            return ""

        scan = session.state.scan_of(reading.input)
        if scan and not session.loading and (masks := session.masks_of(scan)):
            session.loader.start(lambda: [opener.layer(mask()) for mask in masks], show)

    def _go_to(self, lesion: Lesion) -> None:
        if compared := self._session.state.compared:
            viewer = self._session.viewer
            result = compared.result
            point = (result.to_world @ np.linalg.solve(result.affine, [*lesion.centre, 1]))[:3]
            viewer.dims.point = (*viewer.dims.point[:-3], *point)[-viewer.dims.ndim :]
            self._canvas.point_out()

    def _score(self, compared: Compared) -> None:
        def show(figures: Figures) -> None:
            self.worker.warnings += said
            self.scores.show(figures)
            self._turned()
            self._show_view()

        layer = self.region.layer
        said = self.worker.warnings
        if compared.evaluation and (layer, self._region_edits) != self._scored:
            self._scored = layer, self._region_edits
            region = None if layer is None else region_mask(layer, compared)
            self.worker.start(partial(Figures.of, compared.evaluation, region), show)

    def _show_view(self) -> None:
        session = self._session
        view = self._session.state.view
        with (
            self.view.changed.blocked(),
            self.against.changed.blocked(),
            self.swipe.changed.blocked(),
        ):
            self.view.value = view.kind
            self.against.value = view.against
            self.swipe.value = round(100 * view.swipe)
        has_truth = session.state.reading.truth is not None
        self.against.visible = view.kind in state.MIXED_VIEWS and has_truth
        self.swipe.visible = view.kind == state.SWIPE
        self._key.setEnabled(view.kind == state.FLICKER)
        self._save_figures.enabled = self.scores.figures is not None
        set_text(self.hint, self._hint(view.against if has_truth else "input"))

    def _hint(self, other: str) -> str:
        session = self._session
        view = self._session.state.view
        if session.state.reading.input is None or session.state.reading.result is None:
            return "Choose an input and a result."
        if view.kind == state.EXPECTED_ERROR and session.state.error_map is None:
            return "This result's map of expected error is not open."
        return {
            state.SWIPE: f"Left: {other}. Right: result.",
            state.CHECKERBOARD: f"Result and {other} alternate; edges should run on.",
            state.FLICKER: f"Showing the {other if view.flipped else 'result'}. "
            f"Press {FLICKER_KEY} to switch.",
            state.DIFFERENCE: "Red where the result is brighter, blue where it is darker.",
        }.get(view.kind, "")

    def _turned(self) -> None:
        dims = self._session.viewer.dims
        if dims.not_displayed:
            self.scores.turn_to(min(dims.ndim - 1 - dims.not_displayed[-1], 2))

    def _ask(self, save: Any, suggestion: str) -> None:
        try:
            if path := dialogs.ask_where_to_save(self.panel.native, suggestion):
                save(path)
                set_text(self.hint, f"Saved {path.name}.")
        except WeenieError as error:
            self.worker.fail(str(error))

    def save_png(self, path: Path) -> None:
        with replacing(path) as scratch:
            scratch.write_bytes(self._canvas.picture())

    def save_csv(self, path: Path) -> None:
        if self.scores.figures:
            write_csv(path, self.scores.figures.rows())
