"""This module ties the default method to the interface of a method."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

from napari_weenie import json_values as read
from napari_weenie.json_values import Document, require
from napari_weenie.methods.base import Model, Variant, model_info
from napari_weenie.methods.patches.features import Stencil
from napari_weenie.methods.patches.predict import PatchPredictor
from napari_weenie.methods.patches.training import learn_patches
from napari_weenie.methods.patches.weights import BACK_PROJECTIONS, EnsembleMember, PatchRegressor
from napari_weenie.methods.stored_networks import mlp_document, read_mlp
from napari_weenie.methods.summary import TrainingSummary
from napari_weenie.methods.synthesis import Synthesis
from napari_weenie.methods.training import Trained, TrainingSet
from napari_weenie.methods.weenie.stored import read_regressor, read_weights, weights_document
from napari_weenie.methods.weenie.synthesis import CodingSynthesis
from napari_weenie.methods.weenie.weights import CodingWeights
from napari_weenie.nn.patches import Window
from napari_weenie.preprocessing.subject import Subject
from napari_weenie.settings import Settings


@dataclass(frozen=True, eq=False)
class PatchVariant(CodingWeights[PatchRegressor], Variant):
    """A model of the default method maps sparse codes through small networks."""

    kind: ClassVar[str] = "patches"

    @property
    def channels(self) -> int:
        return self.regressor.channels

    def prepare(self, subject: Subject, model: Model) -> Synthesis:
        variants = [each for each in model.variants if isinstance(each, PatchVariant)]
        return CodingSynthesis(subject, model_info(model), variants, PatchPredictor)

    @classmethod
    def train(cls, data: TrainingSet, start: PatchRegressor | None = None) -> Trained[Variant]:
        trained = learn_patches(data, start)
        return Trained(cls(**vars(trained.variant)), trained.settings, trained.held_out)

    def adapt(self, data: TrainingSet) -> Trained[Variant]:
        return self.train(data, self.regressor)

    def to_document(self) -> Document:
        regressor = self.regressor
        own = {
            "channels": regressor.channels,
            "ensemble": [
                {
                    "network": mlp_document(member.network),
                    "n_sqrt_features": member.n_sqrt_features,
                    "share": member.share,
                }
                for member in regressor.members
            ],
            "back_project": regressor.back_project,
            "average_mirrored": regressor.average_mirrored,
        }
        return weights_document(self, own)

    @classmethod
    def from_document(
        cls, stored: Document, settings: Settings, summary: TrainingSummary
    ) -> PatchVariant:
        return cls(**vars(read_weights(stored, _read_networks(stored, settings), summary)))


def _read_networks(stored: Document, settings: Settings) -> PatchRegressor:
    linear = read_regressor(stored, settings)
    channels = read.count(stored["channels"])
    require(1 <= channels <= 64 and len(stored["ensemble"]) > 0, "settings")
    require(stored["back_project"] in ("", *BACK_PROJECTIONS), "settings")
    inputs = Stencil(linear.grid).layout(settings.filters, channels).total
    outputs = len(Window.overlapping(linear.grid.factors).taps)

    def member(stored: Document) -> EnsembleMember:
        rooted = read.count(stored["n_sqrt_features"])
        share = read.number(stored["share"])
        return EnsembleMember(read_mlp(stored["network"], inputs, outputs), rooted, share)

    return PatchRegressor(
        **vars(linear),
        channels=channels,
        members=read.each(member, stored["ensemble"]),
        back_project=stored["back_project"],
        average_mirrored=read.flag(stored["average_mirrored"]),
    )
