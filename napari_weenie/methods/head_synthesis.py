"""What the synthesis networks of all formats share: a normalised head at about 1 mm."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from napari_weenie.imaging.axis_order import widest_axes
from napari_weenie.imaging.guided_filter import local_slope
from napari_weenie.imaging.resampling import along_axes, blur, cubic_weights, resize
from napari_weenie.methods.model_info import ModelInfo
from napari_weenie.methods.synthesis import Synthesis
from napari_weenie.preprocessing.denoising import Denoiser
from napari_weenie.preprocessing.normalisation import NormalisedHead, normalise_head, shape_at_1_mm
from napari_weenie.preprocessing.pipeline import Preprocessed, preprocess
from napari_weenie.preprocessing.subject import Subject
from napari_weenie.settings import Settings
from napari_weenie.volume import Array, Box

BRIGHTEST = 2.8  # times white matter: fluid in a T2, and well above a lesion in a FLAIR


class HeadSynthesis(Synthesis):
    """This class works on the grid of `source`.

    White matter has the intensity `level` in a result.
    """

    def __init__(
        self, subject: Subject, model: ModelInfo, denoiser: Denoiser, level: float
    ) -> None:
        axis_order = widest_axes(subject.reference)
        settings = Settings(register=model.settings.register)
        steps = (settings, model.masking, type(self))
        scans = subject.once(
            ("preprocessed", steps),
            lambda: preprocess(subject, settings, axis_order, masking=model.masking),
        )
        shape = shape_at_1_mm(scans.sources.reference)
        super().__init__(model, subject, scans.sources, axis_order, shape)
        noise = (denoiser.sparsity, denoiser.noise, denoiser.estimator)
        source = subject.once(
            ("normalised", steps, noise), lambda: self._normalised(scans, denoiser)
        )
        self.source = source
        self._level = level
        self.sparsity = source.sparsity
        self._to_result = [
            cubic_weights(n, size)[:, side]
            for n, side, size in zip(source.shape, source.box, shape, strict=True)
        ]
        self.stripped = not source.anatomy.has_skull
        self.brightest = BRIGHTEST * level

    def _normalised(self, scans: Preprocessed, denoiser: Denoiser) -> NormalisedHead:
        return normalise_head(scans, denoiser)

    @cached_property
    def _brain(self) -> Array:
        return np.asarray(along_axes(self.source.brain, self._to_result) > 0.5)

    @cached_property
    def _lost(self) -> Array:
        """Return what resampling to 1 mm took from a finer scan, on the result's grid."""
        field = resize(self.source.field, self.source.brain.shape)
        kept = along_axes(self.source.channels[0] * field, self._to_result)
        lost = resize(self.volume.data, self._shape) - kept
        return np.asarray(lost * along_axes(1 / field, self._to_result))

    def _carried_detail(
        self, box: Box, matrices: list[Array], needed: Box, image: Array
    ) -> Array | float:
        """Return the source's finest detail, times the local slope against it of the slices
        `image`.
        """
        if np.less_equal(self._shape, self.source.shape).all():
            return 0
        ours = image
        theirs = self.source.channels[0][needed[0]]
        made = (self.source.brain | self.source.scalp)[needed[0]]
        ours, theirs = (data - blur(data, [0, 1, 1]) for data in (ours, theirs))
        # The floor is about the power of a good scan's noise, which is not carried over.
        slope = local_slope(ours, theirs, 1, floor=4e-4)
        slope = along_axes((slope.clip(-4, 4) * made)[:, *needed[1:]], matrices)
        return np.asarray(slope * self._lost[box] * np.float32(self._level))
