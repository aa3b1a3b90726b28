"""The slice in view, synthesized anew whenever it or a slider changes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from napari_weenie.gui.layers import LayerData, Snapshot
from napari_weenie.gui.views import ScratchLayer, show_only
from napari_weenie.gui.work import Worker
from napari_weenie.method.inference import Synthesis
from napari_weenie.method.model import Model
from napari_weenie.settings import Tuning
from napari_weenie.subject import Subject
from napari_weenie.workflows.input_warnings import input_warnings
from napari_weenie.workflows.synthesis import prepare_synthesis


@dataclass(frozen=True)
class PreviewInput:
    layers: tuple[Any, ...]
    model: Model


class Preview:
    """One job runs at a time. One that is overtaken is cancelled, and its result never shown."""

    def __init__(
        self, viewer: Any, parent: Any, on_ready: Callable[[Synthesis, list[str]], object]
    ) -> None:
        self._viewer, self._on_ready = viewer, on_ready
        self.scratch, self.worker = ScratchLayer(viewer), Worker(parent)
        self._subject: PreviewInput | None = None
        self._ready: tuple[Snapshot, Synthesis] | None = None
        self._tuning = Tuning()
        self._started: object = None  # what the last job was asked for
        self.worker.ended.connect(self._advance)

    def follow(self, subject: PreviewInput | None, tuning: Tuning) -> None:
        if subject != self._subject:
            self._subject, self._ready, self._started = subject, None, None
            self.worker.cancel()
            self.scratch.remove()
        self._tuning = tuning
        self._advance()

    def _wanted(self) -> object:
        if not self._ready:
            return self._subject
        source, synthesis = self._ready
        section = source.section_in_view(self._viewer.dims, synthesis.blank)
        return section and (section, self._tuning)

    def _advance(self) -> None:
        wanted, subject = self._wanted(), self._subject
        if wanted == self._started or not (wanted and subject):
            return
        if self.worker.busy:
            self._started = None
            self.worker.cancel()
            return
        self._started = wanted
        if self._ready:
            self._render(*self._ready, subject.layers[0])
        else:
            self._prepare([*map(Snapshot.of, subject.layers)], subject.model)

    def _prepare(self, sources: list[Snapshot], model: Model) -> None:
        def job() -> tuple[Synthesis, list[str]]:
            synthesis = prepare_synthesis(Subject.of(sources), model)
            return synthesis, list(input_warnings(model, synthesis))

        def keep(prepared: tuple[Synthesis, list[str]]) -> None:
            self._ready = sources[0], prepared[0]
            self._on_ready(*prepared)

        self.worker.start(job, keep)

    def _render(self, source: Snapshot, synthesis: Synthesis, input_layer: Any) -> None:
        axis, index = source.section_in_view(self._viewer.dims, synthesis.blank) or (0, 0)
        tuning = self._tuning

        def job() -> LayerData:
            section = synthesis.section(axis, index, tuning)
            return source.beside(replace(section, name="Synthetic preview"))

        def show(content: LayerData) -> None:
            new = not self.scratch.present
            layer = self.scratch.show(content)
            if new:
                layer.contrast_limits_range = layer.contrast_limits = (0, synthesis.brightest)
                show_only(self._viewer, [input_layer, layer], side_by_side=True)

        self.worker.start(job, show)
