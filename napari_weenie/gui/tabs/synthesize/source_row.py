"""The scans that will make a result stand in a row, each with a check box."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from functools import partial
from html import escape
from itertools import zip_longest

from magicgui.widgets import CheckBox
from psygnal import Signal

from napari_weenie.gui.state.scans import StudyScan
from napari_weenie.gui.widgets.controls import labelled, row

MOST_SHOWN = 5


class SourceRow:
    """This row names each source by its contrast. The first cannot be unticked."""

    ticked = Signal(str, bool)  # a contrast, and whether it is to be used now

    def __init__(self) -> None:
        self.boxes = [CheckBox() for _ in range(MOST_SHOWN)]
        self.panel = labelled(row(*self.boxes), "From")
        self.panel.native.layout().addStretch()
        self.boxes[0].enabled = False
        for box in self.boxes:
            box.changed.connect(partial(self._tick, box))

    def show(self, offered: Sequence[StudyScan], used: Collection[str]) -> None:
        """Show the `offered` scans, and tick those whose keys are `used`."""
        with self.ticked.blocked():
            for box, scan in zip_longest(self.boxes, offered[:MOST_SHOWN]):
                box.visible = scan is not None
                if scan:
                    box.text = scan.info.contrast or "?"
                    box.tooltip = f"<qt>{escape(scan.info.name)}</qt>"
                    box.value = scan.key in used

    def _tick(self, box: CheckBox, value: bool) -> None:
        self.ticked.emit(box.text, value)
