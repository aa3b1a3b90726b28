"""What a batch does to each head: a synthesis, or a sharpening."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import ClassVar

from napari_weenie.io.records import Record, model_record, slicing_record
from napari_weenie.methods.base import Model
from napari_weenie.settings import Slicing, Tuning
from napari_weenie.volume import Volume
from napari_weenie.workflows.sharpening import sharpen_with_error
from napari_weenie.workflows.synthesis import synthesize, synthesize_with_error


@dataclass(frozen=True)
class SynthesisJob:
    """`word` ends the names of its results, and `contrast` is theirs."""

    model: Model
    tuning: Tuning = field(default_factory=Tuning)
    word: ClassVar[str] = "synth"

    @property
    def contrast(self) -> str:
        """That of its results."""
        return self.model.contrasts[1]

    @cached_property
    def record(self) -> Record:
        """What the record of each of its results will hold, whatever the scans."""
        return model_record(self.model, self.tuning)

    def run(self, scans: Sequence[Volume], *, error_map: bool) -> tuple[Volume, Volume | None]:
        """The result for `scans` and, if asked, its `error_map`."""
        if error_map:
            return synthesize_with_error(scans, self.model, **asdict(self.tuning))
        return synthesize(scans, self.model, **asdict(self.tuning)), None


@dataclass(frozen=True)
class SharpeningJob:
    """It has no model, and keeps each scan's contrast."""

    slicing: Slicing = field(default_factory=Slicing)
    word: ClassVar[str] = "sharp"
    model: ClassVar[None] = None
    contrast: ClassVar[None] = None

    @cached_property
    def record(self) -> Record:
        """What the record of each of its results will hold, whatever the scans."""
        return slicing_record(self.slicing)

    def run(self, scans: Sequence[Volume], *, error_map: bool) -> tuple[Volume, Volume | None]:
        """The first of `scans` in thin slices and, if asked, its `error_map`."""
        result, error = sharpen_with_error(scans[0], scans[1:], **asdict(self.slicing))
        return result, error if error_map else None


Job = SynthesisJob | SharpeningJob
