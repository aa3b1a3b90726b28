"""`weenie complete` looks at a study, or fills its gaps."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from napari_weenie.cli.arguments import declared
from napari_weenie.cli.batches import finish_batch, labels, print_left_out, print_outcome
from napari_weenie.errors import WeenieError
from napari_weenie.io.files import check_output
from napari_weenie.io.scans.reading import merge_slices, pinned
from napari_weenie.reports.updating import check_report
from napari_weenie.settings import Tuning
from napari_weenie.studies.cohorts import read_visits
from napari_weenie.studies.plan import write_plan
from napari_weenie.workflows import cluster
from napari_weenie.workflows.completion import USUAL, models_for, wanted_contrasts
from napari_weenie.workflows.gaps import gap_table, left_out_of
from napari_weenie.workflows.jobs import SynthesisJob
from napari_weenie.workflows.outcomes import Options
from napari_weenie.workflows.reuse import earlier_results
from napari_weenie.workflows.study_completion import (
    CompletedVisit,
    Request,
    complete_study,
    foresee,
    with_labels,
)


def complete_study_as(asked: Namespace) -> int:
    """Do what was `asked` of `weenie complete`, and return the exit code."""
    if not (asked.output or asked.dry_run):
        raise WeenieError("Say where the results go with --output, or look first with --dry-run.")
    if asked.plan:
        check_output(asked.plan, overwrite=asked.overwrite, inputs=[asked.study])
    contrasts = wanted_contrasts(asked.to or USUAL)
    visits = with_labels(read_visits(asked.study, labels(asked)))
    if asked.dry_run:
        request = _request(asked, contrasts) if asked.output else None
        return _tell(foresee(visits, contrasts, request), contrasts, asked, None)
    request = _request(asked, contrasts)
    report = asked.output if asked.report is True else asked.report
    if report:
        reported = check_report(report, overwrite=asked.overwrite, inputs=[asked.study])
        request = replace(request, options=replace(request.options, reported=reported))
    done = []
    with cluster.connected(asked.scheduler) as executor:
        for each in complete_study(visits, request, executor):
            done.append(each)
            for outcome in each.outcomes:
                print_outcome(outcome)
    return _tell(done, contrasts, asked, report)


def _request(asked: Namespace, contrasts: Sequence[str]) -> Request:
    tuning = Tuning(**declared(asked, Tuning))
    like = [] if asked.dry_run else pinned(merge_slices(asked.like))
    jobs = {c: SynthesisJob(model, tuning) for c, model in models_for(contrasts, like).items()}
    options = Options(
        overwrite=asked.overwrite,
        error_maps=asked.error_map or bool(asked.report),  # The Review tab shows them.
        earlier=earlier_results(asked.output, SynthesisJob.word),
    )
    return Request(jobs, asked.output, asked.format, options, asked.like)


def _tell(
    done: Sequence[CompletedVisit], contrasts: Sequence[str], asked: Namespace, report: Path | None
) -> int:
    print(gap_table(((each.visit, each.states) for each in done), contrasts))
    if asked.plan:
        write_plan(asked.plan, [each.visit for each in done])
    left_out = [scan for each in done for scan in left_out_of(each.visit)]
    if asked.dry_run:
        print_left_out(left_out)
        return any(scan.broken for scan in left_out)
    return finish_batch([o for each in done for o in each.outcomes], left_out, report)
