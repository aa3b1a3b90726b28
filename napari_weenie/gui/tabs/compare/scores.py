"""Compare's figures: for the volume, for a region, and slice by slice."""

from __future__ import annotations

from dataclasses import astuple, dataclass

from magicgui.widgets import Label
from qtpy.QtWidgets import QTabWidget

from napari_weenie.gui.layers.comparing import PLANE_OF_PATIENT_AXIS, region_findings, slice_scores
from napari_weenie.gui.tabs.compare.lesions import LesionList, VolumeList
from napari_weenie.gui.widgets.controls import column, menu, row, wrapped
from napari_weenie.gui.widgets.plot import COLOURS, Plot
from napari_weenie.imaging.metrics import Score
from napari_weenie.quality.lesions import Lesion
from napari_weenie.volume import Array, Volume
from napari_weenie.workflows.evaluation import Evaluation

MEASURES = ("PSNR", "SSIM")


@dataclass(frozen=True)
class Figures:
    """These are the result's and interpolation's scores: `totals`, and `slices` by patient axis."""

    totals: dict[str, tuple[Score, Score]]
    slices: list[Array]
    lesions: list[Lesion]
    volumes: dict[str, tuple[float, float]]

    @classmethod
    def of(cls, evaluation: Evaluation, region: Volume | None) -> Figures:
        totals = {"volume": (evaluation.result.score(), evaluation.interpolation.score())}
        lesions: list[Lesion] = []
        if region:
            totals["region"], lesions = region_findings(region, evaluation)
        slices = [slice_scores(evaluation, axis) for axis in range(3)]
        return cls(totals, slices, [*lesions, *evaluation.invented], evaluation.volumes)

    def rows(self) -> list[tuple[object, ...]]:
        header = ("scope", "slice", "psnr", "ssim", "interpolation_psnr", "interpolation_ssim")
        totals = [(scope, "", *astuple(a), *astuple(b)) for scope, (a, b) in self.totals.items()]
        slices = [
            (plane, index, *values.tolist())
            for plane, scores in zip(PLANE_OF_PATIENT_AXIS, self.slices, strict=True)
            for index, values in enumerate(scores.T)
        ]
        return [header, *totals, *slices]


class ScoresPanel:
    def __init__(self) -> None:
        self.figures: Figures | None = None
        self._patient_axis = 2
        self.table = Label()
        self.plot = Plot("slice", MEASURES[0], 70)
        self.measure = menu("", MEASURES, "What the plot shows for each slice.")
        self.measure.changed.connect(self._draw)
        self.lesions = LesionList()
        self.volumes = VolumeList()
        self.tabs = QTabWidget()
        self._scores = column(row(self.table, self.measure), wrapped(self.plot.native))
        self.tabs.addTab(self._scores.native, "Scores")
        self.tabs.addTab(self.lesions.tree, "Lesions")
        self.tabs.addTab(self.volumes.tree, "Volumes")
        self.panel = wrapped(self.tabs)
        self.measure.native.setMinimumContentsLength(1)
        self.measure.max_width = 84
        self.show(None)

    def show(self, figures: Figures | None) -> None:
        self.figures = figures
        self.lesions.show(figures.lesions if figures else ())
        self.volumes.show(figures.volumes if figures else {})
        self.tabs.setTabText(1, f"Lesions ({len(figures.lesions)})" if figures else "Lesions")
        self._draw()

    def turn_to(self, patient_axis: int) -> None:
        self._patient_axis = patient_axis
        self._draw()

    def _draw(self) -> None:
        self.measure.visible = self.figures is not None
        self.plot.native.setVisible(self.figures is not None)
        if self.figures is None:
            self.table.value = "Choose a true scan to see scores, lesions and volumes."
            return
        names = zip(COLOURS, ("result", "interpolation"), strict=True)
        lines = [["", *(f'<font color="{colour}">{name}</font>' for colour, name in names)]]
        lines += [[scope, *map(_cell, scores)] for scope, scores in self.figures.totals.items()]
        cells = ("".join(f"<td>{cell}&nbsp;&nbsp;</td>" for cell in line) for line in lines)
        self.table.value = f"<table><tr>{'</tr><tr>'.join(cells)}</tr></table>"
        self.plot.label(self.measure.value)
        self.plot.show(
            *self.figures.slices[self._patient_axis][MEASURES.index(self.measure.value) :: 2]
        )


def _cell(score: Score) -> str:
    return f"{score.psnr:.2f} dB, {score.ssim:.3f}" if score.psnr == score.psnr else "empty"
