"""The Synthesize widget."""

from __future__ import annotations

from typing import Any

from magicgui.widgets import CheckBox, FloatSlider, Slider

from napari_weenie.errors import WeenieError
from napari_weenie.gui import layers
from napari_weenie.gui.controls import (
    button,
    form,
    row,
    text_label,
    tooltip,
)
from napari_weenie.gui.events import deferred, watch, watch_layers
from napari_weenie.gui.job_widget import JobWidget, ScanList
from napari_weenie.gui.model_choice import ModelChoice
from napari_weenie.gui.preview import Preview, PreviewInput
from napari_weenie.method.inference import Synthesis
from napari_weenie.method.model import source_contrasts
from napari_weenie.settings import Tuning, specs
from napari_weenie.workflows.jobs import SynthesisJob
from napari_weenie.workflows.pairing import choose_partner


class Synthesize(JobWidget):
    """Pick scans and a model, tweak with a live preview, and press Synthesize."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self.models = ModelChoice()
        self.further = ScanList(self._viewer, "With", "Further sources. Left empty, names tell.")
        self.sliders = {
            name: _slider(name) for name, s in specs(Tuning).items() if s.kind is not bool
        }
        spec = specs(Tuning)["strip_skull"]
        self.strip_skull = CheckBox(text=spec.label, tooltip=spec.help)
        self.measured_noise = CheckBox(value=True, text="Noise λ follows the scan")
        self.live = CheckBox(text="Live preview", tooltip="Synthesizes the slice in view.")
        self.run_button = button("Synthesize", self._run)
        self.preview = Preview(self._viewer, self.native, self._preview_ready)
        self.extend([
            form(self.scans, self._openers, self.models.row, self.further.select),
            self.models.card_panel,
            form(*self.sliders.values()),
            row(self.measured_noise, self.strip_skull),
            row(self.live, self.side_by_side),
            self.run_button,
            self.status.panel,
            text_label("For research, not diagnosis: lesions may vanish, or be invented."),
        ])  # fmt: skip
        controls: tuple[Any, ...] = (self.scans, self.further.select, self.models, self.status)
        boxes = (self.measured_noise, self.strip_skull, self.live)
        for control in (*controls, *boxes, *self.sliders.values()):
            control.changed.connect(self._refresh)
        self.preview.worker.ended.connect(self._preview_ended)
        self._refresh_soon = deferred(self, self._refresh)
        dims = self._viewer.dims.events
        watch((dims.point, dims.order, dims.ndisplay), self, deferred(self, self._follow))
        watch_layers(self._viewer, self, self._layers_changed)
        self._layers_changed()

    def _layers_changed(self) -> None:
        real = [scan for scan in layers.scans_in(self._viewer) if not layers.record_of(scan)]
        self._inputs.refresh(real[-1:])
        self.further.refresh()
        self.run_button.enabled = self._can_run()
        self._refresh_soon()

    @property
    def tuning(self) -> Tuning:
        values = {name: slider.value for name, slider in self.sliders.items()}
        if self.measured_noise.value:
            del values["noise"]
        return Tuning(**values, strip_skull=self.strip_skull.value)

    def _can_run(self) -> bool:
        return bool(not self.status.busy and self._inputs.chosen and self.models.model)

    def _refresh(self) -> None:
        self.run_button.enabled = self._can_run()
        self._openers.enabled = not self.status.busy
        self.sliders["noise"].enabled = not self.measured_noise.value
        self.further.select.visible = len(self._needed()) > 1
        self._follow()

    def _needed(self) -> tuple[str, ...]:
        return source_contrasts(self.models.model) if self.models.model else ()

    def _sources(self, scan: Any) -> tuple[Any, ...]:
        """`scan`, then the further sources that were chosen, or else its own."""
        needed, real = self._needed()[1:], self._real_scans()
        chosen = [other for other in self.further.chosen if other is not scan]
        if needed and chosen and len(self._inputs.chosen) == 1:
            return scan, *chosen
        found = []
        for contrast in needed if scan in real else ():
            choice = choose_partner(
                real[scan], [i for i in real.values() if i.contrast == contrast]
            )
            found += [layer for layer, info in real.items() if info is choice.partner]
        return scan, *found

    def _follow(self) -> None:
        chosen, model = self._inputs.chosen, self.models.model
        live = self.live.value and chosen and model
        subject = PreviewInput(self._sources(chosen[0]), model) if live and model else None
        try:
            self.preview.follow(subject, self.tuning)
        except WeenieError as error:
            self._preview_ended(str(error))

    def _preview_ready(self, synthesis: Synthesis, warnings: list[str]) -> None:
        if self.measured_noise.value:
            self.sliders["noise"].value = min(synthesis.sparsity, self.sliders["noise"].max)
        self.status.text.value = "\n".join(f"Warning: The scan {text}" for text in warnings)

    def _preview_ended(self, failure: str) -> None:
        if failure:
            self.live.value = False
            self.status.fail(failure)

    def _run(self) -> None:
        if model := self.models.model:
            self.live.value = False
            self._start(
                SynthesisJob(model, self.tuning), [*map(self._sources, self._inputs.chosen)]
            )


def _slider(name: str) -> Any:
    spec, default = specs(Tuning)[name], getattr(Tuning, name)
    kind: Any = Slider if spec.kind is int else FloatSlider
    step = 1 if spec.kind is int else spec.low or 0.05
    limits = {"min": spec.kind(spec.low), "max": spec.kind(spec.high), "step": step}
    return kind(label=spec.label, value=default or 0.02, tooltip=tooltip(spec), **limits)
