"""From thick slices to thin ones. `sharpen` and the *-sharpen models both come this way."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np

from napari_weenie.methods.superres.adaptation import adapt
from napari_weenie.methods.superres.features import SliceFeatures, detail_and_variance
from napari_weenie.methods.superres.guides import as_guide, project_onto
from napari_weenie.methods.superres.stacks import Stack, WorkingStack
from napari_weenie.nn.convnet import ConvNet
from napari_weenie.nn.inferer import SliceInferer, View
from napari_weenie.stages import Stage
from napari_weenie.volume import Array, Box, Volume

PLANES_AT_ONCE = 4  # their activations stay in cache
FLIPS = ((), (0, 1, 2))  # the scan, and its mirror image


class ThroughPlane:
    """This class holds one `stack`, made ready for the slice network.

    `others` are in register, and may guide it.

    The network reads `clean`, which is the stack sanitized, if that is given.
    """

    def __init__(
        self, stack: Stack, others: Sequence[Volume] = (), clean: Volume | None = None
    ) -> None:
        self.stack = stack
        self.working = WorkingStack.of(replace(stack, slices=clean or stack.slices))
        self._smooth = self.working.stack.pseudo_inverse()
        guides = (as_guide(other, self.working, self._smooth) for other in others)
        self.guides = list(filter(None, guides))
        self._images: list[Array | None] = [guide.image for guide in self.guides] or [None]

    def adapted(self, network: ConvNet) -> ConvNet:
        """Return a copy of `network` that has learned from the stack's own slices."""
        return adapt(network, self.working.stack, self._smooth.data, self._images)

    def draft(self, network: ConvNet) -> Array:
        """Return the thin slices, roughly, in an eighth of the time: from every other plane."""
        smooth = self._smooth.data
        detail = np.zeros(self._smooth.data.shape, np.float32)
        features = SliceFeatures(smooth, self.working.stack.geometry, self._images[0])

        def write(view: View, box: Box, outputs: Array) -> None:
            view(detail)[box] = detail_and_variance(outputs)[0]

        inferer = SliceInferer(network, Stage.SHARPENING, margin=6)
        starts = range(0, smooth.shape[1], 2)
        inferer(np.abs(smooth) > 0.1, [View(1)], partial(_inputs, features), write, starts)
        detail[:, 1:-1:2] = (detail[:, :-2:2] + detail[:, 2::2]) / 2
        return self.stack.with_detail(self.working.placed(detail, self.stack))

    def __call__(self, network: ConvNet) -> tuple[Array, Array]:
        """Return the thin slices under `network`, and the root of their expected squared error."""
        working = self.working
        smooth = self._smooth
        detail, variance = _predict_detail(network, working.stack, smooth.data, self._images)
        for second in (guide.stack for guide in self.guides if guide.stack):
            thin = working.stack.acquisition.back_project(
                smooth.data + detail, working.stack.slices.data
            )
            detail = project_onto(replace(smooth, data=thin), second, working.stack) - smooth.data
        error = working.placed(np.sqrt(variance), self.stack)
        return self.stack.with_detail(working.placed(detail, self.stack)), error


def _inputs(features: SliceFeatures, view: View, box: Box) -> Array:
    return features.planes(view.axis, range(box[0].start, box[0].stop))[:, *box[1:]]


def _predict_detail(
    network: ConvNet, stack: Stack, smooth: Array, guides: Sequence[Array | None]
) -> tuple[Array, Array]:
    """Return what `smooth` lacks, and its variance: in both planes, mirrored too, with each
    guide.
    """
    # Each guess counts by its precision, so a guide counts where it knows something.
    weighted, squares, precision = sums = np.zeros((3, *smooth.shape), np.float32)

    def add(view: View, box: Box, outputs: Array) -> None:
        detail, variance = detail_and_variance(outputs)
        for power, total in zip((1, 2, 0), sums, strict=True):
            view(total)[box] += detail**power / (variance + 1e-5)

    inferer = SliceInferer(network, Stage.SHARPENING, margin=6, batch=PLANES_AT_ONCE)
    for guide, flips in product(guides, FLIPS):
        # The slices lie symmetrically in the field of view, so a mirror image has their geometry.
        flipped = None if guide is None else np.flip(guide, flips)
        features = SliceFeatures(np.flip(smooth, flips), stack.geometry, flipped)
        views = [View(axis, flips) for axis in (1, 2)]
        inferer(np.abs(smooth) > 0.1, views, partial(_inputs, features), add)
    np.maximum(precision, 1e-6, out=precision)
    detail = np.divide(weighted, precision, out=weighted)
    disagreement = np.maximum(squares / precision - detail**2, 0)
    return detail, (2 * len(FLIPS) * len(guides) / precision + disagreement) * (precision > 1e-3)
