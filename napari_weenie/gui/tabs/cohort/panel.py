"""The Cohort tab opens a study, shows its gaps, and completes it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Generator, Sequence
from dataclasses import replace
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

from qtpy.QtWidgets import QHeaderView

from napari_weenie.errors import WeenieError
from napari_weenie.gui.jobs import time_left
from napari_weenie.gui.jobs.worker import Worker, on_gui_thread
from napari_weenie.gui.layers import LayerData
from napari_weenie.gui.session import Session
from napari_weenie.gui.state import recent
from napari_weenie.gui.state.cohort import CohortSetup
from napari_weenie.gui.tabs.cohort.gap_grid import GapModel, gap_view
from napari_weenie.gui.tabs.cohort.loading import load_visit
from napari_weenie.gui.tabs.cohort.options import CohortOptions
from napari_weenie.gui.tabs.cohort.visit_scans import VisitScans
from napari_weenie.gui.viewer.borrowed_panes import BorrowedPanes
from napari_weenie.gui.viewer.display import Display
from napari_weenie.gui.widgets import dialogs
from napari_weenie.gui.widgets.controls import (
    button,
    main_button,
    page,
    row,
    set_text,
    text_label,
    wrapped,
)
from napari_weenie.gui.widgets.status import Status
from napari_weenie.io.files import relative_to
from napari_weenie.names import counted
from napari_weenie.progress import silent
from napari_weenie.reports.table import TABLE
from napari_weenie.studies.cohorts import read_visits
from napari_weenie.studies.plan import with_corrections, write_plan
from napari_weenie.studies.visits import Visit
from napari_weenie.workflows.reporting import summary
from napari_weenie.workflows.study_completion import (
    CompletedVisit,
    Request,
    foresee,
    foreseen,
    with_labels,
)
from napari_weenie.workflows.study_run import foreseen_request, run_study

INTRODUCTION = "Open a study's folder, table or plan, to see which contrasts each visit lacks."
TABLES = "Tables and plans (*.csv *.tsv *.txt);;All files (*)"


class CohortPanel:
    """Open a study, correct what was misread, and press Complete."""

    def __init__(self, session: Session, display: Display) -> None:
        self._session = session
        self._display = display
        self.worker = Worker(session)
        self.loader = Worker(session)
        self.status = Status(self.worker)
        self.folder_button = button("Folder…", self._ask_for_folder, "A DICOM or BIDS folder.")
        self.table_button = button("Table…", self._ask_for_table, "A cohort table, or a plan.")
        self.plan_button = button("Save plan…", self._ask_for_plan, "With your corrections.")
        self.summary = text_label(INTRODUCTION)
        self.model = GapModel()
        self.grid = gap_view(self.model)
        self.scans = VisitScans()
        self.settings = CohortOptions()
        self.run_button = main_button("Complete", self.complete)
        self.review_button = button("Review", lambda: session.tab_wanted.emit("Review"))
        listing = wrapped(self.grid)
        self.panel = page(
            row(self.folder_button, self.table_button, self.plan_button),
            self.summary,
            listing,
            self.scans.panel,
            self.settings.panel,
            row(self.run_button, self.review_button),
            self.status.panel,
            stretching=listing,
        )
        self.panel.native.layout().setStretchFactor(listing.native, 3)
        self.panel.native.layout().setStretchFactor(self.scans.panel.native, 2)
        self.panes = BorrowedPanes(session.viewer)
        self._listed: list[Visit] = []  # without corrections
        self._request: Request | None = None
        self._open = False
        self._correct_soon = session.deferred(self._show_scans)
        self.grid.selectionModel().currentRowChanged.connect(lambda *_: self._turn())
        self.grid.selectionModel().currentChanged.connect(lambda *_: self._explain())
        self.grid.doubleClicked.connect(lambda *_: self._work_on_visit())
        self.scans.corrected.connect(self.correct)
        self.settings.changed.connect(self._change)
        session.watch([session.state.cohort_opened], self._list)
        session.watch([self.worker.changed], self._enable)
        session.watch([self.loader.changed], self._explain_loading)
        self._enable()

    @property
    def _row(self) -> int:
        return int(self.grid.currentIndex().row())

    def set_open(self, is_open: bool) -> None:
        """Show the current visit while the tab is open, and the reading otherwise."""
        was_open = self._open
        self._open = is_open
        if is_open and not was_open:
            self._turn()
        elif was_open and not is_open and self._row >= 0:
            self.loader.cancel("")
            self.panes.remove()
            self._display.show_current()

    def _ask_for_folder(self) -> None:
        for folder in dialogs.ask_for_folder(self.panel.native):
            self._session.open_cohort(Path(folder))

    def _ask_for_table(self) -> None:
        if path := dialogs.ask_for_file(self.panel.native, TABLES):
            self._session.open_cohort(path)

    def _ask_for_plan(self) -> None:
        if path := dialogs.ask_where_to_save(self.panel.native, "plan.csv"):
            visits = [each.visit for each in self.model.visits]
            self.worker.start(partial(write_plan, path, visits), lambda _: f"Saved {path.name}.")

    def _list(self) -> None:
        """List the study anew."""
        self._listed = []
        self._show_rows([], ())
        self._foresee()

    def _change(self, fields: dict[str, Any]) -> None:
        state = self._session.state
        if state.cohort:
            state.cohort = replace(state.cohort, **fields)
            if fields.keys() - {"effort"}:
                self._foresee()

    def _foresee(self) -> None:
        """Find out what is missing and what is made, from the headers and the output alone."""
        if not (setup := self._session.state.cohort):
            return
        listed = self._listed
        self.settings.show(setup)

        def job() -> tuple[list[Visit], Request, list[CompletedVisit]]:
            if not setup.study.exists():
                raise WeenieError(
                    f"{setup.study} is gone. Open it where it is now: your corrections are kept."
                )
            visits = listed or with_labels(read_visits(setup.study))
            request = foreseen_request(setup.wishes)
            return (
                visits,
                request,
                foresee(_corrected(visits, setup), setup.contrasts, request, look=False),
            )

        def show(found: tuple[list[Visit], Request, list[CompletedVisit]]) -> None:
            self._listed, self._request, rows = found
            self._show_rows(rows, setup.contrasts)
            recent.remember(recent.COHORTS, str(setup.study), str(setup.study))
            if (setup.output / TABLE).is_file():
                self._session.state.review = setup.output

        self.worker.start(job, show)

    def _show_rows(self, rows: Sequence[CompletedVisit], contrasts: Sequence[str]) -> None:
        row = self._row
        self.model.fill(rows, contrasts)
        self.grid.header().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        self.scans.show(None)
        self.panes.remove()
        self.grid.setCurrentIndex(self.model.index(row, 0))
        self._count()

    def _count(self) -> None:
        setup = self._session.state.cohort
        rows = [each for each in self.model.visits if each.visit.subject]
        if not (setup and rows):
            set_text(self.summary, INTRODUCTION)
            return
        states = Counter(state.partition(":")[0] for row in rows for state in row.states.values())
        counts = ", ".join(f"{count} {state}" for state, count in states.items())
        place = relative_to(str(setup.output), setup.study.parent)
        set_text(self.summary, f"{counted(len(rows), 'visit')}: {counts}. Results go to {place}.")

    def correct(self, location: str, contrast: str, use: str) -> None:
        """Give the scan at `location`, of the current visit, this `contrast` and `use`."""
        state = self._session.state
        if not state.cohort or self.worker.busy:
            return
        corrections = {**state.cohort.corrections, location: (contrast, use)}
        setup = state.cohort = replace(state.cohort, corrections=corrections)
        (visit,) = _corrected([self._listed[self._row]], setup)
        self.model.update(self._row, foreseen(visit, setup.contrasts, self._request, look=False))
        self._count()
        self._explain()
        self._correct_soon()  # The control that was used goes with its row.

    def _show_scans(self) -> None:
        self.scans.show(self.model.visits[self._row].visit if self._row >= 0 else None)

    def _explain(self) -> None:
        column = self.grid.currentIndex().column()
        if column > 0 and self.model.visits[self._row].visit.subject:
            set_text(
                self.scans.reason, self.model.cell(self._row, self.model.contrasts[column - 1])[1]
            )
        else:
            set_text(self.scans.reason, "")

    def _explain_loading(self) -> None:
        if problems := list(filter(None, [self.loader.failure, *self.loader.warnings])):
            set_text(self.scans.reason, f"⚠ {problems[0]}")

    def _turn(self) -> None:
        """Show the current visit's scans in the table and on the canvas."""
        self._show_scans()
        if self._open and self._row >= 0 and self._request:
            self._display.steps.run(None)
            job = partial(load_visit, self.model.visits[self._row], self._request)
            self.loader.start(job, self._show_visit)

    def _show_visit(self, panes: dict[str, LayerData]) -> Generator[None, None, str]:
        if not panes:
            self.panes.remove()
        yield from self.panes.show(panes, "scan 0")
        return ""

    def _work_on_visit(self) -> None:
        """Hand the current visit to the Synthesize tab."""
        visit = self.model.visits[self._row].visit
        session = self._session
        session.state.list_scans(visit.scans)
        session.tab_wanted.emit("Synthesize")
        session.pick([s for s in session.state.scans if s.listed in visit.sources()[:1]])

    def complete(self) -> None:
        """Make what is missing. Each row is filled as its visit is finished."""
        if not (setup := self._session.state.cohort):
            return
        listed = self._listed
        numbers = count()
        told: list[str] = []

        def job() -> tuple[list[CompletedVisit], Request]:
            done = run_study(
                _corrected(listed, setup),
                setup.wishes,
                on_visit=lambda each: on_gui_thread(partial(self._fill, next(numbers), each)),
                tell=told.append,
            )
            return done, foreseen_request(setup.wishes)

        def show(found: tuple[list[CompletedVisit], Request]) -> str:
            done, self._request = found
            self._turn()
            outcomes = [outcome for each in done for outcome in each.outcomes]
            self.worker.warnings += [each.failure for each in outcomes if each.failure]
            return " ".join([f"Completed {summary(outcomes)}", *told])

        self.worker.start(job, show, time_left.SYNTHESIS)

    def _fill(self, row: int, done: CompletedVisit) -> None:
        self.model.update(row, done)
        self._count()
        self._explain()
        if setup := self._session.state.cohort:
            self._session.state.review = setup.output

    def _enable(self) -> None:
        is_ready = bool(self._listed) and not self.worker.busy
        setup = self._session.state.cohort
        self.settings.panel.enabled = self.plan_button.enabled = is_ready
        self.folder_button.enabled = self.table_button.enabled = not self.worker.busy
        self.scans.tree.setEnabled(is_ready)
        self.run_button.enabled = is_ready and bool(setup and setup.contrasts)
        self.review_button.enabled = self._session.state.review is not None


def _corrected(visits: Sequence[Visit], setup: CohortSetup) -> list[Visit]:
    with silent():  # The table shows what each correction does.
        return with_labels([with_corrections(visit, setup.corrections) for visit in visits])
