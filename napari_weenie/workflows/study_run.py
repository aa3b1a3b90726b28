"""A study is completed as the user wishes: its models are chosen or learned, and then run."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from pathlib import Path

from napari_weenie.contrasts import ANY, CONTRASTS, TARGETS
from napari_weenie.errors import WeenieError
from napari_weenie.io.files import check_output
from napari_weenie.io.models.file import load_model
from napari_weenie.io.scans.reading import merge_slices, pinned
from napari_weenie.methods.base import Model, purpose, source_contrasts
from napari_weenie.progress import uninterrupted
from napari_weenie.reports.updating import check_report
from napari_weenie.settings import Tuning
from napari_weenie.studies import bids
from napari_weenie.studies.visits import Visit
from napari_weenie.workflows.cohort_learning import learned_model, model_file
from napari_weenie.workflows.completion import USUAL, models_for
from napari_weenie.workflows.gaps import left_out_of
from napari_weenie.workflows.jobs import SynthesisJob
from napari_weenie.workflows.outcomes import Options
from napari_weenie.workflows.reporting import report_outcomes
from napari_weenie.workflows.reuse import earlier_results
from napari_weenie.workflows.study_completion import CompletedVisit, Request, complete_study


@dataclass(frozen=True)
class Wishes:
    """These are the user's choices for completing a study.

    Attributes:
        output: The folder of the results.
        contrasts: Those that each visit should have.
        tuning: Of every synthesis.
        like: Scans whose contrast the results take.
        models: Files or names of models. Each makes its own contrast, in place of the bundled one.
        learn: Adapt the bundled networks to the study's whole visits.
        effort: Scales how long they learn.
        acquired: Also write the acquired contrasts on the results' grid.
        format: Of the results: a key of `planning.ENDINGS`, or None for NIfTI.
        error_maps: Write those too.
        report: The folder of the report, if there is to be one.
        overwrite: Replace results that are not the wanted ones.
    """

    output: Path
    contrasts: Sequence[str] = USUAL
    tuning: Tuning = field(default_factory=Tuning)
    like: Sequence[str] = ()
    models: Sequence[str] = ()
    learn: bool = False
    effort: float = 1
    acquired: bool = False
    format: str | None = None
    error_maps: bool = False
    report: Path | None = None
    overwrite: bool = False


def given_models(names: Sequence[str]) -> dict[str, Model]:
    """Load the models with these `names`, by the contrast that each makes."""
    models: dict[str, Model] = {}
    for name in names:
        model = load_model(name)
        contrast = model.contrasts[1].upper()
        sources = {each.upper() for each in source_contrasts(model)}
        if (
            contrast not in TARGETS
            or model.variants[0].same_contrast
            or not sources <= {ANY, *CONTRASTS}
        ):
            raise WeenieError(
                f"The model {model.name} is {purpose(model)}, so it fills no gap. Give one that "
                "makes a T1, T2, FLAIR or PD from others, with its --contrasts named."
            )
        if models.setdefault(contrast, model) is not model:
            raise WeenieError(f"Two of the models make a {contrast}. Give one for each contrast.")
    return models


def request_for(wishes: Wishes, learned: Mapping[str, Model] | None = None) -> Request:
    """Choose the job for each contrast: by a `learned` model, a given one or the bundled one."""
    own = {**given_models(wishes.models), **(learned or {})}
    like = pinned(merge_slices(wishes.like))
    models = models_for([c for c in wishes.contrasts if c not in own], like) | own
    options = Options(
        overwrite=wishes.overwrite,
        error_maps=wishes.error_maps or wishes.report is not None,  # The Review tab shows them.
        earlier=earlier_results(wishes.output, SynthesisJob.word),
    )
    jobs = {c: SynthesisJob(models[c], wishes.tuning) for c in wishes.contrasts}
    return Request(jobs, wishes.output, wishes.format, options, wishes.like, wishes.acquired)


def foreseen_request(wishes: Wishes) -> Request:
    """Choose the jobs without reading a scan: by the models that are learned already, if any."""
    files = {c: model_file(wishes.output, c) for c in wishes.contrasts if wishes.learn}
    learned = {contrast: load_model(file) for contrast, file in files.items() if file.exists()}
    return request_for(replace(wishes, like=()), learned)


def run_study(
    visits: Sequence[Visit],
    wishes: Wishes,
    executor: Executor | None = None,
    *,
    on_visit: Callable[[CompletedVisit], object],
    tell: Callable[[str], object],
) -> list[CompletedVisit]:
    """Complete a study. If it is stopped, the visits that were finished are still reported.

    Args:
        visits: The study, `with_labels`.
        wishes: What to make, and how.
        executor: Does the visits; by default they are done here, one by one.
        on_visit: Is given each visit once it is finished.
        tell: Is told in a sentence what came of learning each contrast.

    Returns:
        All visits, as their images were found.
    """
    check_output(wishes.output / ".weenie-probe", overwrite=True)
    reported = None
    if wishes.report:
        reported = check_report(wishes.report, overwrite=wishes.overwrite, inputs=())
    if first := next((s for visit in visits for s in visit.scans if s.bids_folder), None):
        bids.describe_derivatives(wishes.output, bids.top_of(first.location))
    learned = {}
    for contrast in wishes.contrasts if wishes.learn else ():
        if model := learned_model(visits, contrast, wishes.output, wishes.effort, tell):
            learned[contrast] = model
    request = request_for(wishes, learned)
    request = replace(request, options=replace(request.options, reported=reported))
    done = []
    try:
        for each in complete_study(visits, request, executor):
            done.append(each)
            on_visit(each)
    finally:
        if wishes.report and done:
            with uninterrupted():
                outcomes = [outcome for each in done for outcome in each.outcomes]
                left_out = [scan for each in done for scan in left_out_of(each.visit)]
                report_outcomes(wishes.report, outcomes, left_out)
    return done


def usual_output(study: Path) -> Path:
    """Suggest a folder for the results: among a BIDS study's derivatives, or else beside it."""
    if (study / bids.DESCRIPTION).is_file():
        return study / "derivatives" / "weenie"
    return study.with_name(f"{study.name if study.is_dir() else study.stem}-weenie")
