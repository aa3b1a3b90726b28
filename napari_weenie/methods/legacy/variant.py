"""The weights of format 2's synthesis networks, and their stored keys."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

from napari_weenie import json_values as read
from napari_weenie.json_values import Document, require
from napari_weenie.methods.base import Model, Variant, model_info
from napari_weenie.methods.legacy.adaptation import adapt_to_pairs
from napari_weenie.methods.legacy.synthesis import ConvSynthesis
from napari_weenie.methods.legacy.weights import ConvWeights
from napari_weenie.methods.stored_networks import convnet_document, read_convnet
from napari_weenie.methods.summary import TrainingSummary
from napari_weenie.methods.superres.in_plane import OFFSETS
from napari_weenie.methods.synthesis import Synthesis
from napari_weenie.methods.training import Trained, TrainingSet
from napari_weenie.preprocessing.denoising import Denoiser
from napari_weenie.preprocessing.subject import Subject
from napari_weenie.settings import Settings

STEPS = ("mirror_alternate_slices", "remove_streaks", "carry_finer_detail", "flag_bright_tissue")


@dataclass(frozen=True, eq=False)
class ConvVariant(ConvWeights, Variant):
    """This ties format 2's synthesis networks to the interface of a method."""

    kind: ClassVar[str] = "convolutional"

    @property
    def same_contrast(self) -> bool:
        return False

    @property
    def channels(self) -> int:
        return (self.network.input_channels - 1) // len(OFFSETS)

    def prepare(self, subject: Subject, model: Model) -> Synthesis:
        return ConvSynthesis(subject, model_info(model), self)

    def adapt(self, data: TrainingSet) -> Trained[Variant]:
        return adapt_to_pairs(self, data.paired_only("of format 2"))

    def to_document(self) -> Document:
        return {
            **self.denoiser.to_document(),
            "network": convnet_document(self.network),
            "scalp": convnet_document(self.scalp),
            "error_weights": self.error_weights,
            "target_scale": self.target_scale,
            "steps": self.steps,
        }

    @classmethod
    def from_document(
        cls, stored: Document, settings: Settings, summary: TrainingSummary
    ) -> Variant:
        sources = max(len(stored["network"]["layers"][0]) // 36 // len(OFFSETS), 1)
        inputs = 1 + sources * len(OFFSETS)
        steps = read.each(read.text, stored["steps"])
        network, scalp = (read_convnet(stored[key], inputs, 2) for key in ("network", "scalp"))
        weights = read.each(read.number, stored["error_weights"])
        scale = read.number(stored["target_scale"])
        require(len(weights) == 3 and min(weights) >= 0 and scale > 0, "levels")
        require(set(steps) <= set(STEPS), "steps")
        return cls(Denoiser.from_document(stored), network, scalp, weights, scale, steps, summary)
