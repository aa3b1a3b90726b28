"""What is known of a scan without its voxels: whose it is, and of what kind."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from napari_weenie.names import (
    ANATOMICAL,
    MASK,
    RESULT,
    kind_of,
    path_of,
    stated_or_named,
    stem,
    without_contrast,
)
from napari_weenie.studies.bids import raw_dataset
from napari_weenie.volume import Volume


@dataclass(frozen=True, eq=False)
class ScanInfo:
    """A scan's place in a study.

    Attributes:
        name: For a reader.
        contrast: None if neither header nor name tells it.
        patient: An ID if `identified`, and else a guess from the name.
        session: The visit: a BIDS label, or a study's UID.
        entities: The other BIDS entities.
        grid: Its geometry and metadata, over voxels that may be blank.
        identified: See `patient`.
        kind: ANATOMICAL, RESULT, UNREADABLE, or what else `names.guess_kind` knows.
        dataset: The top folder of its BIDS data set, since each has a sub-01 of its own.
    """

    name: str
    contrast: str | None
    patient: str
    session: str = ""
    entities: dict[str, str] = field(default_factory=dict)
    grid: Volume | None = None
    identified: bool = False
    kind: str = ANATOMICAL
    dataset: str = ""

    @classmethod
    def of(
        cls, name: str, grid: Volume | None = None, metadata: Mapping[str, Any] | None = None
    ) -> ScanInfo:
        """From DICOM tags in `metadata`, by default that of `grid`; else from words in `name`."""
        metadata = (grid.metadata if grid else {}) if metadata is None else metadata
        kind = kind_of(name, metadata)
        path = metadata.get("path")
        info = cls(name, stated_or_named(name, metadata), "", grid=grid, kind=kind)
        tags = metadata.get("dicom", {})
        if patient := tags.get("PatientID") or tags.get("PatientName"):
            return replace(
                info, patient=patient, session=tags.get("StudyInstanceUID", ""), identified=True
            )
        entities = dict(re.findall(r"(?:^|[_ ])([a-z]+)-([A-Za-z0-9+]+)(?=_)", stem(name)))
        if "sub" in entities:
            patient = f"sub-{entities.pop('sub')}"
            session = entities.pop("ses", "")
            dataset = raw_dataset(Path(path_of(path))) if path else ""
            return replace(
                info,
                patient=patient,
                session=session,
                entities=entities,
                identified=True,
                dataset=dataset,
            )
        words = without_contrast(name)
        return replace(
            info,
            patient=tags.get("StudyInstanceUID")
            or (words.rpartition(" ")[0] if kind == MASK else words),
        )

    @property
    def is_result(self) -> bool:
        """Whether we made it."""
        return self.kind == RESULT

    @property
    def is_anatomy(self) -> bool:
        """Whether it may be a source, a guide or a true scan without being named for it."""
        return self.kind == ANATOMICAL

    @property
    def visit(self) -> tuple[str, ...]:
        """The same for all scans of one patient and session, in one space."""
        return self.dataset, self.patient, self.session, self.entities.get("space", "")

    def same_patient(self, other: ScanInfo) -> bool:
        """Whether `other` is this patient's. A file outside any data set may be of any."""
        return self.patient == other.patient and len({self.dataset, other.dataset} - {""}) < 2

    def may_share_patient(self, other: ScanInfo) -> bool:
        """Whether no ID shows `other` to be another patient's."""
        return self.same_patient(other) or not (self.identified and other.identified)

    def belongs_with(self, other: ScanInfo) -> bool:
        """Whether `other` is another scan of this patient and session, in the same space."""
        return other is not self and self.same_patient(other) and self.visit[2:] == other.visit[2:]
