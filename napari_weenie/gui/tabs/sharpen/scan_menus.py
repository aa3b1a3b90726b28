"""Menus for the other scans that a job reads: further sources, or guides."""

from __future__ import annotations

from collections.abc import Sequence

from psygnal import Signal

from napari_weenie.gui.session import Session
from napari_weenie.gui.state.scans import StudyScan
from napari_weenie.gui.widgets.controls import form, menu

NOTHING = ""


class ScanMenus:
    """These menus hold the suggested scans, until the user changes one."""

    changed = Signal()

    def __init__(self, session: Session, count: int, tooltip: str) -> None:
        self._session = session
        self._choices = [("(none)", NOTHING)]
        self._about: object = None
        self._edited = False
        self._count = 0
        self.menus = [menu("With", lambda _: self._choices, tooltip) for _ in range(count)]
        self.panel = form(*self.menus)
        for each in self.menus:
            each.changed.connect(self._edit)

    def _edit(self) -> None:
        self._edited = True
        self.changed.emit()

    @property
    def chosen(self) -> list[StudyScan]:
        scans = {scan.key: scan for scan in self._session.state.scans}
        keys = dict.fromkeys(each.value for each in self.menus[: self._count])
        return [scans[key] for key in keys if key in scans]

    def show(
        self, source: StudyScan | None, labels: Sequence[str], suggested: Sequence[StudyScan | None]
    ) -> None:
        """Show one menu for each label."""
        about = (source and source.key, *labels)
        self._edited &= about == self._about
        self._about = about
        self._count = len(labels)
        others = [s for s in self._session.state.scans if source and s.key != source.key]
        others.sort(key=lambda s: not (source and source.info.belongs_with(s.info)))
        choices = [("(none)", NOTHING), *((scan.info.name, scan.key) for scan in others)]
        renew = choices != self._choices
        self._choices = choices
        suggestions = {number: scan.key for number, scan in enumerate(suggested) if scan}
        for number, each in enumerate(self.menus):
            key = each.value if self._edited else suggestions.get(number)
            with each.changed.blocked():
                if renew:
                    each.reset_choices()
                each.value = key if key in each.choices else NOTHING
            if number < len(labels) and each.label != labels[number]:
                each.label = labels[number]
            each.visible = number < len(labels)
        self.panel.visible = bool(labels)
