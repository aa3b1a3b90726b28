"""A protocol's tissue contrast: the typical one, or that of a user's unpaired scans.

Two numbers describe it: the intensities of grey matter and of fluid, over white matter's. They are
measured tissue by tissue in healthy tissue, so that no tumour and no ventricle's size is in them.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from napari_weenie.contrasts import in_words
from napari_weenie.errors import WeenieError
from napari_weenie.imaging import tissues
from napari_weenie.imaging.axis_order import widest_axes
from napari_weenie.imaging.resampling import blur
from napari_weenie.imaging.tissues import pure_tissues, tissue_contrast
from napari_weenie.methods.advice import other_contrast
from napari_weenie.methods.contrast import features
from napari_weenie.methods.contrast.predict import MARGIN, reader
from napari_weenie.methods.contrast.weights import ContrastWeights, Protocol, Weights
from napari_weenie.nn.inferer import SliceInferer, View
from napari_weenie.preprocessing.denoising import Denoiser
from napari_weenie.preprocessing.findings import Findings, known_contrast, warn_of_flaws
from napari_weenie.preprocessing.normalisation import NormalisedHead, normalise_head
from napari_weenie.preprocessing.pipeline import preprocess
from napari_weenie.preprocessing.subject import Subject
from napari_weenie.progress import track, warn, without_steps
from napari_weenie.settings import Settings
from napari_weenie.stages import Stage
from napari_weenie.volume import Array, Box, Scan

# Grey matter and fluid at a weighting of −1, 0 and 1: the range of the scans that trained the
# network. The typical T1 is an MPRAGE, though flatter spin echoes are more common among them.
WEIGHTINGS = {
    "T1": ((0.9, 0.55), (0.79, 0.27), (0.63, 0.1)),
    "T2": ((1.22, 2.3), (1.35, 3.25), (1.48, 4.5)),
    "FLAIR": ((1.08, 0.58), (1.21, 0.38), (1.42, 0.15)),
    "PD": ((1.06, 0.95), (1.18, 1.2), (1.24, 1.6)),
}
# The share of the protocol's terms of the error that is left once a user's scans have told it.
KNOWN_PROTOCOL = np.array([1, 1, 0.4, 0.4, 1])
SAMPLED_SLICES = 24  # of one scan: more change its contrast by under 1%
FEWEST_HEALTHY = 2000  # voxels


def weighted(target: str, contrast: Sequence[float], weighting: float) -> Array:
    """Return `contrast` under a `weighting` from −1 to 1, and no further than real protocols go."""
    weak, typical, strong = np.array(WEIGHTINGS[target])
    moved = contrast + abs(weighting) * ((strong if weighting > 0 else weak) - typical)
    return np.asarray(
        np.clip(moved, np.min([weak, strong, contrast], 0), np.max([weak, strong, contrast], 0))
    )


@dataclass(frozen=True)
class TissueSample:
    """A brain's healthy voxels: their `labels`, the `scan`'s values, and the target's `basis`."""

    labels: Array
    scan: Array
    basis: Array


def sample_tissues(
    source: NormalisedHead, contrasts: Sequence[str], variant: ContrastWeights
) -> TissueSample | None:
    """Label some slices of `source`, by the T1 and T2 made of it; None if too little is healthy."""
    names = ("T1", "T2", variant.target)
    brain = source.brain
    network = variant.network.with_inputs(features.inputs_of(contrasts)).with_outputs(
        [*(n for c in names for n in features.basis(c)), features.ABNORMAL]
    )
    deep = blur(brain, [2] * 3) > 0.95
    used = np.flatnonzero(deep.any(axis=(1, 2)))
    used = used[:: 1 + len(used) // SAMPLED_SLICES].tolist()
    rows = {}

    def keep(_: View, box: Box, outputs: Array) -> None:
        t1, t2 = (
            blur(
                1 + outputs[..., 3 * n : 3 * n + 3] @ features.mixture(c, WEIGHTINGS[c][1]),
                [0, 0.7, 0.7],
            )
            for n, c in enumerate(names[:2])
        )
        abnormal = blur(special.expit(outputs[..., -1] + features.TYPICAL_LOGIT), [0, 2, 2])
        columns = np.concatenate(
            [np.stack([t1, t2, source.channels[0][box]], -1), outputs[..., 6:9]], -1
        )
        rows[box[0].start] = columns[deep[box] & (abnormal < 0.1)]

    channels = dict(zip(contrasts, source.channels, strict=True))
    SliceInferer(network, "Measuring the contrast", MARGIN)(
        brain, [View()], reader(channels, brain, strip=True), keep, used
    )
    if sum(map(len, rows.values())) < FEWEST_HEALTHY:
        return None
    found = np.concatenate([rows[index] for index in sorted(rows)])
    labels = pure_tissues(found[:, 0].clip(0), found[:, 1].clip(0))
    return TissueSample(labels, found[:, 2], found[:, 3:]) if len(np.unique(labels)) == 4 else None


def matched_to(scans: Sequence[Scan], variant: Weights) -> Weights:
    """Copy `variant`, so that its results take the contrast of these unpaired `scans`."""
    weights = variant.error_weights * (1 if variant.protocol.scans else KNOWN_PROTOCOL)
    protocol = measure_protocol(scans, variant)
    return replace(variant, protocol=protocol, error_weights=tuple(map(float, weights)))


def measure_protocol(scans: Sequence[Scan], variant: ContrastWeights) -> Protocol:
    """Return the mean contrast of unpaired `scans` of the variant's target, and their
    median level.
    """
    measured = [
        _measure(Findings.of(scan), variant)
        for scan in track(scans, Stage.MEASURING_PROTOCOL, len(scans))
    ]
    contrasts, levels = zip(*measured, strict=True)
    return Protocol(
        tuple(np.mean(contrasts, axis=0).tolist()), float(np.median(levels)), len(scans)
    )


def _measure(findings: Findings, variant: ContrastWeights) -> tuple[Array, float]:
    scan = findings.scan
    target = variant.target
    with without_steps():
        warn_of_flaws(findings)
        source = read_head(findings, variant.denoiser)
        named = known_contrast(scan)
        found = named or other_contrast(findings, {target})
        if found and found != target:
            message = f"{scan.name} is to lend its contrast to a {target}, but it"
            if named:
                raise WeenieError(f"{message} is a {named}. Give {target} scans.")
            warn(f"{message} looks like {in_words(found)}. Check it.")
        sample = sample_tissues(source, [target], variant)
    if sample is None:
        raise WeenieError(
            f"{scan.name} shows too little healthy brain to tell its contrast. Give a whole brain."
        )
    white = float(np.median(sample.scan[sample.labels == tissues.WHITE]))
    return tissue_contrast(sample.scan, sample.labels), white * float(np.median(source.field))


def read_head(findings: Findings, denoiser: Denoiser) -> NormalisedHead:
    """Prepare the scan of these `findings` as the networks read it."""
    scans = preprocess(Subject(findings), Settings(), widest_axes(findings.scan))
    return normalise_head(scans, denoiser)
