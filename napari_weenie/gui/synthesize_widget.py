"""The Synthesize widget."""

from __future__ import annotations

from collections.abc import Generator
from dataclasses import asdict
from typing import Any

from magicgui.widgets import CheckBox, Container, FloatSlider, Select, Slider

from napari_weenie.errors import WeenieError
from napari_weenie.gui import dialogs, layers
from napari_weenie.gui.contributions import layers_in
from napari_weenie.gui.controls import (
    button,
    form,
    labelled,
    row,
    text_label,
    tooltip,
)
from napari_weenie.gui.events import deferred, unwrapped, watch, watch_layers
from napari_weenie.gui.geometry_dialog import ask_for_geometry
from napari_weenie.gui.layers import LayerData, Snapshot
from napari_weenie.gui.model_choice import ModelChoice
from napari_weenie.gui.preview import Preview, PreviewInput
from napari_weenie.gui.views import showing_only
from napari_weenie.gui.work import Status
from napari_weenie.io.reading import merge_slices
from napari_weenie.method.inference import Synthesis
from napari_weenie.names import counted
from napari_weenie.progress import warn
from napari_weenie.settings import Tuning, specs
from napari_weenie.workflows.input_warnings import input_warnings
from napari_weenie.workflows.synthesis import synthesize_with_error


class Synthesize(Container[Any]):
    """Pick scans and a model, tweak with a live preview, and press Synthesize."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(labels=False)
        self._viewer = unwrapped(napari_viewer)
        self.scans = Select(
            label="Scans", choices=self._choices, tooltip="Ctrl-click picks several."
        )
        self.scans.max_height, self.scans.min_height = 84, 56
        self.models, self.status = ModelChoice(), Status()
        self.sliders = {name: _slider(name) for name in specs(Tuning)}
        self.measured_noise = CheckBox(value=True, text="Noise λ follows the scan")
        self.live = CheckBox(text="Live preview", tooltip="Synthesizes the slice in view.")
        self.side_by_side = CheckBox(value=True, text="Show beside the input")
        self.run_button = button("Synthesize", self._run)
        self.preview = Preview(self._viewer, self.native, self._preview_ready)
        self._openers = row(
            button("Files…", lambda: self.open(dialogs.ask_for_scans(self.native))),
            button("DICOM folder…", lambda: self.open(dialogs.ask_for_folder(self.native))),
            button("Geometry…", self._reopen, "Where the chosen scan's header misleads."),
        )
        self.extend([
            form(self.scans, labelled(self._openers, "Open"), self.models.row),
            self.models.card_panel,
            form(*self.sliders.values()),
            self.measured_noise,
            row(self.live, self.side_by_side),
            self.run_button,
            self.status.panel,
            text_label("For research, not diagnosis: lesions may vanish, or be invented."),
        ])  # fmt: skip
        controls: tuple[Any, ...] = (
            self.scans,
            self.models,
            self.status,
            self.measured_noise,
            self.live,
        )
        for control in (*controls, *self.sliders.values()):
            control.changed.connect(self._refresh)
        self.preview.worker.ended.connect(self._preview_ended)
        self._refresh_soon = deferred(self, self._refresh)
        dims = self._viewer.dims.events
        watch((dims.point, dims.order, dims.ndisplay), self, deferred(self, self._follow))
        watch_layers(self._viewer, self, self._layers_changed)
        self._layers_changed()

    def _choices(self, _: Any = None) -> list[tuple[str, Any]]:
        return [(layer.name, layer.unique_id) for layer in layers.scans_in(self._viewer)]

    def _chosen(self) -> list[Any]:
        return [
            scan for scan in layers.scans_in(self._viewer) if scan.unique_id in self.scans.value
        ]

    def choose(self, scans: list[Any]) -> None:
        self.scans.value = [scan.unique_id for scan in scans]

    def _layers_changed(self) -> None:
        chosen = self._chosen()
        real = [scan for scan in layers.scans_in(self._viewer) if not layers.record_of(scan)]
        with self.scans.changed.blocked():
            self.scans.reset_choices()
            self.choose(chosen or real[-1:])
        self.run_button.enabled = self._can_run()
        self._refresh_soon()

    @property
    def tuning(self) -> Tuning:
        values = {name: slider.value for name, slider in self.sliders.items()}
        if self.measured_noise.value:
            del values["noise"]
        return Tuning(**values)

    def _can_run(self) -> bool:
        return bool(not self.status.busy and self._chosen() and self.models.model)

    def _refresh(self) -> None:
        self.run_button.enabled = self._can_run()
        self._openers.enabled = not self.status.busy
        self.sliders["noise"].enabled = not self.measured_noise.value
        self._follow()

    def _follow(self) -> None:
        chosen, model = self._chosen(), self.models.model
        subject = PreviewInput(chosen[0], model) if self.live.value and chosen and model else None
        try:
            self.preview.follow(subject, self.tuning)
        except WeenieError as error:
            self._preview_ended(str(error))

    def _preview_ready(self, synthesis: Synthesis) -> None:
        if self.measured_noise.value:
            self.sliders["noise"].value = min(synthesis.sparsity, self.sliders["noise"].max)
        if self.models.model:
            found = input_warnings(self.models.model, synthesis)
            self.status.text.value = "\n".join(f"Warning: The scan {text}" for text in found)

    def _preview_ended(self, failure: str) -> None:
        if failure:
            self.live.value = False
            self.status.fail(failure)

    def open(self, paths: list[str]) -> None:
        def show(found: list[LayerData]) -> None:
            added = [layers.add(self._viewer, layer) for layer in found]
            self.choose([scan for scan in added if scan in layers.scans_in(self._viewer)][:1])

        if paths:
            self.status.start(
                lambda: [layer for path in merge_slices(paths) for layer in layers_in(path)], show
            )

    def _reopen(self) -> None:
        try:
            for layer in self._chosen()[:1]:
                self.open(ask_for_geometry(self.native, layer))
        except WeenieError as error:
            self.status.fail(str(error))

    def _run(self) -> None:
        model, tuning = self.models.model, asdict(self.tuning)
        try:
            sources = {scan.unique_id: Snapshot.of(scan) for scan in self._chosen()}
        except WeenieError as error:
            self.status.fail(str(error))
            return
        if model is None:
            return

        def job() -> list[LayerData]:
            made = []
            for key, source in sources.items():
                try:
                    result, error = synthesize_with_error(source(), model, **tuning)
                except WeenieError as fault:
                    if len(sources) == 1:
                        raise
                    warn(f"{fault} It was left out.")
                    continue
                made.append(layers.error_layer(source, error))
                made.append(source.beside(result, **{layers.MADE_FROM: key}))
            return made

        self.live.value = False
        self.status.start(job, self._show)

    def _show(self, made: list[LayerData]) -> Generator[None, None, str]:
        added = []
        for layer in made:
            added.append(layers.add(self._viewer, layer))
            yield
        if added and self.side_by_side.value:
            key = added[-1].metadata[layers.MADE_FROM]
            inputs = [layer for layer in self._viewer.layers if layer.unique_id == key]
            yield from showing_only(self._viewer, [*inputs, added[-1]], side_by_side=True)
        return (
            f"Made {counted(len(added) // 2, 'synthetic scan')}. Compare shows the expected error."
        )


def _slider(name: str) -> Any:
    spec, default = specs(Tuning)[name], getattr(Tuning, name)
    kind: Any = Slider if spec.kind is int else FloatSlider
    step = 1 if spec.kind is int else spec.low or 0.05
    limits = {"min": spec.kind(spec.low), "max": spec.kind(spec.high), "step": step}
    return kind(label=spec.label, value=default or 0.02, tooltip=tooltip(spec), **limits)
