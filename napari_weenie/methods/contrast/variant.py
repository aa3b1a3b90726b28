"""The weights of the synthesis network, and their stored keys."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

from napari_weenie import json_values as read
from napari_weenie.contrasts import CONTRASTS, TARGETS
from napari_weenie.json_values import Document, require
from napari_weenie.methods.base import Model, Variant, model_info
from napari_weenie.methods.contrast import features
from napari_weenie.methods.contrast.adaptation import adapt_to_site
from napari_weenie.methods.contrast.protocol import matched_to
from napari_weenie.methods.contrast.synthesis import ContrastSynthesis
from napari_weenie.methods.contrast.weights import ContrastWeights, Protocol
from napari_weenie.methods.stored_networks import read_unet, unet_document
from napari_weenie.methods.summary import TrainingSummary
from napari_weenie.methods.synthesis import Synthesis
from napari_weenie.methods.training import Trained, TrainingSet
from napari_weenie.nn.pretrained import SLICE_NETWORKS
from napari_weenie.preprocessing.denoising import Denoiser
from napari_weenie.preprocessing.subject import Subject
from napari_weenie.settings import Settings
from napari_weenie.volume import Scan

ERROR_TERMS = 5


@dataclass(frozen=True, eq=False)
class ContrastVariant(ContrastWeights, Variant):
    """This ties the synthesis networks to the interface of a method."""

    kind: ClassVar[str] = "contrast"
    has_weighting: ClassVar[bool] = True
    checks_unpaired: ClassVar[bool] = True

    @property
    def same_contrast(self) -> bool:
        return False

    @property
    def channels(self) -> int | None:
        return len(self.sources) or None

    def prepare(self, subject: Subject, model: Model) -> Synthesis:
        return ContrastSynthesis(subject, model_info(model), self)

    def like(self, scans: Sequence[Scan]) -> ContrastVariant:
        return matched_to(scans, self)

    def adapt(self, data: TrainingSet) -> Trained[Variant]:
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
            "scalp_error": self.scalp_error,
            "spot_error": self.spot_error,
            "closing": self.closing,
            "slice_network": self.slice_network,
        }

    @classmethod
    def from_document(
        cls, stored: Document, settings: Settings, summary: TrainingSummary
    ) -> Variant:
        sources = read.each(read.text, stored["sources"])
        target = read.text(stored["target"])
        require(set(sources) <= set(CONTRASTS) and target in TARGETS, "contrasts")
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
        flags = [read.number(stored[key]) for key in ("scalp_error", "spot_error", "closing")]
        require(all(0 <= value < 100 for value in flags), "levels")
        slice_network = read.text(stored["slice_network"])
        require(slice_network in ("", *SLICE_NETWORKS), "settings")
        scalp_error, spot_error, closing = flags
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
            scalp_error,
            spot_error,
            closing,
            slice_network,
        )
