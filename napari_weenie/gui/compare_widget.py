"""The Compare widget."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import Any

from magicgui.widgets import CheckBox, Container, Slider
from napari.layers import Labels, Shapes
from PIL import Image
from qtpy.QtGui import QKeySequence, QShortcut

from napari_weenie.errors import WeenieError
from napari_weenie.gui import dialogs, layers, stage, views
from napari_weenie.gui.comparing import Compared, compare, region_mask
from napari_weenie.gui.controls import (
    button,
    form,
    menu,
    row,
    text_label,
)
from napari_weenie.gui.crosshair import Crosshair
from napari_weenie.gui.events import deferred, unwrapped, watch, watch_layers
from napari_weenie.gui.layer_menu import LayerMenu
from napari_weenie.gui.layers import Snapshot
from napari_weenie.gui.messages import show_warning
from napari_weenie.gui.scores_panel import Figures, ScoresPanel
from napari_weenie.gui.work import Status
from napari_weenie.imaging.intensity import display_range
from napari_weenie.io.files import replacing
from napari_weenie.io.tables import write_csv
from napari_weenie.workflows.pairing import choose_partner

FLICKER_KEY = "B"


class Compare(Container[Any]):
    """Input, result and true scan: by eye and in figures."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(labels=False)
        viewer = self._viewer = unwrapped(napari_viewer)
        scans = partial(layers.scans_in, viewer)
        self.input, self.result = LayerMenu("Input", scans), LayerMenu("Result", scans)
        self.truth, self.region = LayerMenu("True scan", scans), LayerMenu("Region", self._regions)
        self.align = CheckBox(text="Register the true scan", tooltip="If the patient moved.")
        self.view = menu("View", stage.VIEWS)
        self.against = menu("Against", ["truth", "input"], "What the result is mixed with.")
        self.swipe = Slider(label="Swipe", value=50, max=100, readout=False)
        self.hint, self.status, self.scores = text_label(), Status(), ScoresPanel()
        self.stage, self.crosshair = stage.ComparisonView(viewer), Crosshair(viewer, self.native)
        self.compared: Compared | None = None
        self._started: object = None
        self._seen: list[Any] = []
        self._flipped, self._region_edits = False, 0
        self._key = QShortcut(QKeySequence(FLICKER_KEY), self.native)
        self._key.activated.connect(self._flip)
        planes = [button(plane, partial(views.show_plane, viewer, plane)) for plane in views.PLANES]
        self._save_figures = button(
            "Export figures…", partial(self._ask, self.save_csv, "scores.csv")
        )
        save_view = button("Export view…", partial(self._ask, self.save_png, "view.png"))
        menus = (self.input, self.result, self.truth, self.region)
        self.extend([
            form(*(each.menu for each in menus), self.view, self.against, self.swipe),
            self.align,
            self.hint,
            row(*planes, button("Window", self._reset_window, "Reset window and level.")),
            self.scores.panel,
            row(save_view, self._save_figures),
            self.status.panel,
        ])  # fmt: skip
        self.native.layout().addStretch()
        self._update_soon = deferred(self, self._update)
        for control in (*(each.menu for each in menus), self.align):
            control.changed.connect(self._update_soon)
        self.status.changed.connect(self._update_soon)
        for control in (self.view, self.against):
            control.changed.connect(self._arrange)
        self.swipe.changed.connect(self._draw_mix)
        self.region.on_edit(self._region_edited)
        dims, camera = viewer.dims.events, viewer.scene.camera.events
        watch([dims.point], self, deferred(self, self._draw_mix))
        watch([dims.order, dims.ndisplay, camera.orientation], self, self._turned)
        watch_layers(viewer, self, self._layers_changed)
        self._layers_changed()
        self._arrange()

    def _regions(self) -> list[Any]:
        return [each for each in self._viewer.layers if isinstance(each, Labels | Shapes)]

    def _layers_changed(self) -> None:
        for each in (self.input, self.result, self.truth, self.region):
            each.refresh()
        scans = layers.scans_in(self._viewer)
        made = [scan for scan in scans if layers.record_of(scan) and scan not in self._seen]
        self._seen = scans
        if made:
            self._suggest(made[-1], [scan for scan in scans if not layers.record_of(scan)])
        self._update_soon()

    def _suggest(self, result: Any, real: list[Any]) -> None:
        """A new result, with the scan it was made from and that subject's true scan."""
        self.result.layer = result
        inputs = [scan for scan in real if scan.unique_id == result.metadata.get(layers.MADE_FROM)]
        self.input.layer = source = next(iter(inputs or real), None)
        self.truth.layer = source and _true_scan(source, layers.record_of(result), real)

    def _scans(self) -> dict[str, Any]:
        chosen = {"input": self.input.layer, "result": self.result.layer, "truth": self.truth.layer}
        return {role: layer for role, layer in chosen.items() if layer is not None}

    def _region_edited(self) -> None:
        self._region_edits += 1
        self._update_soon()

    def _update(self) -> None:
        """Work out what the menus now ask for, unless that is done or under way."""
        scans, region = self._scans(), self.region.layer
        wanted = ((scans, self.align.value), region, self._region_edits)
        if wanted == self._started:
            return
        if self.status.busy:
            self.status.worker.cancel()
            self._started = None
            return
        same_scans = isinstance(self._started, tuple) and self._started[0] == wanted[0]
        self._started = wanted
        try:
            if same_scans and self.compared:
                self._score(self.compared)
            else:
                self._compare(scans)
        except WeenieError as error:
            self.status.fail(str(error))

    def _compare(self, scans: dict[str, Any]) -> None:
        self.compared = None
        self.scores.show(None)
        self.stage.clear()
        self._arrange()
        if "input" not in scans or "result" not in scans:
            return
        source, result, *truth = (Snapshot.of(layer) for layer in scans.values())
        job = partial(compare, source, result, truth[0] if truth else None, align=self.align.value)

        def keep(compared: Compared) -> None:
            self.compared = compared
            self.against.value = "truth" if truth else "input"
            self._arrange()
            self._turned()
            self._region_edits += 1  # so that the scores follow

        self.status.start(job, keep)

    def _score(self, compared: Compared) -> None:
        def show(figures: Figures) -> None:
            self.scores.show(figures)
            self._save_figures.enabled = True

        if compared.evaluation:
            region = None if self.region.layer is None else region_mask(self.region.layer, compared)
            self.status.start(partial(Figures.of, compared.evaluation, region), show)

    def _arrange(self) -> None:
        view, scans = self.view.value, self._scans()
        mixed = view in stage.MIXED_VIEWS
        self.against.visible, self.swipe.visible = mixed and "truth" in scans, view == stage.SWIPE
        self._key.setEnabled(view == stage.FLICKER)
        self._save_figures.enabled = self.scores.figures is not None
        if self.compared is None or "result" not in scans:
            self.hint.value = "Choose an input and a result."
        elif mixed:
            self._draw_mix()
            self.stage.show_mix()
        else:
            self.crosshair.attach()
            self.hint.value = self.stage.arrange(view, self.compared, scans)

    def _draw_mix(self) -> None:
        view = self.view.value
        if self.compared and view in stage.MIXED_VIEWS:
            other = self.against.value if "truth" in self.compared.shades else "input"
            share = self.swipe.value / 100
            self.stage.draw_mix(view, self.compared, other, share, flipped=self._flipped)
            self.hint.value = {
                stage.SWIPE: f"Left: {other}. Right: result.",
                stage.CHECKERBOARD: f"Result and {other} alternate; edges should run on.",
                stage.FLICKER: f"Showing the {other if self._flipped else 'result'}. "
                f"Press {FLICKER_KEY} to switch.",
            }[view]

    def _flip(self) -> None:
        self._flipped = not self._flipped
        self._draw_mix()

    def _turned(self) -> None:
        dims = self._viewer.dims
        if self.compared:
            views.show_orientation(self._viewer, known=self.compared.result.oriented)
        if dims.not_displayed:
            self.scores.turn_to(min(dims.ndim - 1 - dims.not_displayed[-1], 2))
        self._draw_mix()

    def _reset_window(self) -> None:
        for layer in self._scans().values():
            layer.contrast_limits = display_range(Snapshot.of(layer)().data)

    def _ask(self, save: Any, suggestion: str) -> None:
        try:
            if path := dialogs.ask_where_to_save(self.native, suggestion):
                save(path)
                self.status.text.value = f"Saved {path.name}."
        except WeenieError as error:
            self.status.fail(str(error))

    def save_png(self, path: Path) -> None:
        with replacing(path) as scratch:
            Image.fromarray(self._viewer.screenshot(flash=False)).save(scratch, "PNG")

    def save_csv(self, path: Path) -> None:
        if self.scores.figures:
            write_csv(path, self.scores.figures.rows())


def _true_scan(source: Any, record: dict[str, Any], real: list[Any]) -> Any:
    infos = {info: scan for scan in real if (info := layers.info_of(scan))}
    own = next((info for info, scan in infos.items() if scan is source), None)
    if own is None:
        return None
    choice = choose_partner(own, [i for i in infos if i.contrast == record.get("contrast")])
    if choice.note:
        show_warning(choice.note)
    return choice.partner and infos[choice.partner]
