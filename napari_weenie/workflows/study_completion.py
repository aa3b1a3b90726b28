"""A whole study is completed visit by visit.

Each visit is one piece of work: its images are vetted, and its gaps are made from the same pass.
"""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from functools import cache, partial
from pathlib import Path

from napari_weenie.contrasts import ANY
from napari_weenie.io.files import clear_scratch
from napari_weenie.methods.base import Model, source_contrasts
from napari_weenie.parallel import per_scan
from napari_weenie.progress import report_progress, track, warn
from napari_weenie.stages import Stage
from napari_weenie.studies.identify import examine
from napari_weenie.studies.listed import ListedScan
from napari_weenie.studies.visits import Visit
from napari_weenie.workflows import gaps, vetting_cache
from napari_weenie.workflows.acquired import AcquiredJob
from napari_weenie.workflows.batch import run_together
from napari_weenie.workflows.jobs import Job, SynthesisJob
from napari_weenie.workflows.outcomes import Options, ScanResult
from napari_weenie.workflows.planning import Item, distinct_stems, plan
from napari_weenie.workflows.reuse import seems_made
from napari_weenie.workflows.vetting import is_routine, vetted, vetted_if_need_be


@dataclass(frozen=True)
class Request:
    """This is what is asked of each visit of a study.

    Attributes:
        jobs: By contrast, what makes it.
        output: The folder of the results.
        format: Theirs: a key of `planning.ENDINGS`, or None for NIfTI.
        options: How the batch runs.
        inputs: The files in `output` that are inputs of this run, and are never replaced.
        acquired: Also write the acquired contrasts on the results' grid.
    """

    jobs: Mapping[str, SynthesisJob]
    output: Path
    format: str | None = None
    options: Options = field(default_factory=Options)
    inputs: Sequence[str] = ()
    acquired: bool = False


@dataclass(frozen=True)
class CompletedVisit:
    """This is a `visit` as its images were found, with its `states` by contrast and `outcomes`."""

    visit: Visit
    states: dict[str, str]
    outcomes: Sequence[ScanResult] = ()


def with_labels(visits: Sequence[Visit]) -> list[Visit]:
    """Give each scan that may lead a result a label that no other in the study has."""
    scans = {
        scan.location: scan for visit in visits for scan in visit.scans if scan.info.is_anatomy
    }
    stems = distinct_stems([(scan.label, location) for location, scan in scans.items()])
    labels = dict(zip(scans, stems, strict=True))
    return [
        replace(
            visit, scans=[replace(s, label=labels.get(s.location, s.label)) for s in visit.scans]
        )
        for visit in visits
    ]


def sources_for(visit: Visit, model: Model) -> list[ListedScan]:
    """List the scans of `visit` that `model` reads, in its order; none if one is missing."""
    sources = visit.sources()
    if model.contrasts[0] == ANY:
        return sources
    by_contrast = {scan.info.contrast: scan for scan in sources}
    needed = [contrast.upper() for contrast in source_contrasts(model)]
    return [by_contrast[c] for c in needed] if set(needed) <= set(by_contrast) else []


def states_of(visit: Visit, contrasts: Iterable[str], request: Request | None) -> dict[str, str]:
    """Tell for each of `contrasts` whether `visit` has it, or whether it can be made."""
    states = {contrast: gaps.state_of(visit, contrast) for contrast in contrasts}
    for contrast, job in request.jobs.items() if request else ():
        if states.get(contrast) == gaps.TO_BE_MADE and not sources_for(visit, job.model):
            states[contrast] = f"{gaps.IMPOSSIBLE}: its model needs {job.model.contrasts[0]}"
    return states


def items_of(visit: Visit, request: Request) -> dict[str, Item]:
    """Plan, by contrast, what is to be written for `visit`."""
    is_defaced = any(scan.defaced for scan in visit.scans)
    work: dict[str, tuple[Job, list[ListedScan]]] = {}
    for contrast, state in states_of(visit, request.jobs, request).items():
        job = request.jobs[contrast]
        tuning = replace(job.tuning, deface=job.tuning.deface or is_defaced)
        if state == gaps.TO_BE_MADE:
            work[contrast] = (
                job if tuning == job.tuning else replace(job, tuning=tuning),
                sources_for(visit, job.model),
            )
    if request.acquired and request.jobs:
        # The scan that gives the results their grid comes first.
        leads = [sources[0] for _, sources in work.values()]
        scans = list(dict.fromkeys([*leads[:1], *visit.sources()]))
        for number, scan in enumerate(scans):
            contrast = str(scan.info.contrast)
            work[contrast] = (
                AcquiredJob.of([s.info.grid for s in scans], number, contrast, tuning),
                scans,
            )
    items = {}
    for contrast, (each, scans) in work.items():
        cases = [visit.case(scans, of_visit=True)]
        (item,) = plan(
            cases, each, request.output, request.format, contrast, request.inputs, is_folder=True
        )
        items[contrast] = replace(item, error_map=None) if each.word == "preproc" else item
    return items


def foreseen(
    visit: Visit, contrasts: Sequence[str], request: Request | None, *, look: bool = True
) -> CompletedVisit:
    """Tell what a run would find and make for `visit`, with no more reading than a choice needs.

    Without a `request`, only results that lie inside the study are known to be made. Unless it may
    `look`, no image is read at all.
    """
    known = vetting_cache.recalled(visit, request.output) if request else None
    visit = known or (vetted_if_need_be(visit) if look else visit)
    states = states_of(visit, contrasts, request)
    if request:
        made = {c for c, item in items_of(visit, request).items() if seems_made(item)}
    else:
        made = {str(scan.info.contrast) for scan in visit.scans if scan.info.is_result}
    states |= {c: gaps.MADE for c in made if states.get(c) == gaps.TO_BE_MADE}
    return CompletedVisit(visit, states)


def foresee(
    visits: Sequence[Visit],
    contrasts: Sequence[str],
    request: Request | None = None,
    *,
    look: bool = True,
) -> list[CompletedVisit]:
    """Tell what is `foreseen` for each of `visits`."""
    found = (foreseen(visit, contrasts, request, look=look) for visit in visits)
    return list(track(found, "Choosing the scans", len(visits)))


def complete_visit(visit: Visit, request: Request) -> CompletedVisit:
    """Vet the images of `visit`, and make and save what it lacks."""
    read = cache(examine)
    found = vetting_cache.recalled(visit, request.output)
    if found is None:
        report_progress(Stage.PREPARING)
        found = vetted(visit, read)
        vetting_cache.remember(visit, found, request.output)
    for scan in found.scans:
        if scan.confirmed and scan.objection and not is_routine(scan.objection):
            warn(f"{scan.info.name} {scan.objection}.")
    items = items_of(found, request)
    outcomes = run_together(list(items.values()), request.options, read)
    states = states_of(found, request.jobs, request)
    for contrast, outcome in zip(items, outcomes, strict=True):
        if states.get(contrast) == gaps.TO_BE_MADE:
            states[contrast] = gaps.FAILED if outcome.failure else gaps.MADE
    return CompletedVisit(found, states, outcomes)


def complete_study(
    visits: Sequence[Visit], request: Request, executor: Executor | None = None
) -> Iterator[CompletedVisit]:
    """Complete each of the `visits`, which come `with_labels`, on `executor` if there is
    one, in order.
    """
    for folder in (request.output, *request.output.glob("sub-*/**/anat")):
        clear_scratch(folder)
    inside = os.path.realpath(request.output) + os.sep
    inputs = [
        *request.inputs,
        *(s.location for v in visits for s in v.scans if not s.info.is_result),
    ]
    request = replace(request, inputs=[n for n in inputs if os.path.realpath(n).startswith(inside)])
    work = partial(complete_visit, request=request)
    if executor is None:
        done: Iterator[CompletedVisit] = map(work, visits)
    else:
        done = per_scan(work, visits, executor, on_crash=partial(_crashed, request=request))
    for each in track(done, Stage.VISITS, len(visits)):
        # A worker's copy of an item would hold a copy of the model.
        for outcome in each.outcomes:
            if isinstance(job := outcome.item.job, SynthesisJob):
                outcome.item = replace(outcome.item, job=request.jobs[job.contrast.upper()])
        yield each


def _crashed(visit: Visit, reason: str, request: Request) -> CompletedVisit:
    items = items_of(visit, request)
    states = {
        c: gaps.FAILED if c in items else state
        for c, state in states_of(visit, request.jobs, request).items()
    }
    failures = [ScanResult(item, failure=f"{item.scans[0]} {reason}") for item in items.values()]
    return CompletedVisit(visit, states, failures)
