"""The slice in view, synthesized anew whenever it or a slider changes."""

from __future__ import annotations

import threading
from collections.abc import Callable, Generator
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from napari_weenie.gui import layers
from napari_weenie.gui.jobs.worker import Worker
from napari_weenie.gui.layers import LayerData
from napari_weenie.gui.layers.snapshot import Snapshot
from napari_weenie.gui.session import Session
from napari_weenie.gui.state.scans import partner
from napari_weenie.gui.viewer.arrangement import ScratchLayer, show_only
from napari_weenie.io.records import labelled, mark, model_record, with_inputs
from napari_weenie.methods.base import Model
from napari_weenie.methods.synthesis import Synthesis
from napari_weenie.progress import silent
from napari_weenie.settings import Tuning
from napari_weenie.studies.identify import subject_of
from napari_weenie.volume import Array, Volume
from napari_weenie.workflows.synthesis import (
    prepare_synthesis,
    synthesis_warnings,
    with_contrast_of,
)

REST_MS = 400  # without a change, before the whole result is made


@dataclass(frozen=True)
class PreviewInput:
    """A preview is made by `model` from the scans `keys`, with the contrast of the scans `like`."""

    keys: tuple[str, ...]
    like: tuple[str, ...]
    model: Model


class Preview:
    """A draft of the slice in view comes first. At rest, the exact whole replaces the drafts.

    A job that is overtaken is cancelled, and its result never shown.
    """

    def __init__(self, session: Session, on_ready: Callable[[Synthesis], object]) -> None:
        self._session = session
        self._on_ready = on_ready
        self.scratch = ScratchLayer(session.viewer)
        self.worker = Worker(session)
        self._subject: PreviewInput | None = None
        self._ready: tuple[Snapshot, Synthesis] | None = None
        self._tuning = Tuning()
        self._keeps_window = False
        self.exact = False
        self._drafted: tuple[int, int] | None = None
        self._turn = threading.Lock()  # A cancelled job may still be using the synthesis.
        self._complete_soon = session.deferred(self._complete, REST_MS)
        dims = session.viewer.dims.events
        session.watch((dims.point, dims.order, dims.ndisplay), self._draft)

    @property
    def preparing(self) -> bool:
        return self.worker.busy and not self._ready

    @property
    def is_shown(self) -> bool:
        """Tell whether the preview has taken the result's place, or is about to."""
        return self._subject is not None

    @property
    def window(self) -> tuple[float, float] | None:
        """This is its window on the canvas, if it has taken over that of a result."""
        if not (self.scratch.present and self._keeps_window):
            return None
        low, high = self.scratch.layer.contrast_limits
        return low, high

    @property
    def sparsity(self) -> float | None:
        """Return the λ that suits the scan, once it is prepared."""
        return self._ready[1].sparsity if self._ready else None

    def follow(self, subject: PreviewInput | None, tuning: Tuning) -> None:
        if tuning != self._tuning:
            self._tuning = tuning
            self.exact = False
            self._drafted = None
        if subject != self._subject:
            self._subject = subject
            self._ready = None
            self.exact = False
            self._drafted = None
            self.worker.cancel()
            self.scratch.remove()
            self._session.state.scans_changed.emit()  # The result's panel follows.
            if subject:
                self._prepare(subject)
        self._draft()

    def _prepare(self, subject: PreviewInput) -> None:
        scans = {scan.key: scan for scan in self._session.state.scans}
        first, *others = (scans[key] for key in subject.keys)
        source = Snapshot.of(first.layer)
        model = subject.model
        tuning = self._tuning
        readers = [source.shown, *(scan.reader() for scan in others)]

        like = [scans[key].reader() for key in subject.like]

        reading = self._session.state.reading
        target = model.contrasts[1].upper()
        made = self._session.state.scan_of(reading.result)
        before = (
            reading.result
            if reading.input is first.layer and made and made.info.contrast == target
            else None
        )
        unused = [scan for key, scan in scans.items() if key not in subject.keys]
        true = partner(first, target, unused)[0]
        truth = reading.truth if before is not None else true and true.layer

        def job() -> tuple[Synthesis, LayerData]:
            volumes = [read() for read in readers]
            synthesis = prepare_synthesis(subject_of(volumes), with_contrast_of(like, model))
            record = with_inputs(model_record(model, tuning), volumes)
            grid = synthesis.blank
            # A preview that is saved must be marked, but is no finished result.
            record = {k: v for k, v in record.items() if k not in asdict(tuning)}
            empty = replace(grid, data=np.zeros(grid.data.shape, np.float32))
            record["skull_stripped"] = synthesis.stripped
            empty = replace(labelled(volumes[0], empty, record), name=f"{mark(record)} preview")
            with silent():
                warnings = synthesis_warnings(synthesis)
            window = (0, synthesis.brightest)
            layer = source.beside(empty, **{layers.WARNINGS: warnings})
            layer[1]["metadata"][layers.WINDOW] = window
            layer[1]["metadata"][layers.READABLE] = synthesis.subject.findings[0].brain
            return synthesis, layers.restyled(layer, contrast_limits=window, visible=False)

        def show(prepared: tuple[Synthesis, LayerData]) -> Generator[None, None, str]:
            layer = self.scratch.show(prepared[1])
            self._keeps_window = before is not None
            if before is not None:
                layer.contrast_limits = before.contrast_limits
            yield
            panes = [each for each in (first.layer, layer, truth) if each is not None]
            yield from show_only(self._session.viewer, panes, side_by_side=True)
            self._ready = source, prepared[0]
            self._on_ready(prepared[0])
            self._draft()
            return ""

        self.worker.start(job, show)

    def _draft(self) -> None:
        if not self._ready or self.exact:
            return
        source, synthesis = self._ready
        tuning = self._tuning
        section = source.section_in_view(self._session.viewer.dims, synthesis.blank)
        if section and section != self._drafted:
            self._drafted = section
            axis, index = section
            box = (*[slice(None)] * axis, slice(index, index + 1))
            self._start(lambda: synthesis.section(axis, index, tuning, draft=True), box)
        self._complete_soon()

    def _complete(self) -> None:
        if self._ready and not self.exact and not self.worker.failure:
            synthesis = self._ready[1]
            tuning = self._tuning
            if self.worker.busy:
                self._complete_soon()
            else:
                self._start(lambda: synthesis.image(tuning), ())

    def _start(self, make: Callable[[], Volume], box: tuple[slice, ...]) -> None:
        tuning = self._tuning

        def job() -> Array:
            with self._turn:
                return make().data

        def show(data: Array) -> None:
            if self.scratch.present and tuning == self._tuning:
                layer: Any = self.scratch.layer
                layer.data.reshape((1, *layer.data.shape)[-3:])[box] = data
                layer.refresh(extent=False, thumbnail=not box)
                self.exact = not box

        self.worker.start(job, show)
