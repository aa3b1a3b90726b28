"""The Sharpen widget."""

from __future__ import annotations

from typing import Any

from magicgui.widgets import FloatSpinBox

from napari_weenie.errors import WeenieError
from napari_weenie.gui.controls import button, form, text_label, tooltip
from napari_weenie.gui.events import watch_layers
from napari_weenie.gui.job_widget import JobWidget, ScanList
from napari_weenie.method.thick_slices import thinner_voxel
from napari_weenie.settings import Slicing, Spec, specs
from napari_weenie.workflows.jobs import SharpeningJob
from napari_weenie.workflows.pairing import choose_guides

GUIDES_HELP = "Sharp scans of the same head, or stacks in another plane. Ctrl-click takes one out."


class Sharpen(JobWidget):
    """Pick a scan with thick slices, and press Sharpen."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self.guides = ScanList(self._viewer, "Guides", GUIDES_HELP)
        self.fields = {name: _field(spec) for name, spec in specs(Slicing).items()}
        self.run_button = button("Sharpen", self._run)
        self.extend([
            form(self.scans, self._openers, self.guides.select, *self.fields.values()),
            self.side_by_side,
            self.run_button,
            self.status.panel,
            text_label("For research, not diagnosis: detail between the slices is inferred."),
        ])  # fmt: skip
        self.native.layout().addStretch()
        self._guides_chosen = False
        self.scans.changed.connect(self._scan_chosen)
        self.guides.select.changed.connect(lambda: setattr(self, "_guides_chosen", True))
        self.status.changed.connect(self._refresh)
        watch_layers(self._viewer, self, self._layers_changed)
        self._layers_changed()

    def _layers_changed(self) -> None:
        real = self._real_scans()
        thick = [scan for scan, info in real.items() if info.grid and thinner_voxel(info.grid)]
        self._inputs.refresh(thick[:1])
        self.guides.refresh()
        self._refresh()

    def _scan_chosen(self) -> None:
        self._guides_chosen = False
        self._refresh()

    def _refresh(self) -> None:
        chosen = self._inputs.chosen
        if not self._guides_chosen:
            with self.guides.select.changed.blocked():
                self.guides.choose(self._suggested(chosen[0]) if len(chosen) == 1 else [])
        self.guides.select.enabled = len(chosen) == 1  # Of several scans, each finds its own.
        self.run_button.enabled = bool(chosen) and not self.status.busy
        self._openers.enabled = not self.status.busy

    def _suggested(self, scan: Any) -> list[Any]:
        real = self._real_scans()
        guides = choose_guides(real[scan], [*real.values()]) if scan in real else []
        return [layer for layer, info in real.items() if info in guides]

    def _run(self) -> None:
        chosen = self._inputs.chosen
        heads = [[scan, *self._suggested(scan)] for scan in chosen]
        if len(chosen) == 1:
            heads = [[*chosen, *(scan for scan in self.guides.chosen if scan not in chosen)]]
        try:
            slicing = Slicing(**{name: field.value or None for name, field in self.fields.items()})
        except WeenieError as error:
            self.status.fail(str(error))
        else:
            self._start(SharpeningJob(slicing), heads)


def _field(spec: Spec) -> Any:
    field = FloatSpinBox(label=spec.label, min=0, max=spec.high, step=0.1, tooltip=tooltip(spec))
    field.native.setSpecialValueText("automatic")
    field.native.setSuffix(" mm")
    return field
