"""Jobs on many scans. One bad scan stops no other, and what is done is not redone."""

from __future__ import annotations

import hashlib
import os
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from functools import cache, partial
from pathlib import Path

from napari_weenie.errors import Cancelled, WeenieError, explain
from napari_weenie.imaging.metrics import Score
from napari_weenie.io.files import check_output, claimed, clear_scratch
from napari_weenie.io.records import (
    ERROR_MAP,
    Record,
    input_hash,
    is_done,
    is_outdated,
    mark,
    result_id,
    with_inputs,
)
from napari_weenie.io.scans.reading import load_volume
from napari_weenie.io.scans.writing import remove_result, save_volume, stored_record
from napari_weenie.names import ANATOMICAL, kind_of, stem, suffix
from napari_weenie.parallel import per_scan
from napari_weenie.preprocessing.subject import Subject
from napari_weenie.progress import Monitor, track, warn
from napari_weenie.quality.lesions import Lesion
from napari_weenie.reports.pictures import montage
from napari_weenie.studies import bids
from napari_weenie.volume import Volume
from napari_weenie.workflows.evaluation import evaluate
from napari_weenie.workflows.jobs import Job
from napari_weenie.workflows.planning import Item, error_map_of

STAMP = "input_stamp"  # in a record: a hash of the sizes and dates of its inputs' files


@dataclass(frozen=True)
class Options:
    """How a batch runs.

    Attributes:
        overwrite: Replace results that are not the wanted ones.
        error_maps: Save those too.
        align: Register true scans.
        reported: None without a report. Else the subject, `result_id` and true scan of its rows.
        earlier: By their inputs' hash, results that an earlier release named by position.
    """

    overwrite: bool = False
    error_maps: bool = False
    align: bool = False
    reported: Collection[tuple[str, str, str]] | None = None
    earlier: Mapping[str, Path] = field(default_factory=dict)


@dataclass
class ScanResult:
    """What became of one item. `figures` are by the report's columns, and `picture` is a PNG."""

    item: Item
    done_before: bool = False
    outdated: bool = False
    failure: str = ""
    warnings: list[str] = field(default_factory=list)
    record: Record = field(default_factory=dict)
    figures: dict[str, float] = field(default_factory=dict)
    invented: Sequence[Lesion] = ()
    picture: bytes = b""

    def score(self, prefix: str = "") -> Score | None:
        """The result's; or that of `prefix`, which is "interpolation_" or "unshaded_"."""
        values = [self.figures.get(prefix + name) for name in ("psnr", "ssim")]
        return None if values[0] is None or values[1] is None else Score(values[0], values[1])


def run(
    items: Sequence[Item], options: Options, executor: Executor | None = None
) -> list[ScanResult]:
    """Do each of `items`, on `executor` if there is one, and return what became of each."""
    for folder in {item.result.parent for item in items if item.result}:
        clear_scratch(folder)
    work = partial(_attempt, options=options)
    if executor is None and len(items) == 1:
        return [work(items[0])]  # with the scan's own progress
    # Items that share a result wait for the one that makes it.
    makers = {item.result or id(item): item for item in reversed(items)}
    rounds = [
        [i for i in items if (makers[i.result or id(i)] is i) == first] for first in (True, False)
    ]
    # One scan at a time, on all cores: memory then does not grow with the machine.
    outcomes = (
        o for some in rounds for o in per_scan(work, some, executor, at_once=1, on_crash=_crashed)
    )
    ordered = [item for some in rounds for item in some]
    # A worker's copy of an item would hold a copy of the model.
    return [
        replace(o, item=replace(o.item, job=i.job))
        for o, i in zip(track(outcomes, "Scans", len(items)), ordered, strict=True)
    ]


def earlier_results(cohort: Path, folder: Path, word: str) -> dict[str, Path]:
    """For `Options.earlier`: what earlier releases made of the DICOM `cohort`, in `folder`."""
    name = re.compile(
        rf"{re.escape(stem(os.path.abspath(cohort)))}(_\d+)?_{word}\.(nii\.gz|nrrd|dcm)"
    )
    paths = [path for path in folder.glob(f"*_{word}.*") if name.fullmatch(path.name)]
    records = ((path, stored_record(path) or {}) for path in paths)
    return {record["input_hash"]: path for path, record in records if "input_hash" in record}


def _crashed(item: Item, reason: str) -> ScanResult:
    return ScanResult(item, failure=f"{item.scans[0]} {reason}")


def _attempt(item: Item, options: Options) -> ScanResult:
    outcome = ScanResult(item)
    try:
        with Monitor(on_warning=outcome.warnings.append):
            _process(options, outcome)
    except Cancelled:
        raise
    except Exception as error:
        outcome.failure = explain(error)
    for message in outcome.warnings:
        warn(message)
    return outcome


def _process(options: Options, outcome: ScanResult) -> None:
    item = outcome.item
    result = None
    scans = cache(lambda: [scan() for scan in item.scans])
    if item.result:
        result = _save(scans, options, outcome)
        item = outcome.item
    truth = item.truth.name if item.truth else ""
    is_known = (
        options.reported is not None
        and (item.subject, result_id(outcome.record), truth) in options.reported
    )
    if item.result and (options.reported is None or (is_known and not result)):
        return
    if not item.result or not (result or outcome.outdated or "quality" in outcome.record):
        made = item.job.run(Subject(scans()), error_map=options.reported is not None)[0]
        outcome.record = outcome.record or made.metadata["synthesis"]
        result = made
    elif not result:
        result = load_volume(item.result)
        outcome.warnings += outcome.record.get("warnings", [])
    _describe(scans()[0], result, options, outcome)


def _save(
    scans: Callable[[], list[Volume]], options: Options, outcome: ScanResult
) -> Volume | None:
    """Make and write what is missing. Returns the result if it had to be made."""
    item = outcome.item
    job = outcome.item.job
    paths = [path for path in (item.result, item.error_map if options.error_maps else None) if path]
    stamp = _stamp(item)
    # Unchanged files need not be read to know that they are done.
    missing = _not_done(paths, {**_settings_of(job), STAMP: stamp or "none"}, job)
    if missing:
        wanted = with_inputs(job.record, scans())
        earlier = options.earlier.get(wanted["input_hash"])
        if earlier and not paths[0].exists() and suffix(earlier.name) == suffix(paths[0].name):
            theirs = [earlier, error_map_of(earlier, job.word)][: len(paths)]
            if not _not_done(theirs, wanted, job):
                paths = theirs
                outcome.item = replace(item, result=earlier, error_map=theirs[-1])
            elif is_outdated(stored_record(earlier), wanted):
                warn(f"{earlier} is outdated, and is kept. The new result is {paths[0]}.")
        missing = _not_done(paths, wanted, job)
        outcome.outdated = (
            bool(missing) and not options.overwrite and is_outdated(stored_record(paths[0]), wanted)
        )
    result = None
    if outcome.outdated:
        warn(
            f"{paths[0]} is outdated: an earlier release's model made it. "
            "It is kept; --overwrite replaces it."
        )
    elif missing:
        with claimed(paths[0]):
            result = _make(scans(), outcome, options, missing, stamp)
    outcome.done_before = not missing
    outcome.record = stored_record(paths[0]) or {}
    for path in paths if item.sidecar and not outcome.outdated else ():
        bids.write_sidecar(path, [scan.name for scan in item.scans], stored_record(path))
    return result


def _settings_of(job: Job) -> Record:
    """A thickness that is left out comes from the files, which the stamp stands for."""
    return {key: value for key, value in job.record.items() if key != "thickness"}


def _stamp(item: Item) -> str:
    stamps = [scan.stamp() for scan in item.scans]
    text = repr([stamps, item.job.record.get("thickness")])
    return hashlib.sha256(text.encode()).hexdigest()[:16] if all(stamps) else ""


def _not_done(paths: Sequence[Path], wanted: Record, job: Job) -> list[Path]:
    return [path for path in paths if not is_done(stored_record(path), wanted, job.model)]


def _make(
    scans: list[Volume], outcome: ScanResult, options: Options, missing: list[Path], stamp: str
) -> Volume:
    item = outcome.item
    for path in missing:
        check_output(path, overwrite=options.overwrite, inputs=item.inputs)
    result, error = item.job.run(
        Subject(scans), error_map=options.error_maps or options.reported is not None
    )
    for volume, file in ((error, item.error_map), (result, item.result)):
        if volume and file and file in missing:
            metadata = {
                **volume.metadata,
                "synthesis": {**volume.metadata["synthesis"], STAMP: stamp},
            }
            save_volume(replace(volume, metadata=metadata), file, overwrite=options.overwrite)
    if item.error_map and item.error_map not in missing and item.result in missing:
        _remove_stale(item.error_map, result.metadata["synthesis"], item)
    return result


def _remove_stale(error_map: Path, record: Record, item: Item) -> None:
    """The error map of a result that was replaced goes with it."""
    stored = stored_record(error_map) or {}
    wanted = {key: record[key] for key in (*item.job.record, "input_hash")}
    if (
        stored.get("contrast") == ERROR_MAP
        and not is_done(stored, wanted, item.job.model)
        and not item.inputs
    ):
        remove_result(error_map)


def _describe(scan: Volume, result: Volume, options: Options, outcome: ScanResult) -> None:
    item = outcome.item
    record = result.metadata["synthesis"]
    outcome.figures |= {key: record[key] for key in ("quality",) if key in record}
    panels = {"input": scan, mark(record).lower(): result}
    truth = item.truth() if item.truth else None
    if truth and input_hash([truth]) == input_hash([scan]):
        message = f"{item.scans[0]} is its own true scan, so it is not scored. Give a sharper one."
        if not item.result:
            raise WeenieError(message)
        warn(message)
    elif truth:
        if kind_of(truth.name, truth.metadata) != ANATOMICAL:
            warn(f"{truth.name} is no true anatomical scan, so its scores mean little.")
        found = evaluate(
            scan,
            result,
            truth,
            align=options.align,
            lesions=item.lesions() if item.lesions else None,
        )
        outcome.figures |= found.figures()
        outcome.invented = found.invented
        panels["true"] = found.truth
    if options.reported is not None:
        outcome.picture = montage(panels, range(3), 170)
