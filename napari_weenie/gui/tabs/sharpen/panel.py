"""The Sharpen tab."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from magicgui.widgets import CheckBox, FloatSpinBox

from napari_weenie.errors import explain
from napari_weenie.gui import layers
from napari_weenie.gui.jobs import time_left
from napari_weenie.gui.messages import show_error
from napari_weenie.gui.session import Session
from napari_weenie.gui.state.scans import StudyScan, guides, likeliest_stack
from napari_weenie.gui.steps import Steps
from napari_weenie.gui.tabs.job import JobPanel
from napari_weenie.gui.tabs.sharpen.scan_menus import ScanMenus
from napari_weenie.gui.viewer.arrangement import ScratchLayer, show_only
from napari_weenie.gui.widgets.controls import Fold, column, form, page, row, tooltip
from napari_weenie.gui.widgets.noise import NoiseControl
from napari_weenie.io.models.file import load_model
from napari_weenie.io.models.library import bundled_models
from napari_weenie.methods.superres.stacks import thinner_voxel
from napari_weenie.settings import Slicing, Spec, Tuning, specs
from napari_weenie.volume import Volume
from napari_weenie.workflows.jobs import SharpeningJob, SynthesisJob

GUIDES = ("Guide", "Guide 2")
GUIDES_HELP = "A sharp scan of the same head, or a stack in another plane."


class SharpenPanel(JobPanel):
    """Pick a scan with thick slices, and press Sharpen."""

    takes_results = True

    def __init__(self, session: Session) -> None:
        super().__init__(session, "Sharpen")
        self.guides = ScanMenus(session, len(GUIDES), GUIDES_HELP)
        self.fields = {
            name: _field(spec) for name, spec in specs(Slicing).items() if name != "noise"
        }
        self.noise = NoiseControl(specs(Slicing)["noise"])
        self.in_plane = CheckBox(
            text="In-plane too",
            tooltip="For coarse pixels. It uses the bundled model, and no guide.",
        )
        self.settings = Fold(
            "Settings",
            column(
                form(*self.fields.values(), self.noise.slider),
                row(self.noise.automatic, self.in_plane),
            ),
        )
        self.draft = ScratchLayer(session.viewer)
        self._drafting = Steps(session, lambda error: show_error(explain(error)))
        session.listen(
            [self.worker.previewed], lambda early: self._drafting.run(self._show_draft(early))
        )
        session.watch([self.worker.changed], self._end_draft)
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
        for control in (self.guides, self.fields["voxel"], self.fields["thickness"], self.in_plane):
            control.changed.connect(self.refresh)
        self.refresh()

    def _likeliest(self) -> list[StudyScan]:
        return likeliest_stack(self.session.state.scans)

    def _update(self) -> None:
        scan = self.chosen[0] if len(self.chosen) == 1 else None  # Of several, each finds its own.
        suggested = guides(scan, self.session.state.scans) if scan else []
        self.guides.show(scan, GUIDES if scan and not self.in_plane.value else (), suggested)
        grid = scan and scan.info.grid
        voxel = self.fields["voxel"].value or None
        advice = "" if self.chosen else "Pick a scan with thick slices."
        is_told = self.in_plane.value or self.fields["thickness"].value
        if grid and not (is_told or thinner_voxel(grid, voxel)):
            advice = (
                "This scan's slices are thin. If they were made from thick ones, set Thickness."
            )
        self._warn_of_patients(self.guides.chosen, advice)

    def _show_draft(self, early: Volume) -> Iterator[None]:
        """Return the first result, until the adapted network has made the final one."""
        if len(self._visits) == 1 and self.session.state.is_current(
            (visit := self._visits[0]).info
        ):
            content = layers.restyled(visit.draft(early), visible=False)
            yield
            layer = self.draft.show(content)
            yield
            yield from show_only(self.session.viewer, [visit.layer, layer], side_by_side=True)

    def _end_draft(self) -> None:
        self._drafting.run(None)
        self.draft.remove()

    def _made(self, record: dict[str, Any]) -> None:
        self.noise.show_chosen(record.get("sparsity"))

    def _run(self) -> None:
        if self.in_plane.value:
            name = f"{self.chosen[0].info.contrast}-sharpen".lower()
            model = load_model(bundled_models()[name if name in bundled_models() else "t1-sharpen"])
            job = SynthesisJob(model, Tuning(noise=self.noise.value))
            self._start(job, [[scan] for scan in self.chosen], time_left.SYNTHESIS)
            return
        inputs = [[scan, *guides(scan, self.session.state.scans)] for scan in self.chosen]
        if len(inputs) == 1:
            inputs = [[*self.chosen, *self.guides.chosen]]
        values = {name: field.value or None for name, field in self.fields.items()}
        slicing = Slicing(**values, noise=self.noise.value)
        self._start(SharpeningJob(slicing), inputs, time_left.SHARPENING)


def _field(spec: Spec) -> Any:
    field = FloatSpinBox(label=spec.label, min=0, max=spec.high, step=0.1, tooltip=tooltip(spec))
    field.native.setSpecialValueText("automatic")
    field.native.setSuffix(" mm")
    return field
