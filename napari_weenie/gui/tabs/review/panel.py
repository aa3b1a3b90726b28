"""The Review tab."""

from __future__ import annotations

import os
from collections.abc import Generator
from functools import partial
from pathlib import Path

from magicgui.widgets import LineEdit
from qtpy.QtGui import QKeySequence, QShortcut
from qtpy.QtWidgets import QTreeWidgetItem

from napari_weenie.errors import WeenieError
from napari_weenie.gui.jobs.worker import Worker
from napari_weenie.gui.session import Session
from napari_weenie.gui.state import recent
from napari_weenie.gui.tabs.review.loading import LoadedRow, load_row
from napari_weenie.gui.viewer.borrowed_panes import BorrowedPanes
from napari_weenie.gui.viewer.display import Display
from napari_weenie.gui.widgets import dialogs
from napari_weenie.gui.widgets.controls import (
    button,
    form,
    main_button,
    page,
    row,
    set_text,
    table,
    text_label,
    wrapped,
)
from napari_weenie.gui.widgets.status import Status, WarningBox
from napari_weenie.names import counted
from napari_weenie.reports.accepted import export_accepted
from napari_weenie.reports.table import (
    ACCEPTED,
    REJECTED,
    TABLE,
    Row,
    figure,
    find_report,
    read_rows,
    set_verdict,
    worst_first,
)
from napari_weenie.reports.updating import write_page

KEYS = {ACCEPTED: "A", REJECTED: "R"}
INTRODUCTION = "Judge the results of the Cohort tab, or of `weenie complete --report`, one by one."


class ReviewPanel:
    """A cohort's results, the worst first. Its layers are on the canvas only while it is open."""

    def __init__(self, session: Session, display: Display) -> None:
        self._session = session
        self._display = display
        self.worker = Worker(session)
        self._ahead = Worker(session)
        self._writer = Worker(session)
        self.status = Status(self.worker)
        self.warnings = WarningBox()
        self.summary = text_label(INTRODUCTION)
        self.open_button = button(
            "Open results…", self._ask, "A folder with a report.csv, or its BIDS root."
        )
        self.export_button = button(
            "Export accepted…",
            self._ask_to_export,
            "Copy the accepted results alone, with a table.",
        )
        self.exporter = Worker(session)
        self.export_status = Status(self.exporter)
        self.tree = table("Subject", "Contrast", "Quality", "Verdict")
        self.note = LineEdit(label="Note", tooltip="Goes into report.csv, with the verdict.")
        self.accept_button = main_button(
            f"Accept ({KEYS[ACCEPTED]})", partial(self.judge, ACCEPTED)
        )
        self.reject_button = main_button(
            f"Reject ({KEYS[REJECTED]})", partial(self.judge, REJECTED)
        )
        listing = wrapped(self.tree)
        self.panel = page(
            row(self.open_button, self.export_button),
            self.summary,
            listing,
            self.warnings.panel,
            form(self.note),
            row(self.accept_button, self.reject_button),
            self.status.panel,
            self.export_status.panel,
            stretching=listing,
        )
        self.rows: list[Row] = []
        self.shown: int | None = None  # the row on the canvas, which alone can be judged
        self._panes = BorrowedPanes(session.viewer)
        self.panes = self._panes.by_role
        self._stamp: object = None  # of the table, as it was read
        self._folder = Path()
        self._open = False
        self._unlisted = 0
        self._noted = -1
        self._loaded: dict[int, LoadedRow] = {}
        self._keys = [QShortcut(QKeySequence(key), self.panel.native) for key in KEYS.values()]
        for shortcut, verdict in zip(self._keys, KEYS, strict=True):
            shortcut.activated.connect(partial(self.judge, verdict))
        self.tree.currentItemChanged.connect(lambda *_: self._turn())
        self.note.native.editingFinished.connect(self._keep_note)
        self.note.native.returnPressed.connect(self.tree.setFocus)
        session.watch([session.state.review_opened], self._reopen)
        self._enable()

    @property
    def index(self) -> int:
        return int(self.tree.currentIndex().row())

    def set_open(self, is_open: bool) -> None:
        was_open = self._open
        self._open = is_open
        if is_open and not was_open:
            self._follow()
        elif was_open and not is_open and self.rows:
            self._keep_note()
            self.worker.cancel("")
            self._display.steps.run(None)
            self.shown = None
            self._panes.remove()
            self._display.show_current()
        self._enable()

    def _ask(self) -> None:
        for folder in dialogs.ask_for_folder(self.panel.native):
            self.open(Path(folder))

    def _ask_to_export(self) -> None:
        for folder in map(Path, dialogs.ask_for_folder(self.panel.native)):
            is_empty = not any(folder.glob("*"))
            self.export(folder if is_empty else folder / f"{self._folder.name}-accepted")

    def export(self, target: Path) -> None:
        """Copy the accepted results into the new folder `target`."""
        self._keep_note()
        self.exporter.start(
            partial(export_accepted, self._folder, target),
            lambda count: f"Exported {counted(count, 'accepted result')} to {target}.",
        )

    def _reopen(self) -> None:
        self._stamp = None
        if self._open:
            self._follow()

    def _follow(self) -> None:
        """Read the report anew if it is another, or a run has changed it."""
        wanted = self._session.state.review
        if wanted and _stamp_of(wanted) != self._stamp:
            self.open(wanted)
        else:
            self._turn()

    def open(self, folder: Path) -> None:
        self._keep_note()
        try:
            folder = find_report(Path(os.path.abspath(folder)))
            stamp = _stamp_of(folder)
            rows = read_rows(folder / TABLE) or []
            if not (results := [each for each in worst_first(rows) if each["result"]]):
                raise WeenieError(
                    f"{folder} has no {TABLE} with results. Run the job with --report, "
                    "and open its output."
                )
        except WeenieError as error:
            self.worker.fail(str(error))
            return
        self._ahead.cancel()
        self.rows = []
        self._noted = -1
        self.tree.clear()
        self._folder = self._session.state.review = folder
        self._stamp = stamp
        recent.remember(recent.REVIEWS, str(folder), str(folder))
        self._loaded = {}
        self.rows = results
        self._unlisted = len(rows) - len(results)
        for each in results:
            quality = "" if (value := figure(each, "quality")) is None else f"{value:.2f}"
            QTreeWidgetItem(
                self.tree,
                [
                    each["subject"],
                    each["contrast"],
                    quality + (" ⚠" if each["warnings"] else ""),
                    each["verdict"],
                ],
            )
        self._count()
        self._go_to_unjudged(0)

    def _count(self) -> None:
        judged = sum(bool(each["verdict"]) for each in self.rows)
        rest = f" The report also names {counted(self._unlisted, 'scan')} without a result."
        text = f"{judged} of {len(self.rows)} judged, the worst first." + (
            rest if self._unlisted else ""
        )
        if any(each["quality"] and not each["error_map"] for each in self.rows):
            text += " To see error maps, run the job again with --error-map."
        set_text(self.summary, text)

    def _next_unjudged(self, start: int) -> int | None:
        order = [*range(start, len(self.rows)), *range(start)]
        return next((n for n in order if not self.rows[n]["verdict"] and n != self.index), None)

    def _go_to_unjudged(self, start: int) -> None:
        number = self._next_unjudged(start)
        self.tree.setCurrentItem(
            self.tree.topLevelItem(max(self.index, 0) if number is None else number)
        )

    def _turn(self) -> None:
        """Show the current row, which may have been loaded ahead."""
        self._keep_note()
        if not (self._open and self.rows) or (number := self.index) < 0:
            return
        self.shown = None
        self._noted = number
        self.note.value = self.rows[number]["note"]
        self.tree.setFocus()  # or the note would take the next key
        self._enable()
        self._display.steps.run(None)
        loaded = self._loaded.get(number)
        job = partial(load_row, self.rows[number], self._folder)
        self.worker.start(lambda: loaded or job(), partial(self._show, number))

    def _show(self, number: int, loaded: LoadedRow) -> Generator[None, None, str]:
        self._loaded = {number: loaded} | {
            n: e for n, e in self._loaded.items() if n == self._next_unjudged(number)
        }
        yield from self._panes.show(loaded.panes, "result")
        if "result" in loaded.panes:
            self.shown = number
        texts = (self.rows[number][column] for column in ("warnings", "findings"))
        self.warnings.show([*loaded.problems, *filter(None, texts)])
        self._enable()
        if (ahead := self._next_unjudged(number)) is not None and ahead not in self._loaded:
            job = partial(load_row, self.rows[ahead], self._folder)
            self._ahead.start(job, partial(self._loaded.__setitem__, ahead))
        return ""

    def _enable(self) -> None:
        self.accept_button.enabled = self.reject_button.enabled = self.shown is not None
        self.note.enabled = self.export_button.enabled = bool(self.rows)
        for shortcut in self._keys:
            shortcut.setEnabled(self._open and bool(self.rows))

    def judge(self, verdict: str) -> None:
        if (number := self.shown) is not None and self._write(number, verdict):
            self._go_to_unjudged(number)

    def _keep_note(self) -> None:
        if self._noted >= 0 and self.note.value != self.rows[self._noted]["note"]:
            self._write(self._noted, self.rows[self._noted]["verdict"])

    def _write(self, number: int, verdict: str) -> bool:
        """Write a verdict into the table at once. The page follows in the background."""
        try:
            set_verdict(self._folder / TABLE, self.rows[number], verdict, self.note.value)
        except WeenieError as error:
            self.worker.fail(str(error))
            return False
        self._stamp = _stamp_of(self._folder)
        self.rows[number] |= {"verdict": verdict, "note": self.note.value}
        self.tree.topLevelItem(number).setText(3, verdict)
        self._count()
        self._writer.start(partial(write_page, self._folder), lambda _: None)
        return True


def _stamp_of(folder: Path) -> tuple[Path, int]:
    try:
        return folder, (folder / TABLE).stat().st_mtime_ns
    except OSError:  # Reading it will say why.
        return folder, 0
