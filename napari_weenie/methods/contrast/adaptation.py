"""Adapting the synthesis network to a site: to its unpaired scans, its pairs, or both."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from napari_weenie.contrasts import CONTRASTS, TARGETS
from napari_weenie.errors import WeenieError
from napari_weenie.imaging.tissues import tissue_contrast
from napari_weenie.methods.brain_pairs import (
    load_pairs,
    own_settings,
)
from napari_weenie.methods.contrast import features
from napari_weenie.methods.contrast.learner import Learner
from napari_weenie.methods.contrast.protocol import (
    WEIGHTINGS,
    matched_to,
    read_head,
    sample_tissues,
)
from napari_weenie.methods.contrast.weights import Weights
from napari_weenie.methods.summary import TrainingSummary
from napari_weenie.methods.training import Trained, TrainingSet
from napari_weenie.preprocessing.findings import Findings, warn_of_flaws
from napari_weenie.preprocessing.normalisation import normalise_head, place_finely
from napari_weenie.progress import track, warn, without_steps
from napari_weenie.stages import Stage
from napari_weenie.volume import Scan

STEPS = 240  # for each of two fits: about a minute in all, on two cores
FIRST = (Stage.FIRST_ADAPTATION, Stage.FIRST_SCALP)
FINAL = (Stage.FINAL_ADAPTATION, Stage.FINAL_SCALP)
MOST_SOURCES = 12  # unpaired ones: the mean of more would hardly differ
# The share of the mismatch between results and targets that is closed. Some of it is the results'
# blur, which a stronger contrast does not mend.
ALIGNED_SHARE = 0.5


def adapt_to_site(variant: Weights, data: TrainingSet) -> Trained[Weights]:
    """Take the contrast of the site's targets, and go on training the networks on pairs."""
    if not (data.pairs or data.targets):
        raise WeenieError(
            "Unpaired sources alone do not tell the wanted contrast. Add a pair, or unpaired "
            "targets (--target)."
        )
    start = _with_contrasts(variant, data.contrasts.names)
    settings = own_settings(data.settings)
    matched = matched_to(data.targets, start) if data.targets else start
    if data.targets and data.sources:
        matched = aligned(matched, data.sources[:MOST_SOURCES])
    elif data.sources:
        warn("The unpaired sources are left out: they count only beside unpaired targets.")
    summary = TrainingSummary(
        0,
        len(data.sources),
        len(data.targets),
        None,
        None,
        "",
        (),
        unpaired_used=bool(data.targets),
    )
    if not data.pairs:
        note = "It took the contrast of the unpaired scans. Without a pair, it cannot be scored"
        return Trained(replace(matched, summary=replace(summary, note=note)), settings)
    *others, last = load_pairs(data, lambda s: normalise_head(s, start.denoiser, place_finely))
    kept, held = last.split()
    sources = zip(data.pairs, data.infos, strict=True)
    learner = Learner(
        matched, {pair: matched.sources or info.contrasts for pair, info in sources}, data.settings
    )
    before, unpaired = (
        held.compare(learner.predict(each, held)[0]).score() for each in (start, matched)
    )
    learner.fit([*others, kept], STEPS, FIRST, partial(learner.sample, kept, held))
    made, variance = learner.predict(learner.at(kept), held)
    summary = replace(
        summary,
        pairs=len(others) + 1,
        score=held.compare(made).score(),
        interpolation=held.compare(np.nan_to_num(held.source.channels[0])).score(),
        held_out="held-out slices of one brain",
        unpaired_gain=unpaired - before if data.targets else None,
        note=f"There it began at {before}",
    )
    if held.compare(made).score().psnr < unpaired.psnr:
        note = (
            f"{summary.note}. Learning from the pairs scored lower, so the network stays as it was"
        )
        made = learner.predict(matched, held)[0]
        adapted = matched
        summary = replace(summary, score=unpaired, note=note)
    else:
        learner.fit([*others, last], STEPS, FINAL)
        scale = held.error_scale(made, variance)
        adapted = replace(
            learner.variant,
            protocol=learner.site_protocol([*others, last], matched if data.targets else None),
            error_weights=tuple(scale * weight for weight in matched.error_weights),
        )
    return Trained(replace(adapted, summary=summary), settings, [held.held_out(made)])


def _with_contrasts(variant: Weights, names: tuple[str, str]) -> Weights:
    """Set to these contrasts, as far as the network knows them."""
    sources = tuple(names[0].upper().split("+"))
    target = names[1].upper()
    if len(set(sources) & set(CONTRASTS)) == len(sources):
        variant = replace(variant, sources=sources)
    if target in TARGETS and target != variant.target:
        variant = replace(
            variant,
            target=target,
            protocol=replace(variant.protocol, contrast=WEIGHTINGS[target][1]),
        )
    return variant


def aligned(variant: Weights, sources: Sequence[Scan]) -> Weights:
    """Lessen the MMD, under a linear kernel, between the tissues of results and of targets."""
    target = variant.target
    means = []
    for scan in map(Findings.of, track(sources, "Reading the unpaired sources", len(sources))):
        with without_steps():
            warn_of_flaws(scan)
            head = read_head(scan, variant.denoiser)
            if sample := sample_tissues(head, variant.sources[:1] or [scan.contrast], variant):
                image = 1 + sample.basis @ features.mixture(target, variant.protocol.contrast)
                means.append(tissue_contrast(image, sample.labels))
    if not means:
        return variant
    wanted = np.array(variant.protocol.contrast)
    step = np.clip(
        wanted - np.mean(means, axis=0), -np.array(features.STEP[target]), features.STEP[target]
    )
    contrast = tuple((wanted + ALIGNED_SHARE * step).tolist())
    return replace(variant, protocol=replace(variant.protocol, contrast=contrast))
