"""What the Synthesize and Sharpen tabs share: picking scans, running a job, showing its result."""

from __future__ import annotations

from collections.abc import Generator, Sequence
from typing import Any

from napari_weenie.errors import WeenieError
from napari_weenie.gui import layers
from napari_weenie.gui.layers import LayerData
from napari_weenie.gui.panels.controls import main_button, set_text, text_label
from napari_weenie.gui.panels.scan_list import ScanList
from napari_weenie.gui.panels.status import Status
from napari_weenie.gui.results import Head
from napari_weenie.gui.scans import Scan, partner
from napari_weenie.gui.session import Reading, Session, View
from napari_weenie.gui.time_left import HEADS, Stages
from napari_weenie.gui.worker import Worker
from napari_weenie.io.provenance import mark
from napari_weenie.names import counted
from napari_weenie.progress import report, warn
from napari_weenie.workflows.jobs import Job
from napari_weenie.workflows.pairing import patient_warning


class JobPanel:
    """A subclass says which scan is the likeliest, and what to run."""

    def __init__(self, session: Session, title: str) -> None:
        self.session, self.worker = session, Worker(session)
        self.scans, self.status, self.note = ScanList(session), Status(self.worker), text_label()
        self.run_button = main_button(title, self._press)
        self._pressed = False
        self._refresh_soon = session.deferred(self.refresh)
        session.watch([session.scans_changed, self.worker.changed], self._changed)

    @property
    def chosen(self) -> list[Scan]:
        return self.session.picked or self._likeliest()

    def choose(self, layers: Sequence[Any]) -> None:
        self.session.pick(list(filter(None, map(self.session.scan_of, layers))), show=False)
        self.refresh()

    def _likeliest(self) -> list[Scan]:
        raise NotImplementedError

    def _run(self) -> None:
        raise NotImplementedError

    def _changed(self) -> None:
        self.run_button.enabled = bool(self.chosen) and not self.worker.busy
        self._refresh_soon()

    def refresh(self) -> None:
        self.scans.show(self.chosen)
        self.run_button.enabled = bool(self.chosen) and not self.worker.busy
        self._update()
        if self._pressed and not self.session.loading:
            self._pressed = False
            if self.chosen and all(scan.layer is not None for scan in self.chosen):
                try:
                    self._run()
                except WeenieError as error:
                    self.worker.fail(str(error))

    def _update(self) -> None:
        raise NotImplementedError

    def _press(self) -> None:
        """A scan that is still loading is waited for."""
        self._pressed = True
        if not self.session.loading:
            self.session.pick(self.chosen, show=False)
        self.refresh()

    def _warn_of_patients(self, others: Sequence[Scan], otherwise: str = "") -> None:
        mixed = (patient_warning(s.info, other.info) for s in self.chosen[:1] for other in others)
        set_text(self.note, next((f"⚠ {text}" for text in mixed if text), otherwise))

    def _start(self, job: Job, inputs: Sequence[Sequence[Scan]], stages: Stages) -> None:
        """Run `job` on each head's scans, of which the first gives the result its place."""
        heads = []
        for scans in inputs:
            unused = [s for s in self.session.scans if all(s.key != used.key for used in scans)]
            contrast = job.contrast or scans[0].info.contrast
            heads.append(Head(scans, *partner(scans[0], contrast, unused)))

        def work() -> tuple[list[LayerData], Head, int]:
            made, done = [], []
            for number, head in enumerate(heads):
                report(HEADS, number, len(heads))
                try:
                    made += head.run(job)
                    done.append(head)
                except WeenieError as fault:
                    if len(heads) == 1:
                        raise
                    warn(f"{fault} It was left out.")
            if not done:
                raise WeenieError("None of these scans could be used.")
            return [*done[-1].true_scan(), *made], done[-1], len(done)

        self.worker.start(work, lambda outcome: self._show(*outcome), stages)

    def _show(self, made: list[LayerData], head: Head, count: int) -> Generator[None, None, str]:
        session = self.session
        for layer in made:
            yield
            result = session.add(layer)
        truth = next(
            (s.layer for s in session.scans if head.truth and s.key == head.truth.key), None
        )
        session.read(Reading(head.layer if session.scan_of(head.layer) else None, result, truth))
        session.show(View())
        record = layers.record_of(result)
        lines = [f"Made {counted(count, f'{mark(record).lower()} scan')}.", head.note]
        if "residual" in record:
            lines.append(
                f"Cut into thick slices again, it is within {record['residual']:.1%} of the input."
            )
        return " ".join(filter(None, lines))
