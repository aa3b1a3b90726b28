"""One function for each command."""

from __future__ import annotations

import os
import sys
from argparse import Namespace
from dataclasses import replace
from itertools import zip_longest
from pathlib import Path

from napari_weenie.cli.arguments import declared
from napari_weenie.cli.batches import labels, print_left_out, run_batch, write_results
from napari_weenie.cli.completing import complete_study_as
from napari_weenie.cli.describing import describe_cohort, describe_scan
from napari_weenie.errors import WeenieError
from napari_weenie.io.models import library
from napari_weenie.io.models.file import load_model, model_for
from napari_weenie.io.scans.reading import list_series, merge_slices, pinned
from napari_weenie.methods.base import purpose
from napari_weenie.names import counted
from napari_weenie.progress import warn
from napari_weenie.reports.accepted import export_accepted
from napari_weenie.reports.table import find_report
from napari_weenie.settings import Settings, Slicing, Tuning, specs
from napari_weenie.slicer_module.layout import lay_out
from napari_weenie.studies.cases import Cohort
from napari_weenie.studies.cohort_table import Entry
from napari_weenie.studies.cohorts import named_cases, read_cohort, read_stacks
from napari_weenie.studies.identify import load_volume
from napari_weenie.workflows.cohort_training import train_from_files
from napari_weenie.workflows.demo import FILES, run_demo
from napari_weenie.workflows.jobs import Job, SharpeningJob, SynthesisJob
from napari_weenie.workflows.outcomes import Options
from napari_weenie.workflows.planning import plan
from napari_weenie.workflows.synthesis import with_contrast_of
from napari_weenie.workflows.vetting import vetted_if_need_be


def demo(asked: Namespace) -> None:
    """Run `weenie demo`."""
    volumes = run_demo(asked.output, asked.method)
    print(f"Wrote {', '.join(FILES)} to {asked.output}")
    headless = sys.platform == "linux" and not any(map(os.getenv, ("DISPLAY", "WAYLAND_DISPLAY")))
    if not (asked.no_view or headless):
        try:
            from napari_weenie.gui.demo import show
        except ImportError as error:
            raise WeenieError(
                "napari cannot open without Qt. Install the extra 'all', or pass --no-view."
            ) from error
        show(*volumes)


def train(asked: Namespace) -> int:
    """Run `weenie train`, and return the exit code."""
    entries = _pairs(asked)
    entries += [Entry("", scan) for scan in merge_slices(asked.source)]
    entries += [Entry("", None, scan) for scan in merge_slices(asked.target)]
    model, broken = train_from_files(
        entries,
        asked.cohort,
        Settings(**declared(asked, Settings)),
        asked.output,
        labels=labels(asked),
        start_from=asked.start_from,
        overwrite=asked.overwrite,
        scheduler=asked.scheduler,
        on_left_out=print_left_out,
    )
    print(f"{model}\nSaved to {asked.output}")
    if broken:
        print(f"Error: {broken} of the cohort's rows were left out.", file=sys.stderr)
    return 1 if broken else 0


def synthesize(asked: Namespace) -> int:
    """Run `weenie synthesize`, and return the exit code."""
    job = _synthesis_job(asked)
    return _write(asked, job, _cohort(asked, job))


def sharpen(asked: Namespace) -> int:
    """Run `weenie sharpen`, and return the exit code."""
    job = SharpeningJob(Slicing(**declared(asked, Slicing)))
    return _write(
        asked,
        job,
        read_stacks(asked.cohort, job.slicing, labels(asked)) if asked.cohort else Cohort(),
    )


def complete(asked: Namespace) -> int:
    """Run `weenie complete`, and return the exit code."""
    return complete_study_as(asked)


def evaluate(asked: Namespace) -> int:
    """Run `weenie evaluate`, and return the exit code."""
    job = _synthesis_job(asked)
    pairs = _pairs(asked)
    if asked.lesions and len(asked.lesions) != len(pairs):
        raise WeenieError(
            f"There are {counted(len(asked.lesions), 'mask')} for "
            f"{counted(len(pairs), 'pair')}. Give "
            "--lesions once for each --pair. In a table, add the column lesions."
        )
    pairs = [replace(pair, lesions=mask) for pair, mask in zip_longest(pairs, asked.lesions)]
    cohort = named_cases(pairs) + _cohort(asked, job)
    cohort = cohort.having("source").having("target")
    if not cohort.cases:
        print_left_out(cohort.left_out)
        raise WeenieError(
            "There is no pair to score. Give --pair SOURCE TARGET, or a --cohort with true scans."
        )
    options = Options(align=not asked.no_register)
    return run_batch(
        asked, plan(cohort.cases, job, None), cohort.left_out, options, asked.report, asked.cohort
    )


def _cohort(asked: Namespace, job: SynthesisJob) -> Cohort:
    if not asked.cohort:
        return Cohort()
    return read_cohort(asked.cohort, job.model.contrasts, labels(asked), vet=vetted_if_need_be)


def _synthesis_job(asked: Namespace) -> SynthesisJob:
    tuning = Tuning(**declared(asked, Tuning))
    model = load_model(asked.model) if asked.model else model_for(asked.to)
    return SynthesisJob(with_contrast_of(pinned(merge_slices(asked.like)), model), tuning)


def _pairs(asked: Namespace) -> list[Entry]:
    pairs = [merge_slices(pair) if len(pair) > 2 else pair for pair in asked.pair]
    if short := [pair for pair in pairs if len(pair) < 2]:
        raise WeenieError(f"--pair {short[0][0]} is one scan. Give a source, then its target.")
    return [Entry("", first, last, others=(*others,)) for first, *others, last in pairs]


def _write(asked: Namespace, job: Job, cohort: Cohort) -> int:
    scans = merge_slices(asked.scans)
    others = merge_slices(asked.others)
    if others and not scans:
        raise WeenieError("--with needs a scan to go with. In a table, add the column source2.")
    named = [Entry("", scan, others=tuple(o for o in others if o != scan)) for scan in scans]
    cohort = (named_cases(named) + cohort).having("source")
    if not cohort.cases:
        print_left_out(cohort.left_out)
        raise WeenieError(
            f"There is no scan to {asked.command}. Name one, or give a --cohort that has one."
        )
    return write_results(
        asked,
        plan(cohort.cases, job, asked.output, asked.format, inputs=getattr(asked, "like", ())),
        cohort.left_out,
        asked.cohort,
    )


def models(_: Namespace) -> None:
    """Run `weenie models`."""
    for name, path in library.known_models().items():
        try:
            home = "bundled" if path.parent == library.BUNDLED else path
            print(f"{name:19} {purpose(load_model(path)):22} {home}")
        except WeenieError as error:
            warn(str(error))
    print("'weenie info NAME' shows a model's voxel sizes, training data and scores.")


def info(asked: Namespace) -> None:
    """Run `weenie info`."""
    name = asked.subject
    if name.lower().endswith(library.SUFFIX) or (
        name in library.known_models() and not os.path.exists(name)
    ):
        model = load_model(name)
        values = (f"{key}={getattr(model.settings, key)}" for key in specs(Settings))
        print(f"{model}\nSettings: {', '.join(values)}")
    elif name.lower().endswith((".csv", ".tsv", ".txt")) or os.path.isdir(name):
        describe_cohort(Path(name))
    elif os.path.isfile(name) and len(found := list_series(name)) > 1:
        for number, series in enumerate(found, 1):
            print(f"{name}::{number}  {series.description}")
    else:
        describe_scan(load_volume(name), name)


def slicer(asked: Namespace) -> None:
    """Run `weenie slicer`."""
    folder = lay_out(asked.output)
    print(
        f"The modules are in {folder}\n"
        "In 3D Slicer, open Edit > Application Settings > Modules, add that folder under\n"
        "'Additional module paths', and restart. They appear in the category WEENIE.\n"
        "Run this again after you upgrade or move napari-weenie."
    )


def export(asked: Namespace) -> None:
    """Run `weenie export`."""
    count = export_accepted(find_report(asked.results), asked.output)
    print(f"Wrote {counted(count, 'accepted result')} to {asked.output}")
