"""What a batch does to each head: a synthesis, or a sharpening."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar

from napari_weenie.io.records import Record, model_record, slicing_record
from napari_weenie.methods.base import Model
from napari_weenie.preprocessing.subject import Subject
from napari_weenie.settings import Slicing, Tuning
from napari_weenie.volume import Volume
from napari_weenie.workflows.acquired import AcquiredJob
from napari_weenie.workflows.sharpening import sharpen_subject
from napari_weenie.workflows.synthesis import (
    prepare_synthesis,
    synthesize_subject,
)


@dataclass(frozen=True)
class SynthesisJob:
    """This job applies a model. Its `word` ends the names of its results."""

    model: Model
    tuning: Tuning = field(default_factory=Tuning)
    word: ClassVar[str] = "synth"

    @property
    def contrast(self) -> str:
        """This is the contrast of the job's results."""
        return self.model.contrasts[1]

    @cached_property
    def record(self) -> Record:
        """Return what the record of each of its results will hold, whatever the scans."""
        return model_record(self.model, self.tuning)

    def prepare(self, subject: Subject) -> None:
        """Announce this job for `subject`, so that it shares its work with the other jobs."""
        prepare_synthesis(subject, self.model)

    def run(self, subject: Subject, *, error_map: bool) -> tuple[Volume, Volume | None]:
        """Make the result for `subject` and, if asked, its `error_map`."""
        result, *error = synthesize_subject(subject, self.model, self.tuning, error_map=error_map)
        return result, error[0] if error else None


@dataclass(frozen=True)
class SharpeningJob:
    """This job makes thick slices thin. It has no model, and keeps each scan's contrast."""

    slicing: Slicing = field(default_factory=Slicing)
    word: ClassVar[str] = "sharp"
    model: ClassVar[None] = None
    contrast: ClassVar[None] = None

    @cached_property
    def record(self) -> Record:
        """Return what the record of each of its results will hold, whatever the scans."""
        return slicing_record(self.slicing)

    def prepare(self, subject: Subject) -> None:
        """Do nothing: sharpening shares no more than the findings in `subject`."""

    def run(self, subject: Subject, *, error_map: bool) -> tuple[Volume, Volume | None]:
        """Make the first scan of `subject` thin and, if asked, its `error_map`."""
        result, error = sharpen_subject(subject, self.slicing)
        return result, error if error_map else None


Job = SynthesisJob | SharpeningJob | AcquiredJob
