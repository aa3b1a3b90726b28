"""One job on many scans. One bad scan stops no other, and what is done is not redone."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from napari_weenie.errors import Cancelled, WeenieError, explain
from napari_weenie.imaging.metrics import Score
from napari_weenie.io import bids
from napari_weenie.io.cohort import Entry
from napari_weenie.io.files import check_output
from napari_weenie.io.provenance import input_hash, is_done, mark
from napari_weenie.io.reading import load_volume
from napari_weenie.io.writing import save_volume, stored_record
from napari_weenie.names import path_of, stem, suffix
from napari_weenie.parallel import per_scan
from napari_weenie.progress import Monitor, track, warn
from napari_weenie.volume import Volume
from napari_weenie.workflows.evaluation import evaluate
from napari_weenie.workflows.jobs import Job
from napari_weenie.workflows.pictures import AXIAL, montage

ENDINGS = {"nifti": ".nii.gz", "nrrd": ".nrrd", "dicom": ".dcm"}


@dataclass(frozen=True)
class Item:
    """One scan's work. Without `result` nothing is saved; with `truth` it is scored."""

    subject: str
    scan: str
    others: tuple[str, ...] = ()
    truth: str | None = None
    result: Path | None = None
    error_map: Path | None = None
    sidecar: bool = False
    inputs: tuple[str, ...] = ()  # those of the run's inputs that its outputs would replace


@dataclass(frozen=True)
class Options:
    """What to do, and whether to `overwrite`, make `thumbnails` and `align` true scans."""

    job: Job
    overwrite: bool = False
    thumbnails: bool = False
    align: bool = False


@dataclass
class ScanResult:
    """What became of one item."""

    item: Item
    done_before: bool = False
    failure: str = ""
    warnings: list[str] = field(default_factory=list)
    score: Score | None = None
    interpolation: Score | None = None
    thumbnail: bytes = b""
    residual: float | None = None


def plan(
    entries: Sequence[Entry], job: Job, folder: Path | None, kind: str, error_maps: bool
) -> list[Item]:
    """Decide where each result goes. A scan that is named twice is done once.

    Args:
        entries: The scans.
        job: What is done to them.
        folder: Holds the results, or is the result of a single scan. None saves nothing.
        kind: The results' format: a key of ENDINGS.
        error_maps: Save those too.

    Returns:
        One item for each source.
    """
    sources = {_absolute(entry.source): entry for entry in entries if entry.source}
    scans = [scan for entry in entries for scan in entry.scans]
    inputs = {_identity(path_of(scan)): scan for scan in scans}
    endings = (job.word, "error" if job.model else f"{job.word}_error")
    items, ending = [], output_file_ending(folder) if folder else ""
    if ending and len(sources) > 1:
        warn(f"{folder} is taken for a folder, since there are several scans.")
    for (scan, entry), name in zip(sources.items(), _distinct_stems(list(sources)), strict=True):
        paths: list[Path] = []
        if folder and entry.bids_folder:
            paths = bids.derivative_paths(entry, job.contrast, job.word, folder, ENDINGS[kind])
        elif folder and ending and len(sources) == 1:
            paths = [folder, folder.with_name(f"{stem(folder.name)}_error{ending}")]
        elif folder:
            paths = [folder / f"{name}_{what}{ENDINGS[kind]}" for what in endings]
        items.append(
            Item(
                subject=entry.subject or name,
                scan=entry.source or scan,
                others=entry.others,
                truth=entry.target,
                result=paths[0] if paths else None,
                error_map=paths[1] if paths and error_maps else None,
                sidecar=entry.bids_folder is not None,
                inputs=tuple(inputs[key] for key in map(_identity, paths) if key in inputs),
            )
        )
    return items


def output_file_ending(output: Path) -> str:
    """The ending by which `output` names one result and not a folder of results, or ''."""
    ending = suffix(output.name)
    return ending * (
        ending == ".dcm" or (ending in (".nii", *ENDINGS.values()) and not output.is_dir())
    )


def _absolute(scan: str) -> str:
    return os.path.abspath(os.path.expanduser(scan))


def _identity(path: str | Path) -> object:
    """The same for a file and all links to it."""
    try:
        status = os.stat(path)
    except OSError:
        return os.path.abspath(path)
    return status.st_dev, status.st_ino


def _distinct_stems(scans: list[str]) -> list[str]:
    """Where stems collide, folders' names go before them, as many as it takes."""
    names = [stem(scan) for scan in scans]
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
                f"{folders[n].pop()}_{names[n]}"
                if len(homes) > 1 and folders[n]
                else f"{names[n]}_{n + 1}"
            )


def run(
    items: Sequence[Item], options: Options, executor: Executor | None = None
) -> list[ScanResult]:
    """Do each of `items`, on `executor` if there is one, and return what became of each."""
    work = partial(_attempt, options=options)
    if executor is None and len(items) == 1:
        return [work(items[0])]  # with the scan's own progress
    # One scan at a time, on all cores: memory then does not grow with the machine.
    outcomes = per_scan(work, items, executor, at_once=1, on_crash=_crashed)
    return list(track(outcomes, "Scans", len(items)))


def _crashed(item: Item, reason: str) -> ScanResult:
    return ScanResult(item, failure=f"{item.scan} {reason}")


def _attempt(item: Item, options: Options) -> ScanResult:
    outcome = ScanResult(item)
    try:
        with Monitor(on_warning=outcome.warnings.append):
            _process(item, options, outcome)
    except Cancelled:
        raise
    except Exception as error:
        outcome.failure = explain(error)
    for message in outcome.warnings:
        warn(message)
    return outcome


def _process(item: Item, options: Options, outcome: ScanResult) -> None:
    scans = [load_volume(name) for name in (item.scan, *item.others)]
    scan = scans[0]
    paths = [path for path in (item.result, item.error_map) if path]
    wanted = options.job.record(scans)
    missing = [
        path for path in paths if not is_done(stored_record(path), wanted, options.job.model)
    ]
    for path in missing:
        check_output(path, overwrite=options.overwrite, inputs=item.inputs)
    outcome.done_before = bool(paths) and not missing
    result = None if outcome.done_before else _make(scans, item, options, missing)
    outcome.residual = result.metadata["synthesis"].get("residual") if result else None
    if item.sidecar:
        for path in paths:
            bids.write_sidecar(path, [item.scan, *item.others], stored_record(path))
    if not (item.truth or options.thumbnails):
        return
    if result is None:
        result = load_volume(paths[0])
        outcome.warnings += result.metadata["synthesis"].get("warnings", [])
    panels = {"input": scan, mark(wanted).lower(): result}
    truth = load_volume(item.truth) if item.truth else None
    if truth and input_hash([truth]) == input_hash([scan]):
        message = f"{item.scan} is its own true scan, so it is not scored. Give a sharper one."
        if not item.result:
            raise WeenieError(message)
        warn(message)
    elif truth:
        found = evaluate(scan, result, truth, align=options.align)
        outcome.score, outcome.interpolation = found.result.score(), found.interpolation.score()
        panels["true"] = found.truth
    if options.thumbnails:
        outcome.thumbnail = montage(panels, [AXIAL], 180)


def _make(scans: list[Volume], item: Item, options: Options, missing: list[Path]) -> Volume:
    result, error = options.job.run(scans, error_map=item.error_map in missing)
    if error and item.error_map:
        save_volume(error, item.error_map, overwrite=options.overwrite)
    if item.result and item.result in missing:
        save_volume(result, item.result, overwrite=options.overwrite)
    return result
