"""This module ties the paper's two algorithms to the interface of a method."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

from napari_weenie.errors import WeenieError
from napari_weenie.json_values import Document
from napari_weenie.methods.base import Model, Variant, model_info
from napari_weenie.methods.summary import TrainingSummary
from napari_weenie.methods.synthesis import Synthesis
from napari_weenie.methods.training import Trained, TrainingSet
from napari_weenie.methods.weenie.predict import Predictor
from napari_weenie.methods.weenie.stored import read_regressor, read_weights, weights_document
from napari_weenie.methods.weenie.synthesis import CodingSynthesis
from napari_weenie.methods.weenie.training import learn_weenie
from napari_weenie.methods.weenie.weights import CodingWeights, Regressor
from napari_weenie.preprocessing.subject import Subject
from napari_weenie.settings import Settings


@dataclass(frozen=True, eq=False)
class WeenieVariant(CodingWeights[Regressor], Variant):
    """A model of the paper's method learns by Algorithm 1, and synthesizes by Algorithm 2."""

    kind: ClassVar[str] = "weenie"

    @property
    def channels(self) -> int:
        return 1

    def prepare(self, subject: Subject, model: Model) -> Synthesis:
        variants = [each for each in model.variants if isinstance(each, WeenieVariant)]
        return CodingSynthesis(subject, model_info(model), variants, Predictor)

    @classmethod
    def train(cls, data: TrainingSet) -> Trained[Variant]:
        trained = learn_weenie(data)
        return Trained(cls(**vars(trained.variant)), trained.settings, trained.held_out)

    def adapt(self, data: TrainingSet) -> Trained[Variant]:
        raise WeenieError("The paper's method has no network to adapt. Train it from scratch.")

    def to_document(self) -> Document:
        return weights_document(self, {})

    @classmethod
    def from_document(
        cls, stored: Document, settings: Settings, summary: TrainingSummary
    ) -> WeenieVariant:
        return cls(**vars(read_weights(stored, read_regressor(stored, settings), summary)))
