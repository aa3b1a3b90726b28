"""The Codes tab shows the sparse coding of the slice on screen, while λ and the steps change."""

from __future__ import annotations

from collections.abc import Generator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from qtpy.QtWidgets import QDoubleSpinBox

from napari_weenie.errors import WeenieError
from napari_weenie.gui.jobs.worker import Worker
from napari_weenie.gui.layers import LayerData
from napari_weenie.gui.layers.snapshot import Snapshot
from napari_weenie.gui.session import Session
from napari_weenie.gui.tabs.codes.filter_grid import FilterGrid
from napari_weenie.gui.tabs.codes.panes import code_map_layer, coding_layers
from napari_weenie.gui.tabs.synthesize.model_choice import model_saved
from napari_weenie.gui.viewer.arrangement import ScratchLayer, show_only
from napari_weenie.gui.viewer.display import Display
from napari_weenie.gui.widgets.controls import (
    button,
    form,
    menu,
    page,
    row,
    set_text,
    slider,
    text_label,
    wrapped,
)
from napari_weenie.gui.widgets.plot import Plot
from napari_weenie.io.models.file import load_model
from napari_weenie.io.models.library import is_bundled, known_models, paper_models
from napari_weenie.methods.slice_coding import SliceCoding
from napari_weenie.methods.synthesis import Synthesis
from napari_weenie.settings import Tuning, specs
from napari_weenie.studies.identify import subject_of
from napari_weenie.workflows.synthesis import prepare_synthesis, synthesis_warnings

NO_SCAN = "Open a scan, and see how a model of the paper's method codes the slice on screen."
NO_CODES = "This model is a network: it makes its result without sparse codes. Choose another."
Shown = tuple[SliceCoding, dict[str, LayerData]]


class CodesPanel:
    """Choose a model, move λ, and click on a filter. Its layers go when the tab is left."""

    def __init__(self, session: Session, display: Display) -> None:
        self._session = session
        self._display = display
        self.worker = Worker(session)
        spec = specs(Tuning)
        self.model = menu("Model", self._choices, "One that has sparse codes.")
        self.sparsity = slider(
            replace(spec["noise"], label="λ", help="Higher leaves fewer codes."), 0.05
        )
        self.sparsity.native.findChild(QDoubleSpinBox).setDecimals(3)
        self.iterations = slider(replace(spec["iterations"], high=40), Tuning.iterations)
        self.filters = FilterGrid()
        self.plot = Plot("ADMM step", "objective", 90)
        self.note = text_label(NO_SCAN)
        self.overview_button = button(
            "All maps", lambda: self.filters.list.setCurrentRow(-1), "Leave one filter's code map."
        )
        self.reset_button = button("Reset", self._reset, "Back to the model's own λ and steps.")
        plot = wrapped(self.plot.native)
        self.panel = page(
            form(self.model, self.sparsity, self.iterations),
            self.filters.panel,
            row(self.overview_button, self.reset_button),
            plot,
            self.note,
            stretching=self.filters.panel,
        )
        self.panel.native.layout().setStretchFactor(plot.native, 1)
        self.coding: SliceCoding | None = None
        self.panes: dict[str, ScratchLayer] = {}
        self._open = False
        self._about: object = None
        self._asked: object = None
        self._warnings: list[str] = []
        self._shown: list[Any] = []
        self._ready: tuple[Any, Snapshot, Synthesis] | None = None
        self._follow_soon = session.deferred(self._follow)
        dims = session.viewer.dims.events
        controls = (self.model, self.sparsity, self.iterations, self.worker)
        session.watch(
            [*(each.changed for each in controls), self.filters.chosen], self._follow_soon
        )
        session.watch(
            [dims.point, dims.order, dims.ndisplay, session.state.scans_changed], self._follow_soon
        )
        session.watch([model_saved], self.model.reset_choices)

    def _choices(self, _: Any = None) -> list[tuple[str, Path]]:
        own = [(name, path) for name, path in known_models().items() if not is_bundled(path)]
        return sorted(paper_models().items(), key=lambda each: "sharpen" in each[0]) + own

    def set_open(self, is_open: bool) -> None:
        """Show the codes while the tab is open, and the reading otherwise."""
        was_open = self._open
        self._open = is_open
        if is_open and not was_open:
            self._follow_soon()
        elif was_open and not is_open:
            self._forget()
            self._display.show_current()

    def choose(self, path: Path) -> None:
        """Show the codes of the model in the file `path`."""
        if path not in self.model.choices:
            self.model.set_choice(path.name, path)
        self.model.value = path

    def _forget(self) -> None:
        self.worker.cancel("")
        self._about = self._asked = self._ready = self.coding = None
        for pane in self.panes.values():
            pane.remove()

    def _reset(self) -> None:
        self.iterations.value = Tuning.iterations
        if self._ready:
            self.sparsity.value = self._ready[2].sparsity

    def _follow(self) -> None:
        """Prepare the scan if it is another, and then code its slice if that has changed."""
        if not self._open:
            return
        state = self._session.state
        scans = [(s.info.is_result and state.companions(s)[0]) or s for s in state.current]
        layer = next((scan.layer for scan in scans if scan.layer is not None), None)
        if (about := (layer, self.model.value)) != self._about:
            self._forget()
            self._about = about
            set_text(self.note, NO_SCAN if layer is None else "Preparing the scan…")
            if layer is not None:
                self._prepare(layer, self.model.value)
        elif self.worker.failure:
            set_text(self.note, f"Error: {self.worker.failure}")
        elif self._ready and not self.worker.busy:  # The latest wish follows the running one.
            self._code(*self._ready)

    def _prepare(self, layer: Any, path: Path) -> None:
        try:
            source = Snapshot.of(layer)
        except WeenieError as error:
            self.worker.fail(str(error))
            return

        def job() -> tuple[Synthesis, list[str]]:
            model = load_model(path)
            if not model.variants[0].filter_banks():
                raise WeenieError(NO_CODES)
            synthesis = prepare_synthesis(subject_of(source.shown()), model)
            return synthesis, synthesis_warnings(synthesis)

        def show(found: tuple[Synthesis, list[str]]) -> None:
            synthesis, self._warnings = found
            self._ready = layer, source, synthesis
            self.filters.show(synthesis.filter_banks())
            self._reset()

        self.worker.start(job, show)

    def _code(self, layer: Any, source: Snapshot, synthesis: Synthesis) -> None:
        tuning = Tuning(noise=round(self.sparsity.value, 3), iterations=self.iterations.value)
        section = source.section_in_view(self._session.viewer.dims, synthesis.blank)
        number = self.filters.list.currentRow()
        window = tuple(layer.contrast_limits)
        if not section or (asked := (section, tuning, number)) == self._asked:
            return
        self._asked = asked

        def job() -> Shown | None:
            if not (coding := synthesis.slice_coding(*section, tuning)):
                return None
            if number >= 0:
                return coding, {"map": code_map_layer(source, coding, number)}
            made = synthesis.section(*section, tuning, draft=True)
            return coding, coding_layers(source, coding, made, synthesis, window)

        self.worker.start(job, partial(self._show, layer))

    def _show(self, layer: Any, found: Shown | None) -> Generator[None, None, str]:
        if not found:
            set_text(self.note, "This slice misses the head.")
            return ""
        viewer = self._session.viewer
        self.coding, contents = found
        shown = [layer]
        for role, content in contents.items():
            shown.append(self.panes.setdefault(role, ScratchLayer(viewer)).show(content))
            shown[-1].contrast_limits = content[1]["contrast_limits"]
        self.plot.show(self.coding.objective, first=1)
        told = f"In this slice, {self.coding.share:.1%} of the codes are in use."
        set_text(self.note, " ⚠ ".join([told, *self._warnings[:1]]))
        if shown != self._shown:
            self._shown = shown
            yield from show_only(viewer, shown, side_by_side="map" not in contents)
        return ""
