"""The arrays and figures behind Compare. No Qt here."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from napari.layers import Shapes
from nibabel.affines import apply_affine

from napari_weenie.gui.layers import LayerData, restyled, world_matrix
from napari_weenie.gui.layers.snapshot import Snapshot
from napari_weenie.imaging.intensity import display_range, real_valued
from napari_weenie.imaging.metrics import Score
from napari_weenie.imaging.resampling import resample
from napari_weenie.imaging.window import reading_window
from napari_weenie.io.records import mark
from napari_weenie.preprocessing.findings import known_contrast
from napari_weenie.quality.lesions import Lesion, lesion_fates
from napari_weenie.volume import Array, Volume, crop
from napari_weenie.workflows.evaluation import Evaluation, evaluate

CHECKER_MM = 20
PLANE_OF_PATIENT_AXIS = ("sagittal", "coronal", "axial")


@dataclass(frozen=True, eq=False)
class Compared:
    """This holds input, result and truth as `shades` on the result's grid, windowed to 0..1.

    `stand_ins` holds, for a scan tilted against the result, a layer that lies right beside it.
    """

    result: Snapshot
    grid: Volume
    shades: dict[str, Array]
    stand_ins: dict[str, LayerData]
    evaluation: Evaluation | None
    difference: LayerData

    def mixed(self, axis: int, index: int, other: str, shows_result: Array) -> LayerData:
        """Return one slice, with the result where `shows_result` holds and `other` elsewhere."""
        box = tuple(slice(index, index + 1) if n == axis else slice(0, None) for n in range(3))
        data = np.where(shows_result, self.shades["result"][box], self.shades[other][box])
        section = replace(crop(self.grid, box), data=data, name=_name(self.grid, f"and {other}"))
        return restyled(self.result.beside(section), contrast_limits=(0, 1))

    def swipe(self, across: int, share: float) -> Array:
        length = self.grid.data.shape[across]
        return _along(np.arange(length) >= share * length, across)

    def checkerboard(self, axis: int) -> Array:
        shape = self.grid.data.shape
        spacing = self.grid.spacing
        first, second = (
            _along(np.arange(shape[n]) * spacing[n] // CHECKER_MM, n) for n in {0, 1, 2} - {axis}
        )
        return np.asarray((first + second) % 2 == 0)


def _along(values: Array, axis: int) -> Array:
    return values.reshape([-1 if n == axis else 1 for n in range(3)])


def compare(scan: Snapshot, result: Snapshot, truth: Snapshot | None, *, align: bool) -> Compared:
    source = real_valued(scan())
    grid = real_valued(result.shown())
    evaluation = evaluate(source, real_valued(result()), truth(), align=align) if truth else None
    others = {"input": (scan, source)}
    if truth and evaluation:
        others["truth"] = truth, evaluation.truth
    shades = {"result": _windowed(grid)}
    stand_ins = {}
    for role, (snapshot, volume) in others.items():
        data = resample(volume, grid.affine, grid.data.shape)
        shades[role] = _windowed(replace(volume, data=data, affine=grid.affine))
        if not _lie_alike(snapshot, result) or (
            role == "truth" and evaluation and evaluation.moved
        ):
            stand_ins[role] = result.beside(
                replace(
                    snapshot(), data=data, affine=grid.affine, name=f"{snapshot.name} (aligned)"
                )
            )
    if evaluation:
        name = "− truth"
        data = resample(evaluation.difference, grid.affine, grid.data.shape)
        limit = 0.5 * display_range(evaluation.truth.data)[1]
    else:
        name = "− input"
        data = shades["result"] - shades["input"]
        limit = 1.0
    difference = result.beside(replace(grid, data=data, name=_name(grid, name)))
    style = {"contrast_limits": (-limit, limit), "colormap": "twilight_shifted"}
    return Compared(result, grid, shades, stand_ins, evaluation, restyled(difference, **style))


def _name(result: Volume, rest: str) -> str:
    """A view that holds some of a result is marked as that is."""
    record = result.metadata.get("synthesis")
    return f"{mark(record)} result {rest}" if record else f"Result {rest}"


def _windowed(volume: Volume) -> Array:
    low, high = reading_window(volume, known_contrast(volume))
    return np.asarray((volume.data - np.float32(low)) / np.float32(high - low))


def _lie_alike(first: Snapshot, second: Snapshot) -> bool:
    """Tell whether a point of napari's world is the same point of the patient in both."""
    one, other = (each.affine @ np.linalg.inv(each.to_world) for each in (first, second))
    return bool(np.allclose(one, other, atol=2e-3))


def region_mask(layer: Any, compared: Compared) -> Volume:
    """Return what a Labels or Shapes layer marks, as a volume in the patient's space."""
    result = compared.result
    to_result = np.linalg.solve(result.to_world, world_matrix(layer))
    if not isinstance(layer, Shapes):
        return Volume(Snapshot.of(layer).shown().data > 0, result.affine @ to_result)
    outlines = [
        apply_affine(to_result, np.pad(s, ((0, 0), (3 - layer.ndim, 0)))) for s in layer.data
    ]
    for outline in outlines:  # each lies in one slice, which must be a whole number
        flat = np.ptp(outline, axis=0) < 1e-3
        outline[:, flat] = np.round(outline[:, flat])
    drawn = Shapes(outlines, shape_type=layer.shape_type, ndim=3)
    return Volume(drawn.to_labels(result.shape) > 0, result.affine)


def region_findings(
    region: Volume, evaluation: Evaluation
) -> tuple[tuple[Score, Score], list[Lesion]]:
    """Return the scores of the result and of interpolation in `region`, and the fate of
    each part.
    """
    truth = evaluation.truth
    inside = resample(region, truth.affine, truth.data.shape) > 0.4
    lesions = lesion_fates(evaluation.difference.data + truth.data, truth, inside)
    return (evaluation.result.score(inside), evaluation.interpolation.score(inside)), lesions


def slice_scores(evaluation: Evaluation, patient_axis: int) -> Array:
    """Score each slice: the result's PSNR and SSIM, then interpolation's, as four rows."""
    axis = evaluation.axis_order.index(patient_axis)
    rows = [*evaluation.result.per_slice(axis), *evaluation.interpolation.per_slice(axis)]
    return np.array(rows)[:, ::-1]
