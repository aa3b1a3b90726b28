"""What the Synthesize and Sharpen tabs share: picking scans, running a job, showing its result."""

from __future__ import annotations

from collections.abc import Callable, Generator, Sequence
from dataclasses import replace
from typing import Any

from napari_weenie.errors import WeenieError
from napari_weenie.gui import layers
from napari_weenie.gui.jobs.time_left import Stages
from napari_weenie.gui.jobs.worker import Worker
from napari_weenie.gui.layers import LayerData
from napari_weenie.gui.session import Session
from napari_weenie.gui.state import Reading, View
from napari_weenie.gui.state.scans import StudyScan, partner
from napari_weenie.gui.tabs.results import JobInput, distinct_name
from napari_weenie.gui.tabs.scan_list import ScanList
from napari_weenie.gui.widgets.controls import main_button, set_text, text_label
from napari_weenie.gui.widgets.status import Status
from napari_weenie.io.records import mark
from napari_weenie.names import counted
from napari_weenie.progress import report_progress, warn
from napari_weenie.stages import Stage
from napari_weenie.studies.pairing import patient_warning
from napari_weenie.workflows.jobs import Job, SynthesisJob
from napari_weenie.workflows.sharpening import sharpening_note
from napari_weenie.workflows.synthesis import with_contrast_of


class JobPanel:
    """A subclass says which scan is the likeliest, and what to run."""

    takes_results = False

    def __init__(self, session: Session, title: str, *ticks: str) -> None:
        self.session = session
        self.worker = Worker(session)
        self.scans = ScanList(session, *ticks)
        self.status = Status(self.worker)
        self.note = text_label()
        self.run_button = main_button(title, self._press)
        self._pressed = False
        self._visits = list[JobInput]()
        self._refresh_soon = session.deferred(self.refresh)
        session.watch([session.state.reading_changed], self.worker.forget)
        session.watch([session.state.scans_changed, self.worker.changed], self._changed)

    @property
    def chosen(self) -> list[StudyScan]:
        """List the scans to work on. A picked result stands for its input."""
        state = self.session.state
        picked = [
            (s.info.is_result and not self.takes_results and state.companions(s)[0]) or s
            for s in state.picked
        ]
        return picked or self._likeliest()

    def choose(self, layers: Sequence[Any]) -> None:
        self.session.pick(list(filter(None, map(self.session.state.scan_of, layers))), show=False)
        self.refresh()

    def _likeliest(self) -> list[StudyScan]:
        raise NotImplementedError

    def _run(self) -> None:
        raise NotImplementedError

    def _made(self, record: dict[str, Any]) -> None:
        raise NotImplementedError

    def _changed(self) -> None:
        self.run_button.enabled = bool(self.chosen) and not self.worker.busy
        self._refresh_soon()

    def refresh(self) -> None:
        self.scans.show(self.session.state.picked or self.chosen)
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
        """Run the job, once its scans have loaded."""
        self._pressed = True
        if not self.session.loading:
            self.session.pick(self.chosen, show=False)
        self.refresh()

    def _warn_of_patients(self, others: Sequence[StudyScan], otherwise: str = "") -> None:
        mixed = (patient_warning(s.info, other.info) for s in self.chosen[:1] for other in others)
        set_text(self.note, next((f"⚠ {text}" for text in mixed if text), otherwise))

    def _start(
        self,
        job: Job,
        inputs: Sequence[Sequence[StudyScan]],
        stages: Stages,
        like: Sequence[StudyScan] = (),
        window: tuple[float, float] | None = None,
        then: Callable[[], object] | None = None,
    ) -> None:
        """Run `job` on each head's scans, of which the first gives the result its place.

        The last result is shown with this `window`, if one is given, and `then` is called.
        """
        visits = list[JobInput]()
        readers = [scan.reader() for scan in like]
        self._visits = visits
        for scans in inputs:
            unused = [
                s for s in self.session.state.scans if all(s.key != used.key for used in scans)
            ]
            contrast = job.contrast or scans[0].info.contrast
            visits.append(JobInput(scans, *partner(scans[0], contrast, unused)))

        def work() -> tuple[list[LayerData], JobInput, int]:
            made = []
            done = []
            matched = job
            if isinstance(job, SynthesisJob):
                matched = replace(job, model=with_contrast_of(readers, job.model))
            for number, visit in enumerate(visits):
                report_progress(Stage.VISITS, number, len(visits))
                try:
                    made += visit.run(matched)
                    done.append(visit)
                except WeenieError as fault:
                    if len(visits) == 1:
                        raise
                    warn(f"{fault} It was left out.")
            if not done:
                raise WeenieError("None of these scans could be used.")
            return [*done[-1].true_scan(), *made], done[-1], len(done)

        def show(outcome: tuple[list[LayerData], JobInput, int]) -> Generator[None, None, str]:
            made, visit, count = outcome
            if window:
                made[-1] = layers.restyled(made[-1], contrast_limits=window)
            text = yield from self._show(made, visit, count)
            if then and self.session.state.is_current(visit.info):
                then()
            return text

        self.worker.start(work, show, stages)

    def _show(
        self, made: list[LayerData], visit: JobInput, count: int
    ) -> Generator[None, None, str]:
        session = self.session
        for layer in made:
            yield
            name = (
                distinct_name(layer, session.viewer.layers)
                if layer[1]["metadata"].get(layers.WHOSE)
                else layer[1]["name"]
            )
            result = session.add(layers.restyled(layer, name=name, visible=False))
        truth = next(
            (s.layer for s in session.state.scans if visit.truth and s.key == visit.truth.key), None
        )
        record = layers.record_of(result)
        if not session.state.is_current(visit.info):  # The user has moved on, and stays there.
            return f"{result.name} is ready, in the list."
        source = visit.layer if session.state.scan_of(visit.layer) else None
        before = session.state.reading
        earlier = layers.record_of(before.result) if before.result is not None else {}
        # Two models' results for one scan are read side by side.
        is_rival = (
            before.input is source
            and earlier.get("contrast") == record["contrast"]
            and earlier.get("model") != record["model"]
        )
        session.state.read(Reading(source, result, before.result if is_rival else None, truth))
        session.state.show(View())
        self._made(record)
        lines = [f"Made {counted(count, f'{mark(record).lower()} scan')}.", visit.note]
        if "anisotropy" in record:
            lines.append(sharpening_note(record))
        return " ".join(filter(None, lines))
