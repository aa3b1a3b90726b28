"""Format 2's synthesis networks consist of these weights, as plain data."""

from __future__ import annotations

from dataclasses import dataclass

from napari_weenie.methods.summary import TrainingSummary
from napari_weenie.nn.convnet import ConvNet
from napari_weenie.preprocessing.denoising import Denoiser


@dataclass(frozen=True, eq=False)
class ConvWeights:
    """These two convolutional networks make one change of contrast, at any voxel size.

    Attributes:
        denoiser: The networks read the reconstruction from its codes.
        network: Makes the brain.
        scalp: Makes the rest of the head.
        error_weights: Of the network's variance, its disagreement with its mirror image, and the
            squared contrast against white matter.
        target_scale: White matter's intensity in a result.
        steps: Those of STEPS that it takes.
        summary: What training found.
    """

    denoiser: Denoiser
    network: ConvNet
    scalp: ConvNet
    error_weights: tuple[float, ...]
    target_scale: float
    steps: tuple[str, ...]
    summary: TrainingSummary
