"""Scores of a result that follow what a reader sees, and one that needs no true scan."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations_with_replacement

import numpy as np
from scipy.cluster.vq import kmeans2

from napari_weenie.imaging.intensity import display_range, sample
from napari_weenie.imaging.masks import centre_and_spread, head_mask
from napari_weenie.imaging.resampling import blur, coarsen
from napari_weenie.quality.checks import Flaws
from napari_weenie.volume import Array, Volume

# By contrast, the tissues from darkest to brightest. In a PD, fluid and grey matter overlap.
TISSUE_ORDER = {
    "T1": ("fluid", "grey", "white"),
    "T2": ("white", "grey", "fluid"),
    "FLAIR": ("fluid", "white", "grey"),
}
HALF_QUALITY = 0.2  # the expected error, as a share of the result's peak, that gives 0.5


def unshaded(truth: Array, made: Array, region: Array) -> Array:
    """Return `truth` over the quadratic gain that best explains it from `made` in `region`."""
    centre, spread = centre_and_spread(region)
    ramps = np.ix_(
        *((np.arange(n) - centre[axis]) / (spread[axis] + 1) for axis, n in enumerate(truth.shape))
    )
    terms = [a * b for a, b in combinations_with_replacement([np.ones((1, 1, 1)), *ramps], 2)]
    at = np.unravel_index(sample(np.flatnonzero(region), 100_000), region.shape)
    design = np.stack([np.broadcast_to(term, truth.shape)[at] * made[at] for term in terms], axis=1)
    weights = np.linalg.lstsq(design, truth[at])[0]
    gain = np.asarray(sum(np.float32(w * term) for w, term in zip(weights, terms, strict=True)))
    return np.asarray(truth / np.maximum(gain, 0.3 * np.median(gain[at]) + 1e-30))


def detail_share(made: Array, truth: Array, region: Array) -> float:
    """Return the share of the `truth`'s detail of 2 to 4 voxels that `made` carries in `region`."""
    ours, theirs = (
        (blur(x, [0.6] * 3) - blur(x, [1.5] * 3))[region].astype(float) for x in (made, truth)
    )
    return float(ours @ theirs / (theirs @ theirs + 1e-30))


def tissue_volumes(scan: Volume, brain: Array, contrast: str | None) -> dict[str, float]:
    """Measure the millilitres of fluid, grey and white matter, by k-means; none if `contrast`
    cannot tell.
    """
    values = blur(scan.data, 0.5 / scan.spacing)[brain].astype(float)
    if contrast not in TISSUE_ORDER or len(np.unique(sample(values, 1000))) < 100:
        return {}
    some = sample(values, 50_000)
    centres = np.sort(kmeans2(some, np.percentile(some, [5, 50, 95]), 25, minit="matrix")[0])
    counts = np.bincount(np.digitize(values, (centres[1:] + centres[:-1]) / 2), minlength=3)
    found = dict(
        zip(TISSUE_ORDER[contrast], (counts * scan.spacing.prod() / 1000).tolist(), strict=True)
    )
    return {tissue: found[tissue] for tissue in TISSUE_ORDER["T1"]}


def quality(
    result: Array, error: Array, brain: Array, inputs: Sequence[Flaws], shown: Array | None = None
) -> float:
    """Rate a result from 0 to 1, by the expected `error` in the `brain` and the `inputs`' flaws.

    `result` and `error` are those of the default settings. If other settings gave the result
    that is `shown`, its difference counts as error too, so that no setting raises the quality.
    """
    inside = sample(brain if brain.any() else result > 0)
    if not inside.any():
        return 0.0
    expected = np.sqrt(np.mean(np.square(sample(error)[inside], dtype=float)))
    if shown is not None:
        expected = np.hypot(
            expected, np.sqrt(np.mean(np.square(sample(shown - result)[inside], dtype=float)))
        )
    relative = expected / (np.percentile(sample(result)[inside], 99.5) + 1e-30)
    soundness = np.prod([findings.soundness for findings in inputs])
    return round(float(soundness / (1 + (relative / HALF_QUALITY) ** 2)), 3)


def anisotropy(thin: Volume, spacing: float) -> float:
    """Detail across the slices over detail within them, at the scale of slices `spacing` mm apart.

    Anatomy has about as much along any axis. A thickness that is too large, noise or motion raise
    it, and a thickness that is too small lowers it.
    """
    small = coarsen(thin, min(spacing / 3, 1.5))
    inside = blur(head_mask(small), spacing / small.spacing) > 0.9
    bands = []
    for axis in range(3):
        sigma = spacing / small.spacing * (np.arange(3) == axis)
        second = np.gradient(np.gradient(blur(small.data, 0.35 * sigma), axis=axis), axis=axis)
        bands.append(np.abs(second[inside]).sum() / small.spacing[axis] ** 2)
    return round(float(2 * bands[0] / (bands[1] + bands[2] + 1e-30)), 2)


def with_deviation(rating: float, usual: Array, shown: Array) -> float:
    """Lower the `rating` of the `usual` result by how far the one that is `shown` differs."""
    inside = sample(usual) > 0.1 * display_range(usual)[1]
    deviation = np.sqrt(np.mean(np.square(sample(shown - usual)[inside], dtype=float)))
    relative = deviation / (display_range(usual)[1] + 1e-30)
    return round(float(rating / (1 + (2 * relative / HALF_QUALITY) ** 2)), 3)
