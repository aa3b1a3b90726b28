"""Results that an earlier run made are recognised, so that they are not made again."""

from __future__ import annotations

import hashlib
import os
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from napari_weenie.io.records import Record, is_done, is_outdated, result_id, with_inputs
from napari_weenie.io.scans.writing import stored_record
from napari_weenie.names import stem, suffix
from napari_weenie.progress import warn
from napari_weenie.volume import Volume
from napari_weenie.workflows.jobs import Job
from napari_weenie.workflows.outcomes import Options
from napari_weenie.workflows.planning import Item, error_map_of

STAMP = "input_stamp"  # in a record: a hash of the sizes and dates of its inputs' files


def earlier_results(cohort: Path, folder: Path, word: str) -> dict[str, Path]:
    """Find by their inputs' hash what earlier releases made of the DICOM `cohort` in `folder`."""
    name = re.compile(
        rf"{re.escape(stem(os.path.abspath(cohort)))}(_\d+)?_{word}\.(nii\.gz|nrrd|dcm)"
    )
    paths = [path for path in folder.glob(f"*_{word}.*") if name.fullmatch(path.name)]
    records = ((path, stored_record(path) or {}) for path in paths)
    return {record["input_hash"]: path for path, record in records if "input_hash" in record}


@dataclass(frozen=True)
class Status:
    """This tells which files of an item are `missing`, and whether its result is `outdated`.

    The `item` names other files than were planned if an earlier release had made them.
    """

    item: Item
    missing: list[Path]
    outdated: bool = False


def status_of(item: Item, options: Options, scans: Callable[[], Sequence[Volume]]) -> Status:
    """Compare the files of `item` with what is wanted. Its `scans` are read only if need be."""
    job = item.job
    paths = wanted_files(item, options)
    if is_made_of_unchanged_files(item, paths):
        return Status(item, [])
    wanted = with_inputs(job.record, scans())
    earlier = options.earlier.get(wanted["input_hash"])
    if earlier and not paths[0].exists() and suffix(earlier.name) == suffix(paths[0].name):
        theirs = replace(item, result=earlier, error_map=error_map_of(earlier, job.word))
        if not _not_done(wanted_files(theirs, options), wanted, job):
            return Status(theirs, [])
        if is_outdated(stored_record(earlier), wanted):
            warn(f"{earlier} is outdated, and is kept. The new result is {paths[0]}.")
    missing = _not_done(paths, wanted, job)
    is_kept = bool(missing) and not options.overwrite
    return Status(item, missing, is_kept and is_outdated(stored_record(paths[0]), wanted))


def wanted_files(item: Item, options: Options) -> list[Path]:
    """List the result of `item`, and its error map if the `options` ask for it."""
    return [path for path in (item.result, item.error_map if options.error_maps else None) if path]


def is_made_of_unchanged_files(item: Item, paths: Sequence[Path]) -> bool:
    """Tell without reading a scan whether all `paths` hold what `item` would write."""
    # A thickness that is left out comes from the files, which the stamp stands for.
    settings = {key: value for key, value in item.job.record.items() if key != "thickness"}
    return not _not_done(paths, {**settings, STAMP: stamp_of(item) or "none"}, item.job)


def stamp_of(item: Item) -> str:
    """Hash what the file system says of the inputs of `item`; empty if that is unknown."""
    stamps = [scan.stamp() for scan in item.scans]
    text = repr([stamps, item.job.record.get("thickness")])
    return hashlib.sha256(text.encode()).hexdigest()[:16] if all(stamps) else ""


def _not_done(paths: Sequence[Path], wanted: Record, job: Job) -> list[Path]:
    return [path for path in paths if not is_done(stored_record(path), wanted, job.model)]


def is_reported(item: Item, record: Record, options: Options) -> bool:
    """Tell whether the report describes the result with this `record` already."""
    truth = item.truth.name if item.truth else ""
    return (item.subject, result_id(record), truth) in (options.reported or ())
