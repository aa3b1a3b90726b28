"""Applying a convolutional model that keeps the contrast: in-plane, and then across the slices."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from napari_weenie.imaging.acquisition import k_space_truncation
from napari_weenie.imaging.intensity import noise_level
from napari_weenie.imaging.masks import bounding_box, core_mask, head_mask, tissue_level
from napari_weenie.imaging.resampling import resize, resize_volume
from napari_weenie.imaging.resolution import measured_share
from napari_weenie.method.coding import coding_residual
from napari_weenie.method.conv_features import DETAIL_GAIN, image_and_variance, slice_inputs
from napari_weenie.method.conv_source import shape_at_1_mm
from napari_weenie.method.grid import natural_frame
from napari_weenie.method.inference import Synthesis, sparsity_for
from napari_weenie.method.model import ConvVariant
from napari_weenie.method.preprocessing import preprocess
from napari_weenie.method.pretrained import pretrained
from napari_weenie.method.thick_slices import LEAST_FACTOR, Stack, WorkingStack, predict_detail
from napari_weenie.parallel import in_threads
from napari_weenie.progress import track
from napari_weenie.settings import Settings
from napari_weenie.subject import Subject
from napari_weenie.volume import Array, Box, Volume, rescale_affine

MOST_IN_PLANE_FACTOR = 3.5  # the most that the network has seen


class SharpeningSynthesis(Synthesis):
    """Works on the result's grid. The whole result is made at once, and kept for previews."""

    variant: ConvVariant

    def __init__(self, subject: Subject, variant: ConvVariant) -> None:
        frame = natural_frame(subject.reference)
        sources = preprocess(subject, Settings(), frame).sources
        volume = sources.reference
        super().__init__(subject.reference, sources, frame, shape_at_1_mm(volume))
        head = head_mask(volume)
        self.variant, self._level = (
            variant,
            tissue_level(volume.data, core_mask(head, volume.spacing)),
        )
        self._to_result = [np.eye(n, dtype=np.float32) for n in self._shape]
        self._scan = _as_measured(replace(volume, data=volume.data / np.float32(self._level)))
        noise = noise_level(self._scan.data, resize(head, self._scan.data.shape) > 0.5)
        self.sparsity = sparsity_for(noise, variant.noise, variant.sparsity)
        self.stripped, self.brightest = (
            not self.head.has_skull,
            float(np.percentile(volume.data, 99.9)),
        )
        self._made: tuple[tuple[float, int], Array, Array] | None = None

    @property
    def gains_nothing(self) -> bool:
        """Whether the scan is about as sharp as the result already."""
        return bool(np.divide(self._shape, self._scan.data.shape).max() < LEAST_FACTOR)

    def _predict(self, box: Box, sparsity: float, iterations: int) -> Array:
        return self._whole(sparsity, iterations)[0][box]

    def _expected_error(self, fine: Array, sparsity: float, iterations: int) -> Array:
        return np.asarray(np.sqrt(self._whole(sparsity, iterations)[1].clip(0)))

    def _whole(self, sparsity: float, iterations: int) -> tuple[Array, Array]:
        if not self._made or self._made[0] != (sparsity, iterations):
            slices, variance = self._in_plane(self._denoised(sparsity, iterations))
            image, variance = slices.data, resize(variance, self._shape)
            if self._shape[0] > LEAST_FACTOR * len(image):
                stack = replace(Stack.of(slices, 1.0), length=self._shape[0])
                working = WorkingStack.of(stack)
                smooth = working.stack.smooth().data
                detail, more = predict_detail(pretrained("slices"), working.stack, smooth, [None])
                image = stack.with_detail(working.placed(detail, stack))
                variance = variance + working.placed(np.sqrt(more), stack) ** 2
            self._made = (sparsity, iterations), resize(image, self._shape), variance
        return self._made[1:]

    def _denoised(self, sparsity: float, iterations: int) -> Volume:
        """Less what the codes leave out, as far as λ exceeds that for a clean scan."""
        scan, share = self._scan, np.float32(1 - self.variant.sparsity / sparsity)
        if share <= 0:
            return scan
        filters = self.variant.filters
        noise = in_threads(
            lambda plane: coding_residual(plane, filters, sparsity, iterations), scan.data
        )
        return replace(scan, data=np.maximum(scan.data - share * np.array(list(noise)), 0))

    def _in_plane(self, scan: Volume) -> tuple[Volume, Array]:
        factor = float(np.divide(self._shape, scan.data.shape)[1:].max())
        slices = resize_volume(scan, (len(scan.data), *self._shape[1:]))
        smooth, variance = slices.data, np.zeros(slices.data.shape, np.float32)
        if factor < LEAST_FACTOR:
            return slices, variance
        image, everywhere = smooth.copy(), np.broadcast_to(True, smooth.shape)

        def add_detail(index: int) -> None:  # Threads write to different slices.
            if (tissue := smooth[index] > 0.1).any():
                box = (slice(None), *bounding_box(tissue[None], 8)[1:])
                inputs = slice_inputs([smooth[box]], everywhere[box], [index])
                inputs[..., 0] = np.log2(min(factor, MOST_IN_PLANE_FACTOR))  # in place of the mask
                detail, spread = image_and_variance(self.variant.network(inputs)[0])
                image[box][index] += detail / DETAIL_GAIN
                variance[box][index] = self.variant.error_weights[0] * spread / DETAIL_GAIN**2

        list(track(in_threads(add_detail, range(len(image))), "Sharpening in-plane", len(image)))
        return replace(slices, data=np.maximum(image, 0, out=image)), variance


def _as_measured(scan: Volume) -> Volume:
    """Without the in-plane frequencies that the scanner filled in with zeros."""
    data = scan.data
    for axis in (1, 2):
        if (share := measured_share(scan.data, axis)) < 1:
            length = data.shape[axis]
            data = k_space_truncation(round(share * length), length, axis).forward(data).clip(0)
    return replace(scan, data=data, affine=rescale_affine(scan.affine, scan.data.shape, data.shape))
