"""A listed scan is known by its headers, and its voxels are read only when it is called."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path

from napari_weenie.io.scans.reading import ScanFile
from napari_weenie.studies.kinds import ANATOMICAL, NOTE, UNREADABLE
from napari_weenie.studies.scan_info import ScanInfo
from napari_weenie.volume import Volume


@dataclass(frozen=True, eq=False)
class ListedScan:
    """This is a scan of a folder, a table or a plan.

    Attributes:
        file: Reads it. Its name opens the same scan whatever joins the folder.
        info: Its patient, visit, kind and contrast.
        label: Names its results: if its own name does not tell whose it is; otherwise ''.
        bids_folder: Where it lies in a BIDS data set, such as sub-01/anat.
        problem: Why it cannot be read, if its headers show that.
        number: Of a DICOM series: its place in the folder now, as in FOLDER::2.
        objection: Why it is not used though it is anatomy, as a sentence that lacks its subject.
        chosen: The user has said that it is to be used, which outranks every guess.
        confirmed: Its image has been checked.
        defaced: A scan of its visit lacks a face that another shows.
    """

    file: ScanFile
    info: ScanInfo
    label: str = ""
    bids_folder: Path | None = None
    problem: str = ""
    number: int = 0
    objection: str = ""
    chosen: bool = False
    confirmed: bool = False
    defaced: bool = False

    @property
    def location(self) -> str:
        """This name opens the scan."""
        return self.file.name

    def __call__(self) -> Volume:
        return replace(self.file(), name=self.info.name)

    @property
    def is_usable(self) -> bool:
        """Tell whether it is anatomy, with nothing that speaks against it."""
        return self.info.is_anatomy and not self.objection

    def taken_for(self, contrast: str | None, evidence: str) -> ListedScan:
        """Return a copy that is an anatomical scan of this `contrast`, also once it is read."""
        kind = UNREADABLE if self.problem else ANATOMICAL
        info = replace(self.info, kind=kind, contrast=contrast, evidence=evidence)
        return replace(self, info=info, file=replace(self.file, contrast=contrast))

    def of_patient(self, patient: str, session: str = "", dataset: str = "") -> ListedScan:
        """Return a copy that belongs to this `patient` and `session`."""
        info = replace(self.info, patient=patient, session=session, dataset=dataset)
        return replace(self, info=info)


def note(location: str, text: str) -> ListedScan:
    """Stand in for files at `location` that are not listed as scans, with a `text` on why."""
    return ListedScan(ScanFile(location), ScanInfo(location, None, "", kind=NOTE), problem=text)
