"""The weights of the synthesis network, and their stored keys."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from napari_weenie import json_values as read
from napari_weenie.json_values import Document, require
from napari_weenie.methods.base import Model, Variant
from napari_weenie.methods.contrast import features
from napari_weenie.methods.contrast.adaptation import adapt_to_site
from napari_weenie.methods.contrast.protocol import Protocol, measure_protocol
from napari_weenie.methods.contrast.synthesis import ContrastSynthesis
from napari_weenie.methods.stored_networks import read_unet, unet_document
from napari_weenie.methods.summary import TrainingSummary
from napari_weenie.methods.synthesis import Synthesis
from napari_weenie.methods.training import Trained, TrainingSet
from napari_weenie.nn.unet import UNet
from napari_weenie.preprocessing.denoising import Denoiser
from napari_weenie.preprocessing.subject import Subject
from napari_weenie.settings import Settings
from napari_weenie.volume import Scan

ERROR_TERMS = 5
# The share of the protocol's terms of the error that is left once a user's scans have told it.
KNOWN_PROTOCOL = np.array([1, 1, 0.4, 0.4, 1])


@dataclass(frozen=True, eq=False)
class ContrastVariant(Variant):
    """Two networks that make any contrast from any others, set to one target.

    Attributes:
        sources: The contrast of each scan that it takes; empty if it takes any.
        target: The contrast that it makes.
        denoiser: Codes a noisy source first.
        network: Makes the brain.
        scalp: Makes the rest of the head.
        protocol: The tissue contrast and the intensity of a result.
        error_weights: Of the `ContrastPredictor.error_terms`.
        summary: What training found.
    """

    kind: ClassVar[str] = "contrast"
    has_weighting: ClassVar[bool] = True
    sources: tuple[str, ...]
    target: str
    denoiser: Denoiser
    network: UNet
    scalp: UNet
    protocol: Protocol
    error_weights: tuple[float, ...]
    summary: TrainingSummary

    @property
    def same_contrast(self) -> bool:
        return False

    @property
    def channels(self) -> int | None:
        return len(self.sources) or None

    def prepare(self, subject: Subject, model: Model) -> Synthesis:
        return ContrastSynthesis(subject, model, self)

    def like(self, scans: Sequence[Scan]) -> ContrastVariant:
        weights = self.error_weights * (1 if self.protocol.scans else KNOWN_PROTOCOL)
        return replace(
            self, protocol=measure_protocol(scans, self), error_weights=tuple(map(float, weights))
        )

    def adapt(self, data: TrainingSet) -> Trained:
        return adapt_to_site(self, data)

    def to_document(self) -> Document:
        grey, fluid = self.protocol.contrast
        return {
            "sources": self.sources,
            "target": self.target,
            **self.denoiser.to_document(),
            "network": unet_document(self.network),
            "scalp": unet_document(self.scalp),
            "protocol": {
                "grey": grey,
                "fluid": fluid,
                "white": self.protocol.level,
                "scans": self.protocol.scans,
            },
            "error_weights": self.error_weights,
        }

    @classmethod
    def from_document(
        cls, stored: Document, settings: Settings, summary: TrainingSummary
    ) -> Variant:
        sources = read.each(read.text, stored["sources"])
        target = read.text(stored["target"])
        require(set(sources) <= set(features.SOURCES) and target in features.TARGETS, "contrasts")
        network, scalp = (
            read_unet(stored[key], features.INPUTS, features.OUTPUTS)
            for key in ("network", "scalp")
        )
        grey, fluid, white = (
            read.number(stored["protocol"][key]) for key in ("grey", "fluid", "white")
        )
        weights = read.each(read.number, stored["error_weights"])
        require(len(weights) == ERROR_TERMS and min(weights) >= 0, "levels")
        require(white > 0 and max(abs(grey), abs(fluid)) < 100, "levels")
        protocol = Protocol((grey, fluid), white, read.count(stored["protocol"]["scans"]))
        return cls(
            sources,
            target,
            Denoiser.from_document(stored),
            network,
            scalp,
            protocol,
            weights,
            summary,
        )
