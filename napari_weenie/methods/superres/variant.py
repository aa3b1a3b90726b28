"""The weights of the *-sharpen models, and their stored keys."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

from napari_weenie import json_values as read
from napari_weenie.json_values import Document, require
from napari_weenie.methods.base import Model, Variant, model_info
from napari_weenie.methods.stored_networks import convnet_document, read_convnet
from napari_weenie.methods.summary import TrainingSummary
from napari_weenie.methods.superres.in_plane import OFFSETS
from napari_weenie.methods.superres.synthesis import SharpeningSynthesis
from napari_weenie.methods.superres.weights import SharpeningWeights
from napari_weenie.methods.synthesis import Synthesis
from napari_weenie.nn.pretrained import SLICE_NETWORKS
from napari_weenie.preprocessing.denoising import Denoiser
from napari_weenie.preprocessing.subject import Subject
from napari_weenie.settings import Settings


@dataclass(frozen=True, eq=False)
class SharpeningVariant(SharpeningWeights, Variant):
    """This ties the *-sharpen models to the interface of a method."""

    kind: ClassVar[str] = "sharpening"

    @property
    def same_contrast(self) -> bool:
        return True

    @property
    def channels(self) -> int:
        return 1

    def prepare(self, subject: Subject, model: Model) -> Synthesis:
        return SharpeningSynthesis(subject, model_info(model), self)

    def to_document(self) -> Document:
        return {
            **self.denoiser.to_document(),
            "network": convnet_document(self.network),
            "error_weight": self.error_weight,
            "slice_network": self.slice_network,
        }

    @classmethod
    def from_document(
        cls, stored: Document, settings: Settings, summary: TrainingSummary
    ) -> Variant:
        weight = read.number(stored["error_weight"])
        name = read.text(stored["slice_network"])
        require(weight >= 0 and name in SLICE_NETWORKS, "settings")
        network = read_convnet(stored["network"], 1 + len(OFFSETS), 2)
        return cls(Denoiser.from_document(stored), network, weight, name, summary)
