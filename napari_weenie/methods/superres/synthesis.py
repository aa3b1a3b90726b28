"""Applying a model that keeps the contrast: in-plane, and then across the slices."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from napari_weenie.imaging.axis_order import natural_axes
from napari_weenie.imaging.masks import core_mask, head_mask, tissue_level
from napari_weenie.imaging.resampling import resize
from napari_weenie.methods.model_info import ModelInfo
from napari_weenie.methods.superres.in_plane import as_measured, sharpen_in_plane
from napari_weenie.methods.superres.stacks import LEAST_FACTOR, Stack
from napari_weenie.methods.superres.through_plane import ThroughPlane
from napari_weenie.methods.superres.weights import SharpeningWeights
from napari_weenie.methods.synthesis import Synthesis
from napari_weenie.nn.pretrained import pretrained_convnet
from napari_weenie.preprocessing.normalisation import shape_at_1_mm
from napari_weenie.preprocessing.pipeline import preprocess
from napari_weenie.preprocessing.subject import Subject
from napari_weenie.settings import Settings, Tuning
from napari_weenie.volume import Array, Box


class SharpeningSynthesis(Synthesis):
    """This class works on the result's grid.

    The whole result is made at once, and kept for previews.
    """

    def __init__(self, subject: Subject, model: ModelInfo, variant: SharpeningWeights) -> None:
        axis_order = natural_axes(subject.reference)
        sources = preprocess(subject, Settings(), axis_order).sources
        volume = sources.reference
        super().__init__(model, subject, sources, axis_order, shape_at_1_mm(volume))
        head = head_mask(volume)
        self.variant = variant
        self._level = tissue_level(volume.data, core_mask(head, volume.spacing))
        self._to_result = [np.eye(n, dtype=np.float32) for n in self._shape]
        self._scan = as_measured(replace(volume, data=volume.data / np.float32(self._level)))
        inside = resize(head, self._scan.data.shape) > 0.5
        self.sparsity = variant.denoiser.sparsity_for(self._scan.data, inside)
        self.stripped = not subject.findings[0].anatomy().has_skull
        self.brightest = float(np.percentile(volume.data, 99.9))
        self._made: tuple[tuple[float, int], Array, Array] | None = None

    def warnings(self) -> Iterator[str]:
        yield from super().warnings()
        if np.divide(self._shape, self._scan.data.shape).max() < LEAST_FACTOR:
            yield f"is about as sharp already as the model {self.model.name} makes a scan."

    def _predict(self, box: Box, tuning: Tuning) -> Array:
        return self._whole(*self._coding(tuning))[0][box]

    def _expected_error(self, fine: Array, tuning: Tuning) -> Array:
        return np.asarray(np.sqrt(self._whole(*self._coding(tuning))[1].clip(0)))

    def _whole(self, sparsity: float, iterations: int) -> tuple[Array, Array]:
        if not self._made or self._made[0] != (sparsity, iterations):
            variant = self.variant
            scan = self._scan
            scan = replace(scan, data=variant.denoiser(scan.data, sparsity, iterations))
            slices, variance = sharpen_in_plane(variant.network, scan, self._shape[1:])
            image = slices.data
            variance = resize(variant.error_weight * variance, self._shape)
            if self._shape[0] > LEAST_FACTOR * len(image):
                stack = replace(Stack.of(slices, 1.0), length=self._shape[0])
                image, error = ThroughPlane(stack)(pretrained_convnet(variant.slice_network))
                variance = variance + error**2
            self._made = (sparsity, iterations), resize(image, self._shape), variance
        return self._made[1:]
