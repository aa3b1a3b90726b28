"""Warnings for a scan that is unlike what its model learned on."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from napari_weenie.imaging.masks import head_mask
from napari_weenie.imaging.metrics import UNRELATED, likeness
from napari_weenie.imaging.resampling import coarsen, resample
from napari_weenie.io.library import bundled_models
from napari_weenie.method.head_network import CONTRASTS, analyse_head
from napari_weenie.method.inference import Synthesis
from napari_weenie.method.model import Model, Variant, source_contrasts
from napari_weenie.method.patch_synthesis import PatchSynthesis
from napari_weenie.method.sharpening_synthesis import SharpeningSynthesis
from napari_weenie.volume import Volume, canonical, millimetres

FAR = np.log(1.7)  # under a factor of 2, so that a halved matrix draws the warning
UNLIKELY = 0.15  # a contrast to which the network gives less than this is not the scan's
IN_WORDS = {"T1GD": "an enhanced T1"}


def input_warnings(model: Model, synthesis: Synthesis) -> Iterator[str]:
    """Say what is doubtful about a scan.

    Args:
        model: The model.
        synthesis: The scan, made ready for it.

    Yields:
        Sentences that lack their subject, the scan's name.
    """
    wrong_contrast = _wrong_contrast(model, synthesis)
    yield from filter(None, [wrong_contrast])
    for other, contrast in zip(synthesis.further, source_contrasts(model)[1:], strict=True):
        yield from _further_source_warnings(synthesis.volume, other, contrast)
    if isinstance(synthesis, PatchSynthesis):
        if synthesis.choice.wrong_skull and not wrong_contrast:
            has, expects = ("a", "without") if synthesis.statistics.skull else ("no", "with")
            yield (
                f"has {has} skull, but the model {model.name} expects scans {expects} "
                f"skull. {suggestion(model.contrasts[0], model)}"
            )
        yield from _resolution_warnings(model, synthesis)
    if isinstance(synthesis, SharpeningSynthesis) and synthesis.gains_nothing:
        yield f"is about as sharp already as the model {model.name} makes a scan."


def _other_contrast(scan: Volume, likelihoods: dict[str, float], expected: set[str]) -> str | None:
    """The scan's contrast, by its DICOM header or else its image, if it is none of `expected`."""
    if stated := scan.metadata.get("contrast"):
        return None if stated in expected else str(stated)
    unlikely = sum(likelihoods.get(contrast, 0) for contrast in expected) < UNLIKELY
    return max(likelihoods, key=likelihoods.__getitem__) if unlikely else None


def _wrong_contrast(model: Model, synthesis: Synthesis) -> str:
    name = source_contrasts(model)[0]
    expected = {name.upper()} & set(CONTRASTS)
    for variant in model.variants:
        expected |= set(variant.looks_like if isinstance(variant, Variant) else ())
    if not expected:  # a model of format 1 that does not name its contrast
        if not isinstance(synthesis, PatchSynthesis):
            return ""
        if synthesis.statistics.shares_contrast(synthesis.variant.statistics):
            return ""
    found = _other_contrast(synthesis.volume, synthesis.head.contrasts, expected)
    if not found:
        return ""
    return (
        f"does not look like {name if name != 'source' else 'its training sources'}, which the "
        f"model {model.name} expects, but like {IN_WORDS.get(found, found)}. "
        + suggestion(found, model)
    )


def _further_source_warnings(first: Volume, other: Volume, contrast: str) -> Iterator[str]:
    small = coarsen(first, 2.0)
    seen = resample(other, small.affine, small.data.shape)
    if likeness(small.data, seen, head_mask(small) & (seen > 0)) < UNRELATED:
        yield f"and its {contrast} look like different heads. Check that they are one patient's."
    if contrast.upper() in CONTRASTS:
        likelihoods = analyse_head(other, quick=True).contrasts
        if found := _other_contrast(other, likelihoods, {contrast.upper()}):
            yield f"has a {contrast} that looks like {IN_WORDS.get(found, found)}. Check the order."


def _resolution_warnings(model: Model, synthesis: PatchSynthesis) -> Iterator[str]:
    grid = synthesis.variant.grid
    if synthesis.variant.same_contrast and (factor := synthesis.zero_filling()) > 1:
        yield (
            f"was interpolated (zero-filled) to about {factor:.1f} times its measured matrix, so "
            "sharpening gains little. Export it from the scanner without interpolation."
        )
    # A slice-wise model serves thinner slices as they are.
    least = [0 if grid.factors[0] == 1 else -np.inf, -np.inf, -np.inf]
    if np.abs(np.maximum(synthesis.choice.mismatch, least)).max() > FAR:
        yield (
            f"has voxels of {millimetres(canonical(synthesis.volume).spacing)}, far from the "
            f"{millimetres(grid.in_ras_order(grid.source_spacing))} that the model {model.name} "
            "learned on. Expect a softer result, or train on scans like this one."
        )


def suggestion(contrast: str, model: Model) -> str:
    """A sentence that names a bundled model for a scan of this `contrast`, in place of `model`."""
    source, target = contrast.lower(), model.contrasts[1].lower()
    names = [f"{source}-to-{each}" for each in (target, model.contrasts[0].lower(), "t2", "t1")]
    names = [f"{source}-sharpen"] if model.variants[0].same_contrast else names
    name = next((name for name in names if name in bundled_models()), None)
    return f"The model {name} fits it." if name else "Train a model on scans like this one."
