"""A model is trained from files, and saved, for the command line and for Slicer."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from napari_weenie.io.files import check_output
from napari_weenie.io.models import library
from napari_weenie.io.models.file import load_model, save_model
from napari_weenie.methods.base import Model
from napari_weenie.settings import Settings
from napari_weenie.studies.cases import Cohort, LeftOut
from napari_weenie.studies.cohort_table import Entry
from napari_weenie.studies.cohorts import named_cases, read_cohort
from napari_weenie.studies.visits import EVERYONE, Labels
from napari_weenie.workflows import cluster
from napari_weenie.workflows.screening import readable
from napari_weenie.workflows.training import train
from napari_weenie.workflows.vetting import vetted_if_need_be


def train_from_files(
    entries: Sequence[Entry],
    cohort_path: Path | None,
    settings: Settings,
    output: Path,
    *,
    labels: Labels = EVERYONE,
    start_from: str | None = None,
    overwrite: bool = False,
    scheduler: str | None = None,
    on_left_out: Callable[[Sequence[LeftOut]], object],
) -> tuple[Model, int]:
    """Train a model and save it.

    Args:
        entries: Pairs and unpaired scans that were named one by one. They must all be readable.
        cohort_path: A table or a folder with more. Its broken scans are left out.
        settings: How to train.
        output: The model's file.
        labels: Choose some of the cohort's visits.
        start_from: The name or the file of a model to adapt.
        overwrite: Replace the file if it exists.
        scheduler: The address of a cluster to work on.
        on_left_out: Is told before training what the cohort leaves out.

    Returns:
        The model, and the number of broken scans.
    """
    start = load_model(start_from) if start_from else None
    cases = named_cases(entries).cases
    contrasts = settings.contrasts or (start.contrasts if start else ("T1", "T2"))
    cohort = Cohort()
    if cohort_path:
        cohort = read_cohort(
            cohort_path,
            contrasts,
            labels,
            self_pairs=max(settings.downsample) > 1,
            vet=vetted_if_need_be,
        )
    inputs = [scan.name for case in (*cases, *cohort.cases) for scan in case.scans]
    inputs += [str(cohort_path)] if cohort_path else []
    inputs += [str(library.locate(start_from))] if start_from else []
    check_output(output, overwrite=overwrite, inputs=inputs)
    for case in cases:
        for scan in case.scans:
            scan.check()
    with cluster.connected(scheduler) as executor:
        cohort = Cohort(cases, cohort.left_out) + readable(cohort.cases, executor)
        on_left_out(cohort.left_out)
        model = train(
            [
                (case.scans[:-1], case.target)
                for case in cohort.cases
                if case.source and case.target
            ],
            [case.source for case in cohort.cases if case.source and not case.target],
            [case.target for case in cohort.cases if case.target and not case.source],
            settings,
            executor=executor,
            start_from=start,
        )
    model = replace(model, name=output.stem)
    save_model(model, output, overwrite=overwrite)
    return model, sum(scan.broken for scan in cohort.left_out)
