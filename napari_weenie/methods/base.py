"""A trained model, and the interface of the methods that it may hold."""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import ClassVar, Self

from napari_weenie.contrasts import ANY
from napari_weenie.errors import WeenieError
from napari_weenie.json_values import Document
from napari_weenie.methods.model_info import ModelInfo
from napari_weenie.methods.summary import TrainingSummary, findings, training_data
from napari_weenie.methods.synthesis import Synthesis
from napari_weenie.methods.training import Trained, TrainingSet
from napari_weenie.preprocessing.anatomy import Masking
from napari_weenie.preprocessing.subject import Subject
from napari_weenie.settings import Settings
from napari_weenie.volume import Array, Scan


class Variant(ABC):
    """What one method learned, for one kind of input. Each method has a frozen dataclass of this.

    Attributes:
        kind: Names the method in a model file.
        has_weighting: Whether `Tuning.weighting` changes its results.
        checks_unpaired: Whether `adapt` checks the unpaired scans as it reads them.
        summary: What training found.
    """

    kind: ClassVar[str]
    has_weighting: ClassVar[bool] = False
    checks_unpaired: ClassVar[bool] = False
    summary: TrainingSummary

    @property
    @abstractmethod
    def same_contrast(self) -> bool:
        """Tell whether the variant sharpens, and keeps the contrast."""

    @property
    @abstractmethod
    def channels(self) -> int | None:
        """Return the number of sources; None for any."""

    @abstractmethod
    def prepare(self, subject: Subject, model: Model) -> Synthesis:
        """Make a head ready for `model`, whose variants are all of this kind."""

    @abstractmethod
    def to_document(self) -> Document:
        """List the stored keys, but for the kind and the summary. Renaming code changes none."""

    @classmethod
    @abstractmethod
    def from_document(
        cls, stored: Document, settings: Settings, summary: TrainingSummary
    ) -> Variant:
        """Return the inverse of `to_document`.

        Parts that do not fit raise some built-in exception.
        """

    def describe(self) -> str:
        """Say for the card which scans the variant serves."""
        return Synthesis.description

    def filter_banks(self) -> tuple[Array, ...]:
        """Return the filters that its own training learned, if any: the source's, then the
        target's.
        """
        return ()

    def like(self, scans: Sequence[Scan]) -> Variant:
        """Return a copy whose results take the contrast of these unpaired `scans`."""
        raise WeenieError(
            "This model cannot take the contrast of other scans. Leave --like out, or use a "
            "bundled model such as any-to-t2."
        )

    @classmethod
    def train(cls, data: TrainingSet) -> Trained[Variant]:
        """Learn from the scans in `data` alone. A method that has a `METHOD` name offers this."""
        raise NotImplementedError

    def adapt(self, data: TrainingSet) -> Trained[Variant]:
        """Go on learning from a site's own scans."""
        raise WeenieError(
            "A sharpening model cannot be adapted. Train from scratch: sharpening needs no more "
            "than a sharp scan or two."
        )

    def with_summary(self, summary: TrainingSummary) -> Self:
        """Return a copy that has this `summary`."""
        other = copy.copy(self)
        object.__setattr__(other, "summary", summary)
        return other


@dataclass(frozen=True, eq=False)
class Model:
    """A model is made by `train` or `load_model`. `str(model)` is its card.

    Attributes:
        name: What menus and records call it.
        contrasts: Of the source and the target. Several sources are joined by +.
        settings: Those that it was trained with.
        variants: What was learned. This one is not public.
        credit: For the data that it learned from.
        masking: How it finds the brain. Not public either.
    """

    name: str
    contrasts: tuple[str, str]
    settings: Settings
    variants: tuple[Variant, ...] = field(repr=False)
    credit: str = ""
    masking: Masking = field(default=Masking(), repr=False)

    def __str__(self) -> str:
        return "\n".join(card(self))


def source_contrasts(model: Model) -> tuple[str, ...]:
    """Return the contrast of each scan that `model` needs: ("T2", "T1") for "T2+T1"."""
    count = model.variants[0].channels or 1
    named = model.contrasts[0].split("+", count - 1)
    return (*named, *["source"] * (count - len(named)))


def model_info(model: Model) -> ModelInfo:
    """Describe `model` for a synthesis."""
    return ModelInfo(
        name=model.name,
        sources=source_contrasts(model),
        target=model.contrasts[1],
        same_contrast=model.variants[0].same_contrast,
        settings=model.settings,
        masking=model.masking,
    )


def purpose(model: Model) -> str:
    """Return what `model` does, in a few words."""
    if model.variants[0].same_contrast and len(set(model.contrasts)) == 1:
        return f"{model.contrasts[0]}, made sharper"
    return " to ".join(model.contrasts).replace(f"{ANY} to", "any contrasts to")


def card(model: Model) -> list[str]:
    """List all that a user should know of `model`, as lines of text."""
    settings = model.settings
    steps = {"bias correction": settings.correct_bias, "skull stripping": settings.strip_skull}
    method = [f"{settings.method} method", *(step for step, used in steps.items() if used)]
    lines = [f"{model.name}: {purpose(model)} ({', '.join(method)})"]
    for variant in model.variants:
        summary = variant.summary
        data = training_data(summary.pairs, summary.sources, summary.targets)
        lines.append(f"  {variant.describe()}, from {data}")
        lines += [f"    {line}" for line in findings(summary)]
    return [*lines, *filter(None, [model.credit])]
