"""Where each result of a batch goes."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from napari_weenie.errors import WeenieError
from napari_weenie.io.scans.reading import ScanFile
from napari_weenie.io.scans.writing import output_format
from napari_weenie.names import path_of, printable, stem, suffix
from napari_weenie.progress import warn
from napari_weenie.studies import bids
from napari_weenie.studies.cases import Case
from napari_weenie.workflows.jobs import Job

MOST_NAME_BYTES = 180  # of the 255 that file systems allow; our own words take the rest
ENDINGS = {"nifti": ".nii.gz", "nrrd": ".nrrd", "dicom": ".dcm"}


@dataclass(frozen=True)
class Item:
    """An item is one job on one head. Without `result` nothing is saved; with `truth` it is scored.

    Attributes:
        subject: For the summary and the report.
        job: What is done.
        scans: Its source, and the further sources or guides.
        truth: The true scan.
        lesions: That one's mask.
        result: Where the result goes.
        error_map: Where its error map goes.
        sidecar: Whether both get a BIDS sidecar.
        inputs: Those of the run's inputs that its outputs would replace.
    """

    subject: str
    job: Job
    scans: tuple[ScanFile, ...]
    truth: ScanFile | None = None
    lesions: ScanFile | None = None
    result: Path | None = None
    error_map: Path | None = None
    sidecar: bool = False
    inputs: tuple[str, ...] = ()


def plan(
    cases: Sequence[Case],
    job: Job,
    folder: Path | None,
    kind: str | None = None,
    word: str = "",
    inputs: Sequence[str] = (),
    *,
    is_folder: bool = False,
) -> list[Item]:
    """Decide where each result goes. Cases with the same sources share one.

    Args:
        cases: The heads. One that is named twice is done once, and one without a source not at all.
        job: What is done to them.
        folder: Holds the results, or is the result of a single scan. None saves nothing.
        kind: The results' format, a key of ENDINGS. By default it is NIfTI, or that of `folder`.
        word: Goes into the results' names outside BIDS, where one scan has several.
        inputs: Further files that the run reads, which no result may replace.
        is_folder: `folder` is one, whatever its name ends in.

    Returns:
        One item for each case.
    """
    sourced = {(c.subject, _sources(c), c.target): c for c in cases if c.source}
    firsts = {_sources(case): case for case in reversed(sourced.values())}
    works = list(dict.fromkeys(sources for _, sources, _ in sourced))
    names = dict(zip(works, distinct_stems([(firsts[w].label, w[0]) for w in works]), strict=True))
    files = (scan for case in cases for scan in (*case.scans, case.lesions) if scan)
    read = {_identity(path_of(name)): name for name in (*inputs, *(scan.name for scan in files))}
    own_ending = _file_ending(folder, kind) if folder and not is_folder else ""
    ending = ENDINGS[kind or "nifti"]
    if own_ending and len(works) > 1:
        warn(f"{folder} is taken for a folder, since there are several scans.")
    items = []
    for (_, sources, _), case in sourced.items():
        paths: list[Path] = []
        if folder and case.bids_folder:
            stems = bids.derivative_stems(
                sources[0],
                case.bids_folder,
                case.contrast,
                job.contrast,
                job.word,
                of_visit=case.of_visit,
            )
            paths = [folder / f"{each}{ending}" for each in stems]
        elif folder and own_ending and len(works) == 1:
            paths = [folder, error_map_of(folder, job.word, is_named=True)]
        elif folder:
            result = folder / ("_".join(filter(None, [names[sources], word, job.word])) + ending)
            paths = [result, error_map_of(result, job.word)]
        item = Item(
            subject=case.subject or names[sources],
            job=job,
            scans=tuple(filter(None, (case.source, *case.others))),
            truth=case.target,
            lesions=case.lesions,
            sidecar=case.bids_folder is not None,
            inputs=tuple(read[key] for key in map(_identity, paths) if key in read),
        )
        items.append(replace(item, result=paths[0], error_map=paths[1]) if paths else item)
    return items


def error_map_of(result: Path, word: str, *, is_named: bool = False) -> Path:
    """Return the error map beside a `result`, whose name ends in `word` unless the user
    chose it.
    """
    name = stem(result.name)
    ending = result.name[len(stem(result.name)) :]
    if word == "synth" and not is_named:
        name = name.removesuffix("_synth")
    return result.with_name(f"{name}_error{ending}")


def _sources(case: Case) -> tuple[str, ...]:
    return tuple(_absolute(scan.name) for scan in (case.source, *case.others) if scan)


def _file_ending(output: Path, kind: str | None) -> str:
    """Return the ending by which `output` names one result and not a folder of results, or ''."""
    ending = suffix(output.name)
    if not ending or (ending != ".dcm" and output.is_dir()):
        return ""
    if kind not in (None, found := output_format(output)):
        raise WeenieError(f"{output} ends as {found} does, but --format is {kind}. Change either.")
    return ending


def _identity(path: str | Path) -> object:
    """Return a key that is the same for a file and all links to it."""
    try:
        status = os.stat(path)
    except OSError:
        return os.path.abspath(path)
    return status.st_dev, status.st_ino


def distinct_stems(labelled: list[tuple[str, str]]) -> list[str]:
    """Return each scan's label, or else its stem.

    Where they collide, folders' names go before them.
    """
    names = [
        label or printable(stem(scan)).encode()[:MOST_NAME_BYTES].decode(errors="ignore")
        for label, scan in labelled
    ]
    scans = [s for _, s in labelled]
    folders = [list(Path(path_of(scan)).parent.parts[1:]) for scan in scans]
    while True:
        taken = Counter(name.casefold() for name in names)
        clashing = [n for n, name in enumerate(names) if taken[name.casefold()] > 1]
        if not clashing:
            return names
        homes = {tuple(folders[n]) for n in clashing}
        for n in clashing:
            # Twins in one folder, such as a.nii and a.nrrd, can only be numbered.
            names[n] = (
                f"{printable(folders[n].pop())}_{names[n]}"
                if len(homes) > 1 and folders[n]
                else f"{names[n]}_{n + 1}"
            )


def _absolute(scan: str) -> str:
    return os.path.abspath(os.path.expanduser(scan))
