"""The one dock: a session, and the panels that show it."""

from __future__ import annotations

from collections.abc import Callable, Generator
from typing import Any

from qtpy.QtCore import QEvent, QObject, QSize, Qt
from qtpy.QtWidgets import QFrame, QScrollArea, QSizePolicy, QTabWidget, QVBoxLayout, QWidget

from napari_weenie.gui.jobs.warm_up import warm_up
from napari_weenie.gui.jobs.worker import Worker
from napari_weenie.gui.napari_compat import adapt_napari, keep_running
from napari_weenie.gui.session import Session
from napari_weenie.gui.state.scans import StudyScan
from napari_weenie.gui.tabs.codes.panel import CodesPanel
from napari_weenie.gui.tabs.cohort.panel import CohortPanel
from napari_weenie.gui.tabs.compare.panel import ComparePanel
from napari_weenie.gui.tabs.review.panel import ReviewPanel
from napari_weenie.gui.tabs.sharpen.panel import SharpenPanel
from napari_weenie.gui.tabs.synthesize.panel import SynthesizePanel
from napari_weenie.gui.tabs.train.context_menu import MARKERS
from napari_weenie.gui.tabs.train.panel import TrainPanel
from napari_weenie.gui.viewer.banner import prepare_letters
from napari_weenie.gui.viewer.canvas import Canvas
from napari_weenie.gui.viewer.display import Display
from napari_weenie.gui.widgets.controls import row, text_label
from napari_weenie.gui.widgets.layer_docks import LayerDocks
from napari_weenie.gui.widgets.result import ResultPanel
from napari_weenie.gui.widgets.toolbars import OpenBar, ViewBar
from napari_weenie.gui.widgets.workspace import may_quit

TABS = ("Synthesize", "Sharpen", "Train", "Compare", "Codes", "Cohort", "Review")
BORROWING = ("Codes", "Cohort", "Review")  # They put layers of their own on the canvas.
WIDTH = 430


class ReadingRoom(QWidget):
    def __init__(self, viewer: Any) -> None:
        super().__init__()
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        session = self.session = Session(viewer, self)
        self._restore_napari: Callable[[], None] | None = adapt_napari(viewer, MARKERS)
        self.canvas = Canvas(session)
        self.display = Display(session)
        self.canvas.double_clicked.connect(self.display.enlarge)
        self.review = ReviewPanel(session, self.display)
        self.cohort = CohortPanel(session, self.display)
        self.synthesize = SynthesizePanel(session)
        self.codes = CodesPanel(session, self.display)
        self.sharpen = SharpenPanel(session)
        self.train = TrainPanel(session)
        self.compare = ComparePanel(session, self.canvas)
        self.open_bar = OpenBar(session, self._chosen)
        self.view_bar = ViewBar(session)
        self.result = ResultPanel(session, self.canvas, self.display, self.synthesize)
        self.tabs = QTabWidget()
        self.tabs.setStyleSheet("QTabBar::tab { padding: 3px 4px }")
        for name in TABS:
            self.tabs.addTab(_scrolling(self.panel(name).panel.native), name)
        self.layer_docks = LayerDocks(session)
        self.layer_docks.button.max_width = 56
        notice = text_label("For research, not diagnosis: lesions may vanish or appear.")
        notice.native.setStyleSheet("font-size: 11px")
        self._notice = row(notice, self.layer_docks.button)
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.setSpacing(4)
        column.addWidget(self.open_bar.panel.native)
        column.addWidget(self.tabs, 1)
        # Nothing above the list changes its height, or the list would move under a click.
        for part in (
            self.open_bar.status.panel,
            self.result.panel,
            self.view_bar.panel,
            self._notice,
        ):
            column.addWidget(part.native)
        self.tabs.currentChanged.connect(self._turn_to_tab)
        session.watch([session.listed], self._show_list)
        session.listen([session.tab_wanted], self.show_tab)
        session.window.installEventFilter(self)
        self.warming = Worker(session)
        self.warming.start(lambda: viewer, self._warm_up)

    def _warm_up(self, viewer: Any) -> Generator[None, None, str]:
        """Draw the canvas first and compile afterwards, since compiling would slow the drawing."""
        yield from prepare_letters(viewer)
        self.warming.start(warm_up, lambda _: None)
        return ""

    def sizeHint(self) -> QSize:  # noqa: N802
        return QSize(WIDTH, 600)

    @property
    def tab(self) -> str:
        return TABS[self.tabs.currentIndex()]

    def show_tab(self, name: str) -> None:
        self.tabs.setCurrentIndex(TABS.index(name))

    def panel(self, name: str) -> Any:
        return getattr(self, name.lower())

    def _chosen(self) -> list[StudyScan]:
        return (self.sharpen if self.tab == "Sharpen" else self.synthesize).chosen

    def _show_list(self) -> None:
        if self.tab not in ("Synthesize", "Sharpen"):
            self.show_tab("Synthesize")

    def _turn_to_tab(self) -> None:
        self.session.state.tab = self.tab
        self.synthesize.live.value &= self.tab == "Synthesize"
        self.compare.set_open(self.tab == "Compare")
        # The tab that closes hands the canvas back before the one that opens takes it.
        if (
            self.tab == "Codes"
            and (model := self.synthesize.models.own_choice)
            and model.variants[0].filter_banks()
        ):
            self.codes.choose(self.synthesize.models.menu.value)
        for name in sorted(BORROWING, key=lambda name: name == self.tab):
            self.panel(name).set_open(name == self.tab)
        self.result.wanted = self.tab not in ("Train", *BORROWING)
        self.result.refresh()

    def eventFilter(self, watched: QObject | None, event: Any) -> bool:  # noqa: N802
        if event.type() == QEvent.Type.Close and not may_quit(watched, self.session.state.unsaved):
            keep_running(watched)
            event.ignore()
            return True
        if event.type() == QEvent.Type.Close:
            self.layer_docks.restore()
        # The viewer is closing. One that was never shown is deleted without being hidden.
        hidden = event.type() == QEvent.Type.Hide and not event.spontaneous()
        if hidden or event.type() == QEvent.Type.DeferredDelete:
            self._stop()
        return False

    def _stop(self) -> None:
        self.session.cancel_jobs()
        if self._restore_napari:
            self._restore_napari()
            self._restore_napari = None

    def end(self) -> None:
        """Stop all work, and leave the viewer with napari's own behaviour."""
        self.synthesize.live.value = False
        for name in BORROWING:
            self.panel(name).set_open(False)
        self._stop()
        self.layer_docks.restore()
        self.session.ended = True
        self.session.window.removeEventFilter(self)
        self.display.clear()
        self.canvas.close()
        self.deleteLater()  # or the garbage collector would, at any moment and on any thread


def _scrolling(content: QWidget) -> QScrollArea:
    """Let a tab scroll on a low screen, so that it never pushes the window off it."""
    area = QScrollArea()
    area.setWidgetResizable(True)
    area.setFrameShape(QFrame.Shape.NoFrame)
    area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    area.setMinimumWidth(WIDTH - 20)
    area.setWidget(content)
    return area
