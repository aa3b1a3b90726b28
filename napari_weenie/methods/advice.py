"""Warnings for a scan that is not of the contrast that its model expects, and what fits it."""

from __future__ import annotations

from collections.abc import Iterator

from napari_weenie.contrasts import CONTRASTS, TARGETS, in_words
from napari_weenie.imaging.masks import head_mask
from napari_weenie.imaging.metrics import UNRELATED, local_correlation
from napari_weenie.imaging.resampling import coarsen, resample
from napari_weenie.methods.model_info import ModelInfo
from napari_weenie.preprocessing.findings import Findings
from napari_weenie.volume import Volume

UNLIKELY = 0.15  # a contrast to which the network gives less than this is not the scan's
# The bundled models that are named for one source: from what, and to what.
NAMED = (("T1", "T2"), ("T2", "T1"), ("T1", "FLAIR"), ("FLAIR", "T1"), ("T2", "FLAIR"))
SHARPENED = ("T1", "T2", "FLAIR")


def other_contrast(findings: Findings, expected: set[str]) -> str | None:
    """The scan's contrast, by its DICOM header or else its image, if it is none of `expected`."""
    if stated := findings.scan.metadata.get("contrast"):
        return None if stated in expected else str(stated)
    likelihoods = findings.anatomy().contrasts
    unlikely = sum(likelihoods.get(contrast, 0) for contrast in expected) < UNLIKELY
    return max(likelihoods, key=likelihoods.__getitem__) if unlikely else None


def other_head_warnings(first: Volume, other: Volume, contrast: str) -> Iterator[str]:
    """A sentence about `first`, if `other`, which has this `contrast`, is not of its head."""
    small = coarsen(first, 2.0)
    seen = resample(other, small.affine, small.data.shape)
    shared = head_mask(small) & (seen > 0)
    if shared.any() and local_correlation(small.data, seen, shared) < UNRELATED:
        yield f"and its {contrast} look like different heads. Check that they are one patient's."


def order_warnings(other: Findings, contrast: str) -> Iterator[str]:
    """Yield a sentence about the first source if the further source `other` is no `contrast`."""
    if contrast.upper() in CONTRASTS and (found := other_contrast(other, {contrast.upper()})):
        yield f"has a {contrast} that looks like {in_words(found)}. Check the order."


def wrong_contrast(model: ModelInfo, found: str) -> str:
    """A sentence about a scan that was given to `model`, but has the contrast `found`."""
    name = model.sources[0]
    return (
        f"does not look like {name if name != 'source' else 'its training sources'}, which the "
        f"model {model.name} expects, but like {in_words(found)}. " + suggestion(found, model)
    )


def suggestion(contrast: str, model: ModelInfo) -> str:
    """A sentence that names a bundled model for a scan of this `contrast`, in place of `model`."""
    source = contrast.upper()
    expected = "+".join(model.sources).upper()
    target = model.target.upper()
    names = [f"{source}-to-{c}" for c in (target, expected, "T2", "T1") if (source, c) in NAMED]
    if source in CONTRASTS and target in TARGETS and source != target:
        names.insert(1 if (source, target) in NAMED else 0, f"any-to-{target}")
    if model.same_contrast:
        names = [f"{source}-sharpen"] if source in SHARPENED else []
    return (
        f"The model {names[0].lower()} fits it."
        if names
        else "Train a model on scans like this one."
    )
