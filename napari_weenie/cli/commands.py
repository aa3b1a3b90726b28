"""One function for each command."""

from __future__ import annotations

import os
import sys
from argparse import Namespace
from dataclasses import replace
from pathlib import Path

from nibabel import aff2axcodes

from napari_weenie.cli.arguments import declared
from napari_weenie.errors import WeenieError
from napari_weenie.io import bids, library
from napari_weenie.io.cohort import Entry
from napari_weenie.io.files import check_output
from napari_weenie.io.model_file import load_model, save_model
from napari_weenie.io.provenance import mark
from napari_weenie.io.reading import ScanFile, list_series, load_volume, merge_slices
from napari_weenie.methods.base import purpose
from napari_weenie.progress import warn
from napari_weenie.settings import Settings, Slicing, Tuning, specs
from napari_weenie.slicer_module.layout import lay_out
from napari_weenie.volume import millimetres
from napari_weenie.workflows import batch, cluster, report, training
from napari_weenie.workflows.cohorts import read_cohort, read_stacks
from napari_weenie.workflows.demo import FILES, run_demo
from napari_weenie.workflows.jobs import Job, SharpeningJob, SynthesisJob
from napari_weenie.workflows.screening import readable


def demo(asked: Namespace) -> None:
    """`weenie demo`, as `asked`."""
    volumes = run_demo(asked.output)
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
    """`weenie train`, as `asked`. Returns the exit code."""
    settings = Settings(**declared(asked, Settings))
    start = load_model(asked.start_from) if asked.start_from else None
    entries = _pairs(asked)
    entries += [Entry("", scan) for scan in merge_slices(asked.source)]
    entries += [Entry("", None, scan) for scan in merge_slices(asked.target)]
    cohort = _cohort(
        asked.cohort,
        settings.contrasts or (start.contrasts if start else None),
        self_pairs=max(settings.downsample) > 1,
    )
    inputs = [scan for entry in entries + cohort for scan in entry.scans]
    inputs += [asked.cohort] if asked.cohort else []
    inputs += [str(library.locate(asked.start_from))] if start else []
    check_output(asked.output, overwrite=asked.overwrite, inputs=inputs)
    for entry in entries:  # What was named one by one must be there.
        for scan in entry.scans:
            ScanFile(scan).check()
    with cluster.connected(asked.scheduler) as executor:
        usable, failures = readable(cohort, executor)
        for failure in failures:
            print(f"Error: {failure}", file=sys.stderr)
        entries += usable
        model = training.train(
            [
                ([*map(ScanFile, e.scans[:-1])], ScanFile(e.target))
                for e in entries
                if e.source and e.target
            ],
            [ScanFile(e.source) for e in entries if e.source and not e.target],
            [ScanFile(e.target) for e in entries if e.target and not e.source],
            settings,
            executor=executor,
            start_from=start,
        )
    model = replace(model, name=asked.output.stem)
    save_model(model, asked.output, overwrite=asked.overwrite)
    print(f"{model}\nSaved to {asked.output}")
    if failures:
        print(f"Error: {len(failures)} of the cohort's rows were left out.", file=sys.stderr)
    return bool(failures)


def synthesize(asked: Namespace) -> int:
    """`weenie synthesize`, as `asked`. Returns the exit code."""
    model = load_model(asked.model)
    job = SynthesisJob(model, Tuning(**declared(asked, Tuning)))
    return _write(asked, job, _named_scans(asked) + _cohort(asked.cohort, model.contrasts))


def sharpen(asked: Namespace) -> int:
    """`weenie sharpen`, as `asked`. Returns the exit code."""
    job = SharpeningJob(Slicing(**declared(asked, Slicing)))
    stacks = read_stacks(asked.cohort, job.slicing) if asked.cohort else []
    return _write(asked, job, _named_scans(asked) + stacks)


def evaluate(asked: Namespace) -> int:
    """`weenie evaluate`, as `asked`. Returns the exit code."""
    model = load_model(asked.model)
    job = SynthesisJob(model, Tuning(**declared(asked, Tuning)))
    entries = _pairs(asked) + _cohort(asked.cohort, model.contrasts)
    items = batch.plan([entry for entry in entries if entry.target], job, None, "nifti", False)
    if not items:
        raise WeenieError(
            "There is no pair to score. Give --pair SOURCE TARGET, or a --cohort with true scans."
        )
    return _apply(asked, items, job, asked.report, align=not asked.no_register)


def _pairs(asked: Namespace) -> list[Entry]:
    pairs = [merge_slices(pair) if len(pair) > 2 else pair for pair in asked.pair]
    if short := [pair for pair in pairs if len(pair) < 2]:
        raise WeenieError(f"--pair {short[0][0]} is one scan. Give a source, then its target.")
    return [Entry("", first, last, others=(*others,)) for first, *others, last in pairs]


def _named_scans(asked: Namespace) -> list[Entry]:
    scans, others = merge_slices(asked.scans), tuple(merge_slices(asked.others))
    if others and not scans:
        raise WeenieError("--with needs a scan to go with. In a table, add the column source2.")
    return [Entry("", scan, others=tuple(o for o in others if o != scan)) for scan in scans]


def _write(asked: Namespace, job: Job, entries: list[Entry]) -> int:
    items = batch.plan(entries, job, asked.output, asked.format, asked.error_map)
    if not items:
        raise WeenieError(
            f"There is no scan to {asked.command}. Name one, or give a --cohort that has one."
        )
    home = asked.output.parent if items[0].result == asked.output else asked.output
    folder = home if asked.report is True else asked.report
    if folder is None:
        items = [replace(item, truth=None) for item in items]
    check_output(home / ".weenie-probe", overwrite=True)
    if any(item.sidecar for item in items):
        bids.describe_derivatives(asked.output, asked.cohort)
    return _apply(asked, items, job, folder, align=not job.model or job.model.settings.register)


def _apply(
    asked: Namespace, items: list[batch.Item], job: Job, folder: Path | None, *, align: bool
) -> int:
    if folder:
        report.check_report(
            folder, overwrite=asked.overwrite, inputs=[asked.cohort or items[0].scan]
        )
    options = batch.Options(job, asked.overwrite, thumbnails=bool(folder), align=align)
    with cluster.connected(asked.scheduler) as executor:
        outcomes = batch.run(items, options, executor)
    for outcome in outcomes:
        item = outcome.item
        if outcome.failure:
            named = "" if item.scan in outcome.failure else f"{item.scan}: "
            print(f"Error: {named}{outcome.failure}", file=sys.stderr)
            continue
        if item.result:
            print(f"{'Done before:' if outcome.done_before else 'Wrote'} {item.result}")
        if outcome.residual is not None:
            print(f"Cut into thick slices again, its residual is {outcome.residual:.2%}.")
        if outcome.score:
            print(f"{item.subject}: {outcome.score} (interpolation: {outcome.interpolation})")
    if len(outcomes) > 1:
        print(report.summary(outcomes))
    if folder:
        report.write_report(folder, outcomes, job.model)
        print(f"Wrote {report.report_paths(folder)[0]}")
    return any(outcome.failure for outcome in outcomes)


def _cohort(
    path: Path | None, contrasts: tuple[str, str] | None, *, self_pairs: bool = False
) -> list[Entry]:
    return read_cohort(path, contrasts or ("T1", "T2"), self_pairs=self_pairs) if path else []


def models(_: Namespace) -> None:
    """`weenie models`."""
    for name, path in library.known_models().items():
        try:
            home = "bundled" if path.parent == library.BUNDLED else path
            print(f"{name:19} {purpose(load_model(path)):22} {home}")
        except WeenieError as error:
            warn(str(error))
    print("'weenie info NAME' shows a model's voxel sizes, training data and scores.")


def info(asked: Namespace) -> None:
    """`weenie info`, as `asked`."""
    name = asked.subject
    if name.lower().endswith(library.SUFFIX) or (
        name in library.known_models() and not os.path.exists(name)
    ):
        model = load_model(name)
        values = (f"{key}={getattr(model.settings, key)}" for key in specs(Settings))
        print(f"{model}\nSettings: {', '.join(values)}")
    elif os.path.exists(name) and len(found := list_series(name)) > 1:
        for number, series in enumerate(found, 1):
            print(f"{name}::{number}  {series.description}")
    else:
        scan = load_volume(name)
        print(
            f"{name}: {' × '.join(map(str, scan.data.shape))} voxels "
            f"of {millimetres(scan.spacing)}, "
            f"axes {''.join(aff2axcodes(scan.affine))}, "
            f"values {scan.data.min():.4g} to {scan.data.max():.4g}"
        )
        if made := scan.metadata.get("synthesis"):
            print(f"{mark(made)} {made.get('contrast')}, by the model {made.get('model')}")


def slicer(asked: Namespace) -> None:
    """`weenie slicer`, as `asked`."""
    folder = lay_out(asked.output)
    print(
        f"The modules are in {folder}\n"
        "In 3D Slicer, open Edit > Application Settings > Modules, add that folder under\n"
        "'Additional module paths', and restart. They appear in the category WEENIE.\n"
        "Run this again after you upgrade or move napari-weenie."
    )
