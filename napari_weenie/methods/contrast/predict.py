"""Running the two synthesis networks through a head."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np
from scipy import ndimage, special

from napari_weenie.imaging.masks import bounding_box
from napari_weenie.imaging.resampling import blur
from napari_weenie.methods.contrast import features
from napari_weenie.methods.contrast.features import OFFSETS
from napari_weenie.methods.contrast.weights import ContrastWeights
from napari_weenie.nn.inferer import SliceInferer, View, neighbours
from napari_weenie.preprocessing.normalisation import NormalisedHead
from napari_weenie.stages import Stage
from napari_weenie.volume import Array, Box, whole

MARGIN = 4  # voxels of air around what a network reads
FEWEST_VOXELS = 32  # A plane that is narrower shows too little anatomy.
WIENER_NOISE = 0.7  # see `Denoiser.with_wiener`. Low, since the network denoises too.
BLEND_MM = 1.5  # σ of the rim inside the brain's mask, where the two networks' results mix

# The channels of a prediction. The first three are the `features.basis`.
BASIS = slice(3)
VARIANCE = 3
ABNORMAL = 4
SQUARES = 5


def views_of(source: NormalisedHead) -> list[View]:
    """Return the three planes; or, of a thin slab, its own plane and the mirror image of that."""
    if min(source.brain.shape) < FEWEST_VOXELS:
        return [View(0), View(0, (0, 1, 2))]
    return [View(axis) for axis in range(3)]


def reader(
    channels: Mapping[str, Array], brain: Array, *, strip: bool
) -> Callable[[View, Box], Array]:
    """Return a function that stacks the input of a network cut to these `channels`' contrasts."""

    def inputs(view: View, box: Box) -> Array:
        stacks = {c: neighbours(view(data), box, OFFSETS)[0] for c, data in channels.items()}
        return features.network_inputs(
            stacks, neighbours(view(brain), box, OFFSETS)[0], strip=strip, sources=[*stacks]
        )[None]

    return inputs


def _smooth_across_slices(maps: Array) -> None:
    """Smooth `maps` in place, since a scalp made in one plane has streaks in the others."""
    before = maps[0].copy()
    for number, plane in enumerate(maps):
        around = before + maps[min(number + 1, len(maps) - 1)]
        before = plane.copy()
        plane[...] = plane / 2 + around / 4


class ContrastPredictor:
    """A predictor runs the networks through one head, whose sources have these `contrasts`.

    All `variants` have the same networks, so one pass gives a prediction for each of them.
    """

    def __init__(
        self, source: NormalisedHead, contrasts: Sequence[str], variants: Sequence[ContrastWeights]
    ) -> None:
        self._source = source
        self._contrasts = contrasts
        self._variants = variants
        outputs = []
        for variant in variants:
            basis = features.basis(variant.target)
            outputs += [*basis, basis[0] + features.LOG_VARIANCE, features.ABNORMAL]
        self._brain, self._scalp = (
            n.with_inputs(features.inputs_of(contrasts)).with_outputs(outputs)
            for n in (variants[0].network, variants[0].scalp)
        )
        self._share = source.brain
        if source.scalp.any():
            self._share = (
                np.clip(2.6 * blur(source.brain, [BLEND_MM] * 3) - 1.3, 0, 1) * source.brain
            )

    def whole(self, sparsities: Sequence[float], iterations: int) -> Array:
        """Predict (variants, z, x, y, channels), with each source coded at its own λ."""
        return self._predict(
            whole(self._source.brain.shape), views_of(self._source), sparsities, iterations
        )

    def slab(self, axis: int, slices: slice, sparsities: Sequence[float], iterations: int) -> Array:
        """Predict a few `slices` across `axis`, from that plane alone."""
        first = max(slices.start + min(OFFSETS), 0)
        box = list(whole(self._source.brain.shape))
        box[axis] = slice(first, slices.stop + max(OFFSETS))
        wanted = range(slices.start - first, slices.stop - first)
        views = [View(axis), View(axis, (0, 1, 2))]
        return self._predict(tuple(box), views, sparsities, iterations, wanted).take(
            wanted, axis + 1
        )

    def _predict(
        self,
        box: Box,
        views: Sequence[View],
        sparsities: Sequence[float],
        iterations: int,
        wanted: Sequence[int] | None = None,
    ) -> Array:
        source = self._source
        axis = views[0].axis
        brain = source.brain[box]
        share = self._share[box]
        head = source.brain[box] | source.scalp[box]
        raw = dict(zip(self._contrasts, source.channels[:, *box], strict=True))
        if wanted is not None:  # Only these slices are made.
            chosen = np.isin(range(brain.shape[axis]), wanted).reshape(
                np.where(np.arange(3) == axis, -1, 1)
            )
            head = head & chosen
        read = (
            head if wanted is None else ndimage.maximum_filter1d(head, 2 * max(OFFSETS) + 1, axis)
        )
        coded = {
            contrast: self._denoised(data, brain & read, axis, sparsity, iterations, voxels)
            for (contrast, data), sparsity, voxels in zip(
                raw.items(), sparsities, source.voxels, strict=True
            )
        }
        maps = np.zeros((len(self._variants), *brain.shape, SQUARES + 1), np.float32)

        def by_variant(outputs: Array) -> Iterator[tuple[Array, Array]]:
            parts = np.split(outputs, len(maps), axis=-1)
            return zip(maps, map(_channels, parts, self._variants), strict=True)

        def add(view: View, box: Box, outputs: Array) -> None:
            weight = (view(share)[box] / np.float32(len(views)))[..., None]
            for own, channels in by_variant(outputs):
                view(own)[box] += channels * weight

        def put(view: View, box: Box, outputs: Array) -> None:
            for own, channels in by_variant(outputs):
                view(own)[box] = channels

        if source.scalp.any():
            region = head if wanted is not None else ndimage.maximum_filter1d(head, 3, axis)
            SliceInferer(self._scalp, Stage.SYNTHESIZING_HEAD, MARGIN)(
                region, views[:1], reader(raw, brain, strip=False), put
            )
            if wanted is None:
                for own in maps:
                    _smooth_across_slices(views[0](own))
            maps *= (head * (1 - share))[..., None]
        SliceInferer(self._brain, Stage.SYNTHESIZING, MARGIN)(
            brain & head, views, reader(coded, brain, strip=True), add
        )
        return maps

    def _denoised(
        self, data: Array, brain: Array, axis: int, sparsity: float, iterations: int, voxels: float
    ) -> Array:
        denoiser = self._variants[0].denoiser
        inside = brain & np.isfinite(data)
        if sparsity <= denoiser.sparsity or not inside.any():
            return data
        box = bounding_box(inside, MARGIN * (np.arange(3) != axis))
        view = View(axis)
        result = data.copy()
        known = view(np.where(inside[box], data[box], 0))
        # Interpolation keeps the noise's variance, and packs it into fewer frequencies.
        coded = denoiser.with_wiener(known, sparsity, iterations, WIENER_NOISE * voxels**0.5)
        np.copyto(view(result[box]), coded, where=view(inside[box]))
        return result


def _mixture(variant: ContrastWeights) -> Array:
    return features.mixture(variant.target, variant.protocol.contrast)


def _channels(outputs: Array, variant: ContrastWeights) -> Array:
    maps = np.concatenate(
        [outputs, np.square(outputs[..., BASIS] @ _mixture(variant))[..., None]], axis=-1
    )
    maps[..., VARIANCE] = np.exp(np.minimum(maps[..., VARIANCE] + features.TYPICAL_LOG_VARIANCE, 1))
    maps[..., ABNORMAL] = special.expit(maps[..., ABNORMAL] + features.TYPICAL_LOGIT)
    return maps


def error_terms(maps: Array, variant: ContrastWeights) -> Iterator[Array]:
    """Compute from a prediction's `maps` the terms that a variant's `error_weights` weigh.

    Yields:
        The network's own variance; the disagreement of the planes; the squared change with one
        step of the protocol's grey matter, and of its fluid; and the share of abnormal tissue.
    """
    yield maps[..., VARIANCE] * features.PEAK[variant.target] ** 2
    spread = maps[..., SQUARES] - np.square(maps[..., BASIS] @ _mixture(variant))
    yield blur(np.maximum(spread, 0), [1] * 3)
    for channel in (features.GREY, features.FLUID):
        yield np.square(0.1 * features.PEAK[variant.target] * maps[..., channel])
    yield maps[..., ABNORMAL]


class SharedPass:
    """The variants that `join` before a whole head is first predicted get it from one pass."""

    def __init__(self, source: NormalisedHead, contrasts: Sequence[str]) -> None:
        self._source = source
        self._contrasts = contrasts
        self._waiting: list[ContrastWeights] = []
        self._made: dict[tuple[ContrastWeights, object], Array] = {}

    def join(self, variant: ContrastWeights) -> None:
        """Let the next pass predict for `variant` too."""
        self._waiting.append(variant)

    def take(self, variant: ContrastWeights, sparsities: Sequence[float], iterations: int) -> Array:
        """Hand over the prediction for `variant`, after a pass unless an earlier one made it."""
        coding = (*sparsities, iterations)
        if (variant, coding) not in self._made:
            variants = list(dict.fromkeys([variant, *self._waiting]))
            predictor = ContrastPredictor(self._source, self._contrasts, variants)
            maps = predictor.whole(sparsities, iterations)
            self._made = {(each, coding): own for each, own in zip(variants, maps, strict=True)}
            self._waiting = []
        return self._made.pop((variant, coding))
