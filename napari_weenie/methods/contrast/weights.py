"""The synthesis networks consist of these weights, as plain data."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TypeVar

from napari_weenie.methods.summary import TrainingSummary
from napari_weenie.nn.unet import UNet
from napari_weenie.preprocessing.denoising import Denoiser


@dataclass(frozen=True)
class Protocol:
    """A protocol has grey matter and fluid as `contrast`, over white matter at `level`.

    `scans` is the number of a user's scans that it was measured on.
    """

    contrast: tuple[float, ...]
    level: float
    scans: int = 0


@dataclass(frozen=True, eq=False)
class ContrastWeights:
    """These two networks make any contrast from any others, and are set to one target.

    Attributes:
        sources: The contrast of each scan that it takes; empty if it takes any.
        target: The contrast that it makes.
        denoiser: Codes a noisy source first.
        network: Makes the brain.
        scalp: Makes the rest of the head.
        protocol: The tissue contrast and the intensity of a result.
        error_weights: Of the `ContrastPredictor.error_terms`.
        summary: What training found.
        scalp_error: The error that is added outside the brain, as a share of the target's peak.
        spot_error: The share of a FLAIR's unsupported brightness that counts as error.
        closing: The radius, in mm, of the dark bays that join the head, as a globe does in a T1.
        slice_network: The name of the network that first makes thick slices thin, if one does.
    """

    sources: tuple[str, ...]
    target: str
    denoiser: Denoiser
    network: UNet
    scalp: UNet
    protocol: Protocol
    error_weights: tuple[float, ...]
    summary: TrainingSummary
    scalp_error: float = 0
    spot_error: float = 0
    closing: float = 0
    slice_network: str = ""


Weights = TypeVar("Weights", bound=ContrastWeights)
