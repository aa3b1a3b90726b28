"""A batch runs jobs on many scans. One bad scan stops no other, and nothing is done twice."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from contextlib import contextmanager
from dataclasses import replace
from functools import cache, partial

from napari_weenie.errors import Cancelled, explain
from napari_weenie.io.files import claimed, clear_scratch
from napari_weenie.io.scans.reading import ScanFile
from napari_weenie.io.scans.writing import stored_record
from napari_weenie.parallel import per_scan
from napari_weenie.preprocessing.findings import Findings
from napari_weenie.preprocessing.subject import Subject
from napari_weenie.progress import Monitor, track, warn
from napari_weenie.studies import bids
from napari_weenie.studies.identify import examine, load_volume
from napari_weenie.volume import Volume
from napari_weenie.workflows.outcomes import Options, ScanResult
from napari_weenie.workflows.planning import Item
from napari_weenie.workflows.reuse import (
    is_made_of_unchanged_files,
    is_reported,
    status_of,
    wanted_files,
)
from napari_weenie.workflows.saving import make_and_save
from napari_weenie.workflows.scoring import score_and_picture


def run(
    items: Sequence[Item], options: Options, executor: Executor | None = None
) -> list[ScanResult]:
    """Do each of `items`, on `executor` if there is one, and return what became of each."""
    for folder in {item.result.parent for item in items if item.result}:
        clear_scratch(folder)
    by_scans: dict[tuple[ScanFile, ...], list[Item]] = {}
    for item in items:
        by_scans.setdefault(item.scans, []).append(item)
    groups = list(by_scans.values())
    work = partial(run_together, options=options)
    if executor is None and len(groups) == 1:
        return work(groups[0])  # with the scan's own progress
    # One head at a time, on all cores: memory then does not grow with the machine.
    done = track(
        per_scan(work, groups, executor, at_once=1, on_crash=_crashed), "Scans", len(groups)
    )
    # A worker's copy of an item would hold a copy of the model.
    return [
        replace(outcome, item=replace(outcome.item, job=item.job))
        for outcomes, group in zip(done, groups, strict=True)
        for outcome, item in zip(outcomes, group, strict=True)
    ]


def _crashed(items: Sequence[Item], reason: str) -> list[ScanResult]:
    return [ScanResult(item, failure=f"{item.scans[0]} {reason}") for item in items]


def run_together(
    items: Sequence[Item], options: Options, read: Callable[[ScanFile], Findings] | None = None
) -> list[ScanResult]:
    """Do `items` that are all of one head. Its scans are `read` once, and the jobs share work."""
    read = read or cache(examine)
    subjects = cache(lambda scans: Subject(list(map(read, scans))))
    outcomes = [ScanResult(item) for item in items]
    for outcome in outcomes if len(outcomes) > 1 else ():
        with _heard_by(outcome):
            _announce(outcome.item, partial(subjects, outcome.item.scans), options)
    for outcome in outcomes:
        with _heard_by(outcome):
            if not outcome.failure:
                _process(outcome, partial(subjects, outcome.item.scans), options)
        outcome.warnings = list(dict.fromkeys(outcome.warnings))
        for message in outcome.warnings:
            warn(message)
    return outcomes


@contextmanager
def _heard_by(outcome: ScanResult) -> Iterator[None]:
    try:
        with Monitor(on_warning=outcome.warnings.append):
            yield
    except Cancelled:
        raise
    except Exception as error:
        outcome.failure = explain(error)


def _announce(item: Item, subject: Callable[[], Subject], options: Options) -> None:
    may_write = item.result and (options.overwrite or not item.result.exists())
    if item.result and may_write and not is_made_of_unchanged_files(item, [item.result]):
        item.job.prepare(subject())


def _process(outcome: ScanResult, subject: Callable[[], Subject], options: Options) -> None:
    result = _save(outcome, subject, options) if outcome.item.result else None
    item = outcome.item
    if item.result and not result and is_reported(item, outcome.record, options):
        return
    if item.result and options.reported is None:
        return
    if not item.result or not (result or outcome.outdated or "quality" in outcome.record):
        result = item.job.run(subject(), error_map=options.reported is not None)[0]
        outcome.record = outcome.record or result.metadata["synthesis"]
    elif not result:
        result = load_volume(item.result)
        outcome.warnings += outcome.record.get("warnings", [])
    score_and_picture(subject().findings[0], result, options, outcome)


def _save(outcome: ScanResult, subject: Callable[[], Subject], options: Options) -> Volume | None:
    """Make and write what is missing, and return the result if it had to be made."""
    status = status_of(outcome.item, options, lambda: subject().volumes)
    item = status.item
    paths = wanted_files(item, options)
    result = None
    if status.outdated:
        warn(
            f"{paths[0]} is outdated: an earlier release's model made it. "
            "It is kept; --overwrite replaces it."
        )
    elif status.missing:
        with claimed(paths[0]):
            result = make_and_save(subject(), status, options)
    outcome.item = item
    outcome.is_remade = result is not None and paths[0] in status.missing
    outcome.outdated = status.outdated
    outcome.done_before = not status.missing
    outcome.record = stored_record(paths[0]) or {}
    if item.sidecar and not status.outdated:
        for path in paths:
            bids.write_sidecar(path, [scan.name for scan in item.scans], stored_record(path))
    return result
