"""The Sharpen tab."""

from __future__ import annotations

from typing import Any

from magicgui.widgets import FloatSpinBox

from napari_weenie.gui import time_left
from napari_weenie.gui.panels.controls import Fold, form, page, tooltip
from napari_weenie.gui.panels.job import JobPanel
from napari_weenie.gui.panels.scan_menus import ScanMenus
from napari_weenie.gui.scans import Scan, guides, likeliest_stack
from napari_weenie.gui.session import Session
from napari_weenie.methods.superres.stacks import thinner_voxel
from napari_weenie.settings import Slicing, Spec, specs
from napari_weenie.workflows.jobs import SharpeningJob

GUIDES = ("Guide", "Guide 2")
GUIDES_HELP = "A sharp scan of the same head, or a stack in another plane."


class SharpenPanel(JobPanel):
    """Pick a scan with thick slices, and press Sharpen."""

    def __init__(self, session: Session) -> None:
        super().__init__(session, "Sharpen")
        self.guides = ScanMenus(session, len(GUIDES), GUIDES_HELP)
        self.fields = {name: _field(spec) for name, spec in specs(Slicing).items()}
        self.settings = Fold("Settings", form(*self.fields.values()))
        self.panel = page(
            self.scans.panel,
            self.guides.panel,
            self.note,
            self.settings.button,
            self.settings.content,
            self.run_button,
            self.status.panel,
            stretching=self.scans.panel,
        )
        for control in (self.guides, self.fields["voxel"]):
            control.changed.connect(self.refresh)
        self.refresh()

    def _likeliest(self) -> list[Scan]:
        return likeliest_stack(self.session.scans)

    def _update(self) -> None:
        scan = self.chosen[0] if len(self.chosen) == 1 else None  # Of several, each finds its own.
        suggested = guides(scan, self.session.scans) if scan else []
        self.guides.show(scan, GUIDES if scan else (), suggested)
        grid, voxel = scan and scan.info.grid, self.fields["voxel"].value or None
        advice = "" if self.chosen else "Pick a scan with thick slices."
        if grid and not thinner_voxel(grid, voxel):
            advice = "This scan's slices are thin already."
        self._warn_of_patients(self.guides.chosen, advice)

    def _run(self) -> None:
        inputs = [[scan, *guides(scan, self.session.scans)] for scan in self.chosen]
        if len(inputs) == 1:
            inputs = [[*self.chosen, *self.guides.chosen]]
        slicing = Slicing(**{name: field.value or None for name, field in self.fields.items()})
        self._start(SharpeningJob(slicing), inputs, time_left.SHARPENING)


def _field(spec: Spec) -> Any:
    field = FloatSpinBox(label=spec.label, min=0, max=spec.high, step=0.1, tooltip=tooltip(spec))
    field.native.setSpecialValueText("automatic")
    field.native.setSuffix(" mm")
    return field
