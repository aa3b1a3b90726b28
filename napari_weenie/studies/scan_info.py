"""This much is known of a scan without its voxels: whose it is, and of what kind."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from napari_weenie.names import bids_root, path_of, stem
from napari_weenie.studies.bids import raw_dataset
from napari_weenie.studies.identify import identify
from napari_weenie.studies.kinds import ANATOMICAL, RESULT
from napari_weenie.studies.words import identity_words
from napari_weenie.volume import Volume


@dataclass(frozen=True, eq=False)
class ScanInfo:
    """This is a scan's place in a study.

    Attributes:
        name: For a reader.
        contrast: None if neither header nor name tells it.
        patient: An ID if `identified`, and else a guess from the name.
        session: The visit: a BIDS label, or a study's UID.
        entities: The other BIDS entities.
        grid: Its geometry and metadata, over voxels that may be blank.
        identified: See `patient`.
        kind: One of `studies.kinds`.
        dataset: What its patient's ID is valid in: a BIDS data set, an issuer of IDs, or a folder.
        evidence: What told its kind: its sequence, its suffix or its name.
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
    evidence: str = ""

    @classmethod
    def of(
        cls, name: str, grid: Volume | None = None, metadata: Mapping[str, Any] | None = None
    ) -> ScanInfo:
        """Describe one scan by its `name` and its `metadata`, which is by default that of
        `grid`.
        """
        if metadata is None:
            metadata = grid.metadata if grid else {}
        found = identify(name, metadata)
        info = cls(name, found.contrast, "", grid=grid, kind=found.kind, evidence=found.evidence)
        path = Path(path_of(metadata["path"])) if metadata.get("path") else None
        tags = metadata.get("dicom", {})
        if patient := tags.get("PatientID") or tags.get("PatientName"):
            session = tags.get("StudyInstanceUID", "")
            issuer = tags.get("IssuerOfPatientID", "")
            return replace(info, patient=patient, session=session, identified=True, dataset=issuer)
        entities = dict(re.findall(r"(?:^|[_ ])([a-z]+)-([A-Za-z0-9+]+)(?=_)", stem(name)))
        if "sub" in entities:
            patient = f"sub-{entities.pop('sub')}"
            session = entities.pop("ses", "")
            if path and (root := bids_root(path.absolute())):  # Its label may hold _ or -.
                patient = path.absolute().relative_to(root).parts[0]
            dataset = raw_dataset(path) if path else ""
            return replace(
                info,
                patient=patient,
                session=session,
                entities=entities,
                identified=True,
                dataset=dataset,
            )
        before, after = identity_words(stem(name))
        words = " ".join([*before, *after]).casefold()
        # Where the file's name says nothing of whose it is, its folder does.
        is_nameless = path and found.kind != RESULT and not any(identity_words(stem(path.name)))
        folder = str(path.absolute().parent) if path and is_nameless and not tags else ""
        return replace(info, patient=tags.get("StudyInstanceUID") or words, dataset=folder)

    @property
    def is_result(self) -> bool:
        """Tell whether this is a scan that we made."""
        return self.kind == RESULT

    @property
    def is_anatomy(self) -> bool:
        """Anatomy may be a source, a guide or a true scan without being named for it."""
        return self.kind == ANATOMICAL

    @property
    def visit(self) -> tuple[str, ...]:
        """This key is the same for all scans of one patient and session, in one space."""
        return self.dataset, self.patient, self.session, self.entities.get("space", "")

    def same_patient(self, other: ScanInfo) -> bool:
        """Tell whether `other` is this patient's. A file outside any data set may be of any."""
        return self.patient == other.patient and len({self.dataset, other.dataset} - {""}) < 2

    def may_share_patient(self, other: ScanInfo) -> bool:
        """Tell whether no ID shows `other` to be another patient's."""
        return self.same_patient(other) or not (self.identified and other.identified)

    def belongs_with(self, other: ScanInfo) -> bool:
        """Tell whether `other` is another scan of this patient and session, in the same space."""
        return other is not self and self.same_patient(other) and self.visit[2:] == other.visit[2:]
