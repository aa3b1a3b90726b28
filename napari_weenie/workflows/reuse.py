"""Results that an earlier run made are recognised, so that they are not made again."""

from __future__ import annotations

import hashlib
import os
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from napari_weenie.errors import WeenieError
from napari_weenie.io.records import (
    DAMAGED,
    STAMP,
    Record,
    is_done,
    is_outdated,
    result_id,
    with_inputs,
)
from napari_weenie.io.scans.writing import is_whole, stored_record
from napari_weenie.names import path_of, suffix
from napari_weenie.progress import warn
from napari_weenie.volume import Volume
from napari_weenie.workflows.jobs import Job
from napari_weenie.workflows.outcomes import Options
from napari_weenie.workflows.planning import Item, error_map_of


def earlier_results(folder: Path, word: str) -> dict[tuple[str, str], Path]:
    """Find by inputs and contrast the results in `folder` that earlier releases named otherwise."""
    paths = (path for path in folder.glob(f"*_{word}.*") if suffix(path.name))
    records = ((path, stored_record(path) or {}) for path in paths)
    return {
        (record["input_hash"], record.get("contrast", "")): path
        for path, record in records
        if "input_hash" in record and "format" not in record
    }


@dataclass(frozen=True)
class Status:
    """This tells which files of an item are `missing`, and whether its result is `outdated`.

    The `item` names other files than were planned if an earlier release had made them. `damaged`
    files are the wanted ones, but cut short, and so may be replaced.
    """

    item: Item
    missing: list[Path]
    outdated: bool = False
    damaged: Sequence[Path] = ()


def status_of(item: Item, options: Options, scans: Callable[[], Sequence[Volume]]) -> Status:
    """Compare the files of `item` with what is wanted. Its `scans` are read only if need be."""
    job = item.job
    paths = wanted_files(item, options)
    if is_made_of_unchanged_files(item, paths):
        return Status(item, [])
    wanted = with_inputs(job.record, scans())
    earlier = options.earlier.get((wanted["input_hash"], wanted["contrast"]))
    if earlier and not paths[0].exists() and suffix(earlier.name) == suffix(paths[0].name):
        theirs = replace(item, result=earlier, error_map=error_map_of(earlier, job.word))
        if not _not_done(wanted_files(theirs, options), wanted, job):
            return Status(theirs, [])
        if is_outdated(stored_record(earlier), wanted):
            warn(f"{earlier} is outdated, and is kept. The new result is {paths[0]}.")
    missing = _not_done(paths, wanted, job)
    stored = stored_record(paths[0])
    is_kept = bool(missing) and not options.overwrite
    if is_kept and stored and stored.get(DAMAGED):
        raise WeenieError(f"{paths[0]} has a damaged record. Make it anew with --overwrite.")
    damaged = [path for path in missing if is_done(stored_record(path), wanted, job.model)]
    for path in damaged:
        warn(f"{path} was cut short, and is made anew.")
    return Status(item, missing, is_kept and is_outdated(stored, wanted), damaged)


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
    text = ascii([stamps, item.job.record.get("thickness")])
    return hashlib.sha256(text.encode()).hexdigest()[:16] if all(stamps) else ""


def _not_done(paths: Sequence[Path], wanted: Record, job: Job) -> list[Path]:
    return [
        path
        for path in paths
        if not (is_done(stored_record(path), wanted, job.model) and is_whole(path))
    ]


def is_reported(item: Item, record: Record, options: Options) -> bool:
    """Tell whether the report describes the result with this `record`, against today's truth."""
    return (result_id(record), scored_against(item)) in (options.reported or ())


def scored_against(item: Item) -> str:
    """Hash the true scan and the mask of `item`, so that new ones are scored; '' without either."""
    if not item.truth:
        return ""
    # A file whose stamp is unknown is scored anew each time.
    stamps = [each.stamp() or time.time_ns() for each in (item.truth, item.lesions) if each]
    return "s" + hashlib.sha256(ascii(stamps).encode()).hexdigest()[:12]


def seems_made(item: Item) -> bool:
    """Tell without reading a scan whether the result of `item` is there, whole and no older."""
    record = stored_record(item.result) if item.result else None
    if not (item.result and record and is_whole(item.result)):
        return False
    # A copy of the study changes the stamp, but no date and no voxel.
    dates = (os.path.getmtime(path_of(scan.name)) for scan in item.scans)
    is_newer = (
        len(record.get("sources", item.scans)) == len(item.scans)
        and max(dates) <= item.result.stat().st_mtime
    )
    return record.get(STAMP) == stamp_of(item) or is_newer
