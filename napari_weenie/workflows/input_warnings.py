"""Warnings for a scan that is unlike what its model learned on."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache

import numpy as np

from napari_weenie.imaging.statistics import ScanStatistics
from napari_weenie.io.library import bundled_models
from napari_weenie.io.model_file import load_model
from napari_weenie.method.inference import Synthesis
from napari_weenie.method.model import Model
from napari_weenie.volume import millimetres

FAR = np.log(1.7)  # under a factor of 2, so that a halved matrix draws the warning


def input_warnings(model: Model, synthesis: Synthesis) -> Iterator[str]:
    """Each is a sentence that lacks its subject, the scan's name."""
    fit, statistics = synthesis.choice, synthesis.statistics
    variant, grid = fit.variant, fit.variant.grid
    if not any(statistics.shares_contrast(each.statistics) for each in model.variants):
        brighter = statistics.skew > variant.statistics.skew
        expected = model.contrasts[0] if model.contrasts[0] != "source" else "its training sources"
        yield (
            f"does not look like {expected}, which the model {model.name} expects: "
            f"its fluid is too {'bright' if brighter else 'dark'}. "
            + _suggestion(statistics, model)
        )
    elif fit.wrong_skull:
        has, expects = ("a", "without") if statistics.skull else ("no", "with")
        yield (
            f"has {has} skull, but the model {model.name} expects scans {expects} "
            f"skull. {_suggestion(statistics, model)}"
        )
    if variant.same_contrast and (factor := synthesis.zero_filling()) > 1:
        yield (
            f"was interpolated (zero-filled) to about {factor:.1f} times its measured matrix, so "
            "sharpening gains little. Export it from the scanner without interpolation."
        )
    # A slice-wise model serves thinner slices as they are.
    mismatch = np.maximum(fit.mismatch, [0 if grid.factors[0] == 1 else -np.inf, -np.inf, -np.inf])
    if np.abs(mismatch).max() > FAR:
        yield (
            f"has voxels of {millimetres(synthesis.spacing)}, far from the "
            f"{millimetres(grid.in_ras_order(grid.source_spacing))} that the model {model.name} "
            "learned on. Expect a softer result, or train on scans like this one."
        )


def _suggestion(statistics: ScanStatistics, model: Model) -> str:
    def distance(other: Model) -> tuple[bool, bool, float]:
        skews = [abs(statistics.skew - variant.statistics.skew) for variant in other.variants]
        other_job = other.variants[0].same_contrast != model.variants[0].same_contrast
        return other_job, other.contrasts[1] not in model.contrasts, min(skews)

    fitting = [
        other
        for other in _bundled()
        if any(
            statistics.shares_contrast(variant.statistics)
            and statistics.skull == variant.statistics.skull
            for variant in other.variants
        )
    ]
    if not fitting:
        return "Train a model on scans like this one."
    return f"The model {min(fitting, key=distance).name} fits it."


@cache
def _bundled() -> list[Model]:
    return [load_model(path) for path in bundled_models().values()]
