"""One head's scans."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TypeAlias, cast

from napari_weenie.errors import WeenieError
from napari_weenie.memo import Memo
from napari_weenie.preprocessing.findings import Findings
from napari_weenie.volume import Scan, Volume

# One scan, or several of one head.
Scans: TypeAlias = Scan | Sequence[Scan]


class Subject(Memo):
    """A subject is one head's scans. The first gives a result its name and its place.

    Jobs that are given the same subject share all that is worked out about it.
    """

    def __init__(self, scans: Scans) -> None:
        super().__init__()
        self.findings = tuple(map(Findings.of, as_tuple(scans)))
        if not self.findings:
            raise WeenieError("There is no scan. Give at least one.")

    @property
    def volumes(self) -> tuple[Volume, ...]:
        """These are all scans, in order."""
        return tuple(each.scan for each in self.findings)

    @property
    def reference(self) -> Volume:
        """This is the first scan."""
        return self.findings[0].scan


def as_tuple(scans: Scans) -> tuple[Scan, ...]:
    """Return `scans` as a tuple, whether it is one or several."""
    several = isinstance(scans, tuple | list)
    return tuple(cast("Sequence[Scan]", scans if several else [scans]))


def of_different_patients(first: Volume, second: Volume) -> bool:
    """Tell whether two DICOM scans have different patient IDs, or IDs of different issuers."""
    ours, theirs = (each.metadata.get("dicom", {}) for each in (first, second))
    return any(
        ours.get(tag) and theirs.get(tag) and ours[tag] != theirs[tag]
        for tag in ("PatientID", "IssuerOfPatientID")
    )
