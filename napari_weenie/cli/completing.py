"""`weenie complete` looks at a study, or fills its gaps."""

from __future__ import annotations

from argparse import Namespace
from pathlib import Path

from napari_weenie.cli.arguments import declared
from napari_weenie.cli.batches import exit_code, labels, print_left_out, print_outcome
from napari_weenie.errors import WeenieError
from napari_weenie.io.files import check_output
from napari_weenie.reports.updating import PAGE
from napari_weenie.settings import Settings, Tuning
from napari_weenie.studies.cohorts import read_visits
from napari_weenie.studies.plan import write_plan
from napari_weenie.workflows import cluster
from napari_weenie.workflows.completion import USUAL, wanted_contrasts
from napari_weenie.workflows.gaps import gap_table, left_out_of
from napari_weenie.workflows.reporting import summary
from napari_weenie.workflows.study_completion import CompletedVisit, foresee, with_labels
from napari_weenie.workflows.study_run import (
    Wishes,
    foreseen_request,
    given_models,
    run_study,
)


def complete_study_as(asked: Namespace) -> int:
    """Do what was `asked` of `weenie complete`, and return the exit code."""
    if not (asked.output or asked.dry_run):
        raise WeenieError("Say where the results go with --output, or look first with --dry-run.")
    if asked.plan:
        check_output(asked.plan, overwrite=asked.overwrite, inputs=[asked.study])
    wishes = _wishes(asked)
    visits = with_labels(read_visits(asked.study, labels(asked)))
    if asked.dry_run:
        request = foreseen_request(wishes) if asked.output else None
        done = foresee(visits, wishes.contrasts, request)
    else:
        with cluster.connected(asked.scheduler) as executor:
            done = run_study(visits, wishes, executor, on_visit=_print_visit, tell=print)
    print(gap_table(((each.visit, each.states) for each in done), wishes.contrasts))
    if asked.plan:
        write_plan(asked.plan, [each.visit for each in done])
    outcomes = [outcome for each in done for outcome in each.outcomes]
    left_out = [scan for each in done for scan in left_out_of(each.visit)]
    print_left_out(left_out)
    if not asked.dry_run:
        print(summary(outcomes, left_out))
    if wishes.report and not asked.dry_run:
        print(f"Wrote {wishes.report / PAGE}")
    return exit_code(outcomes, left_out)


def _wishes(asked: Namespace) -> Wishes:
    if asked.effort is not None and not asked.learn:
        raise WeenieError("--effort sets how long --learn takes. Add --learn, or leave it out.")
    if asked.learn and asked.like:
        raise WeenieError("--learn takes the cohort's own contrast. Leave --like out.")
    own = list(given_models(asked.models))
    return Wishes(
        output=asked.output or Path(),
        contrasts=wanted_contrasts(asked.to or own or USUAL),
        tuning=Tuning(**declared(asked, Tuning)),
        like=asked.like,
        models=asked.models,
        learn=asked.learn,
        effort=Settings(effort=1 if asked.effort is None else asked.effort).effort,
        acquired=asked.all,
        format=asked.format,
        error_maps=asked.error_map,
        report=asked.output if asked.report is True else asked.report,
        overwrite=asked.overwrite,
    )


def _print_visit(done: CompletedVisit) -> None:
    for outcome in done.outcomes:
        print_outcome(outcome)
