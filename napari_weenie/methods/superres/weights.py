"""The *-sharpen models consist of these weights, as plain data."""

from __future__ import annotations

from dataclasses import dataclass

from napari_weenie.methods.summary import TrainingSummary
from napari_weenie.nn.convnet import ConvNet
from napari_weenie.preprocessing.denoising import Denoiser


@dataclass(frozen=True, eq=False)
class SharpeningWeights:
    """This class makes a scan of any voxel size finer, in its own contrast.

    Attributes:
        denoiser: Codes each slice first.
        network: Gives what interpolation lacks in-plane.
        error_weight: Of that network's variance.
        slice_network: The name of the network that works across the slices.
        summary: What training found.
    """

    denoiser: Denoiser
    network: ConvNet
    error_weight: float
    slice_network: str
    summary: TrainingSummary
