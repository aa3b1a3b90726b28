"""The Synthesize tab."""

from __future__ import annotations

from typing import Any

from magicgui.widgets import CheckBox, FloatSlider, Slider

from napari_weenie.errors import WeenieError
from napari_weenie.gui import time_left
from napari_weenie.gui.panels.controls import (
    Fold,
    column,
    form,
    page,
    row,
    set_text,
    text_label,
    tooltip,
)
from napari_weenie.gui.panels.job import JobPanel
from napari_weenie.gui.panels.model_choice import ModelChoice
from napari_weenie.gui.panels.scan_menus import ScanMenus
from napari_weenie.gui.scans import Scan, likeliest_source, partner
from napari_weenie.gui.session import Session
from napari_weenie.gui.viewer.preview import Preview, PreviewInput
from napari_weenie.methods.base import source_contrasts
from napari_weenie.methods.synthesis import Synthesis
from napari_weenie.settings import Tuning, specs
from napari_weenie.workflows.jobs import SynthesisJob
from napari_weenie.workflows.model_fit import takes

MOST_FURTHER_SOURCES = 4


class SynthesizePanel(JobPanel):
    """Pick a scan, tweak with a live preview, and press Synthesize."""

    def __init__(self, session: Session) -> None:
        super().__init__(session, "Synthesize")
        self.models = ModelChoice(session)
        self.further = ScanMenus(session, MOST_FURTHER_SOURCES, "The model reads this scan too.")
        self.sliders = {
            name: _slider(name) for name, s in specs(Tuning).items() if s.kind is not bool
        }
        spec = specs(Tuning)["strip_skull"]
        self.strip_skull = CheckBox(text=spec.label, tooltip=spec.help)
        self.measured_noise = CheckBox(value=True, text="Noise λ follows the scan")
        self.live = CheckBox(text="Live preview", tooltip="Synthesizes the slice in view.")
        self.preview, self.preview_note = Preview(session, self._preview_ready), text_label()
        self.settings = Fold(
            "Settings",
            column(form(*self.sliders.values()), row(self.measured_noise, self.strip_skull)),
        )
        self.card = Fold("Model card", self.models.card_panel)
        self.panel = page(
            self.scans.panel,
            form(self.models.row),
            self.further.panel,
            self.note,
            row(self.live, self.settings.button, self.card.button),
            self.settings.content,
            self.card.content,
            self.preview_note,
            self.run_button,
            self.status.panel,
            stretching=self.scans.panel,
        )
        # A laptop's screen has room for one of the two.
        self.settings.changed.connect(lambda: self._fold_other(self.settings, self.card))
        self.card.changed.connect(lambda: self._fold_other(self.card, self.settings))
        for control in (self.models, self.further, self.live):
            control.changed.connect(self.refresh)
        for setting in (self.measured_noise, self.strip_skull, *self.sliders.values()):
            setting.changed.connect(self._follow)
        self.preview.worker.changed.connect(self._preview_changed)
        self.refresh()

    @staticmethod
    def _fold_other(changed: Fold, other: Fold) -> None:
        if changed.unfolded:
            other.unfold(False)

    @property
    def tuning(self) -> Tuning:
        values = {name: slider.value for name, slider in self.sliders.items()}
        if self.measured_noise.value:
            del values["noise"]
        return Tuning(**values, strip_skull=self.strip_skull.value)

    def _likeliest(self) -> list[Scan]:
        own = self.models.own_choice
        return likeliest_source(self.session.scans, source_contrasts(own)[0] if own else None)

    def _update(self) -> None:
        scan, advice = next(iter(self.chosen), None), ""
        if scan:
            self.session.find_contrast(scan)
            found = (c for c in ("T1", "T2", "FLAIR") if partner(scan, c, self.session.scans)[0])
            self.models.suit(scan.key, scan.info.contrast, set(found))
        model, needed = self.models.model, self._needed()
        if scan and model and scan.info.contrast and not takes(model, scan.info.contrast):
            advice = (
                f"⚠ This scan is a {scan.info.contrast}, but the model takes a "
                f"{source_contrasts(model)[0]}. Choose another, or train one."
            )
        alone = scan if len(self.chosen) == 1 else None  # Of several, each finds its own.
        self.further.show(
            alone, [f"With {c}" for c in needed] if alone else [], self._suggested(scan)
        )
        self._warn_of_patients(self.further.chosen, advice)
        self.run_button.enabled &= model is not None
        self._follow()

    def _needed(self) -> tuple[str, ...]:
        return source_contrasts(self.models.model)[1:] if self.models.model else ()

    def _suggested(self, scan: Scan | None) -> list[Scan | None]:
        return [partner(scan, c, self.session.scans)[0] for c in self._needed()] if scan else []

    def _sources(self, scan: Scan) -> list[Scan]:
        further = self.further.chosen if len(self.chosen) == 1 else self._suggested(scan)
        return [scan, *filter(None, further)]

    def _follow(self) -> None:
        self.sliders["noise"].enabled = not self.measured_noise.value
        scan, model, subject = next(iter(self.chosen), None), self.models.model, None
        if self.live.value and model and scan and scan.layer is not None:
            subject = PreviewInput(tuple(each.key for each in self._sources(scan)), model)
        try:
            self.preview.follow(subject, self.tuning)
        except WeenieError as error:
            self.preview.worker.fail(str(error))

    def _preview_ready(self, synthesis: Synthesis) -> None:
        if self.measured_noise.value:
            self.sliders["noise"].value = min(synthesis.sparsity, self.sliders["noise"].max)

    def _preview_changed(self) -> None:
        if failure := self.preview.worker.failure:
            self.live.value = False
        preparing = "Preparing the preview…" * self.preview.preparing
        if (text := f"Error: {failure}" if failure else preparing) != self.preview_note.value:
            set_text(self.preview_note, text)

    def _run(self) -> None:
        if model := self.models.model:
            self.live.value = False
            inputs = [*map(self._sources, self.chosen)]
            self._start(SynthesisJob(model, self.tuning), inputs, time_left.SYNTHESIS)


def _slider(name: str) -> Any:
    spec, default = specs(Tuning)[name], getattr(Tuning, name)
    kind: Any = Slider if spec.kind is int else FloatSlider
    step = 1 if spec.kind is int else spec.low or 0.05
    limits = {"min": spec.kind(spec.low), "max": spec.kind(spec.high), "step": step}
    return kind(label=spec.label, value=default or 0.02, tooltip=tooltip(spec), **limits)
