"""The Synthesize tab."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from magicgui.widgets import CheckBox

from napari_weenie.contrasts import ANY
from napari_weenie.errors import WeenieError
from napari_weenie.gui.jobs import time_left
from napari_weenie.gui.session import Session
from napari_weenie.gui.state.scans import StudyScan, likeliest_source, partner, study_of
from napari_weenie.gui.tabs.job import JobPanel
from napari_weenie.gui.tabs.synthesize.model_choice import ModelChoice
from napari_weenie.gui.tabs.synthesize.preview import Preview, PreviewInput
from napari_weenie.gui.tabs.synthesize.source_row import SourceRow
from napari_weenie.gui.tabs.synthesize.tuning import TuningForm
from napari_weenie.gui.widgets.controls import Fold, form, page, row, set_text, text_label
from napari_weenie.methods.base import Model, source_contrasts
from napari_weenie.methods.synthesis import Synthesis
from napari_weenie.settings import Tuning
from napari_weenie.workflows.jobs import SynthesisJob
from napari_weenie.workflows.model_fit import takes

USE = "Use"
LIKE = "Like"


class SynthesizePanel(JobPanel):
    """Pick a study, choose a contrast, and press Synthesize."""

    def __init__(self, session: Session) -> None:
        super().__init__(session, "Synthesize", USE, LIKE)
        self.models = ModelChoice(session)
        self.form = TuningForm()
        self.live = CheckBox(text="Live preview", tooltip="Synthesizes the slice in view.")
        self.preview = Preview(session, self._preview_ready)
        self.preview_note = text_label()
        self.settings = Fold("Settings", self.form.panel)
        self.card = Fold("Model card", self.models.card_panel)
        self.source_row = SourceRow()
        self._model_rows = form(self.models.contrast, self.source_row.panel, self.models.row)
        self.panel = page(
            self.scans.panel,
            self._model_rows,
            self.note,
            row(self.live, self.settings.button, self.card.button),
            self.settings.content,
            self.card.content,
            self.preview_note,
            self.run_button,
            self.status.panel,
            stretching=self.scans.panel,
        )
        self._ticks: dict[str, dict[str, bool]] = {USE: {}, LIKE: {}}  # the user's own
        self._about: object = None
        self._sparsity: float | None = None
        for column, text in enumerate(("A source of the result.", "Take this scan's contrast."), 3):
            self.scans.tree.headerItem().setToolTip(column, text)
        self.settings.changed.connect(lambda: self._fold_other(self.settings, self.card))
        self.card.changed.connect(lambda: self._fold_other(self.card, self.settings))
        for control in (self.models, self.live):
            control.changed.connect(self.refresh)
        self.scans.ticked.connect(self._tick)
        self.source_row.ticked.connect(self._tick_contrast)
        self.form.changed.connect(self._tweak)
        self.form.reset.connect(self._follow)
        self.preview.worker.changed.connect(self._preview_changed)
        self.refresh()

    def _fold_other(self, changed: Fold, other: Fold) -> None:
        """Fold one section when the `other` opens, since a laptop's screen has room for one."""
        if changed.unfolded:
            other.unfold(False)
        self.models.row.visible = self.source_row.panel.visible = not self.settings.unfolded

    @property
    def tuning(self) -> Tuning:
        tuning = self.form.tuning
        model = self.models.model
        return tuning if model and model.variants[0].has_weighting else replace(tuning, weighting=0)

    @property
    def is_previewing(self) -> bool:
        """Tell whether a preview stands in the result's place."""
        return self.preview.is_shown

    def _likeliest(self) -> list[StudyScan]:
        own = self.models.own_choice
        return likeliest_source(self.session.state.scans, source_contrasts(own)[0] if own else None)

    def _tick(self, column: str, key: str, ticked: bool) -> None:
        self._ticks[column][key] = ticked
        self.refresh()

    def _tick_contrast(self, contrast: str, ticked: bool) -> None:
        for scan in self.chosen:
            for source in self._offered(scan)[1:]:
                if (source.info.contrast or "?") == contrast:
                    self._ticks[USE][source.key] = ticked
        self.refresh()

    def _update(self) -> None:
        scan = next(iter(self.chosen), None)
        scans = self.session.state.scans
        if scan:
            self.session.find_contrast(scan)
            self.models.suit(
                scan.key, scan.info.contrast, {s.info.contrast for s in study_of(scan, scans)}
            )
        model = self.models.model
        if (about := ([s.key for s in self.chosen], model and model.contrasts)) != self._about:
            self._about = about
            self._ticks[USE] = {}
            self._sparsity = None
        sources = self.sources(scan) if scan else []
        used, liked = ({s.key for s in each} for each in (sources, self.like))
        takes_more = model and model.variants[0].channels != 1 and len(self.chosen) == 1
        offered = [
            s for s in scans if takes_more and not s.info.is_result and s.key != sources[0].key
        ]
        self.scans.show_ticks(USE, {s.key: s.key in used for s in (*sources[:1], *offered)})
        self.source_row.show(self._offered(scan) if scan else [], used)
        self.scans.show_ticks(LIKE, {s.key: s.key in liked for s in self._may_be_like()})
        self._warn_of_patients(
            sources[1:], _advice(model, scan.info.contrast) if model and scan else ""
        )
        self.form.sliders["weighting"].enabled = bool(model and model.variants[0].has_weighting)
        self.run_button.enabled &= model is not None
        self._follow()

    def _may_be_like(self) -> list[StudyScan]:
        if not (model := self.models.model) or not model.variants[0].has_weighting:
            return []
        real = (scan for scan in self.session.state.scans if not scan.info.is_result)
        return [scan for scan in real if scan.info.contrast in (None, model.contrasts[1])]

    @property
    def like(self) -> list[StudyScan]:
        return [scan for scan in self._may_be_like() if self._ticks[LIKE].get(scan.key)]

    def sources(self, scan: StudyScan) -> list[StudyScan]:
        """List `scan`, and then the further sources that the user has not unticked."""
        return [scan, *(s for s in self._offered(scan)[1:] if self._ticks[USE].get(s.key, True))]

    def _offered(self, scan: StudyScan) -> list[StudyScan]:
        """List `scan`, then the others of its study that the model reads, and those that were
        ticked.
        """
        model = self.models.model
        scans = self.session.state.scans
        if not model:
            return [scan]
        found = [partner(scan, c, scans)[0] for c in source_contrasts(model)[1:]]
        if model.contrasts[0] == ANY:
            found = [
                s
                for s in study_of(scan, scans)
                if s.info.contrast not in (scan.info.contrast, model.contrasts[1])
            ]
        further = {s.key: s for s in found if s} | {
            s.key: s for s in scans if self._ticks[USE].get(s.key)
        }
        return [scan, *(s for key, s in further.items() if key != scan.key)]

    def _tweak(self) -> None:
        self.live.value = True
        self._follow()

    def _follow(self) -> None:
        scan = next(iter(self.chosen), None)
        model = self.models.model
        subject = None
        if self.live.value and model and scan and scan.layer is not None:
            keys, like = (tuple(s.key for s in each) for each in (self.sources(scan), self.like))
            subject = PreviewInput(keys, like, model)
        try:
            self.preview.follow(subject, self.tuning)
        except WeenieError as error:
            self.preview.worker.fail(str(error))
        self.form.noise.show_chosen(self.preview.sparsity or self._sparsity)

    def _preview_ready(self, synthesis: Synthesis) -> None:
        self.form.noise.show_chosen(synthesis.sparsity)

    def _made(self, record: dict[str, Any]) -> None:
        self._sparsity = None if record["noise"] else record["sparsity"]

    def _preview_changed(self) -> None:
        if failure := self.preview.worker.failure:
            self.live.value = False
        preparing = "Preparing the preview…" if self.preview.preparing else ""
        if (text := f"Error: {failure}" if failure else preparing) != self.preview_note.value:
            set_text(self.preview_note, text)

    def _run(self) -> None:
        self._synthesize(self.chosen)

    def finish_preview(self, then: Callable[[], object]) -> None:
        """Make the result that the preview shows, and call `then` once that is on the canvas."""
        self._synthesize(self.chosen[:1], then)

    def _synthesize(
        self, scans: Sequence[StudyScan], then: Callable[[], object] | None = None
    ) -> None:
        if model := self.models.model:
            window = self.preview.window
            self.live.value = False
            inputs = [*map(self.sources, scans)]
            self._start(
                SynthesisJob(model, self.tuning),
                inputs,
                time_left.SYNTHESIS,
                self.like,
                window,
                then,
            )


def _advice(model: Model, contrast: str | None) -> str:
    if model.contrasts == (ANY, contrast):
        return f"⚠ This scan is a {contrast} already. Pick another, or use the Sharpen tab."
    if contrast and not takes(model, contrast):
        wanted = source_contrasts(model)[0]
        return f"⚠ This scan is a {contrast}, but the model takes a {wanted}. Choose another."
    return ""
