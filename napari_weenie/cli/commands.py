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
from napari_weenie.io.reading import ScanFile, list_series, load_volume, merge_slices
from napari_weenie.method.model import Model, purpose
from napari_weenie.progress import warn
from napari_weenie.settings import Settings, Tuning, specs
from napari_weenie.slicer_module.layout import lay_out
from napari_weenie.training import trainer
from napari_weenie.volume import millimetres
from napari_weenie.workflows import batch, cluster, report
from napari_weenie.workflows.cohorts import read_cohort
from napari_weenie.workflows.demo import FILES, run_demo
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
    entries = [Entry("", *pair) for pair in asked.pair]
    entries += [Entry("", scan) for scan in merge_slices(asked.source)]
    entries += [Entry("", None, scan) for scan in merge_slices(asked.target)]
    cohort = _cohort(asked.cohort, settings.contrasts, self_pairs=max(settings.downsample) > 1)
    inputs = [scan for entry in entries + cohort for scan in (entry.source, entry.target) if scan]
    inputs += [asked.cohort] if asked.cohort else []
    check_output(asked.output, overwrite=asked.overwrite, inputs=inputs)
    for entry in entries:  # What was named one by one must be there.
        for scan in filter(None, (entry.source, entry.target)):
            ScanFile(scan).check()
    with cluster.connected(asked.scheduler) as executor:
        usable, failures = readable(cohort, executor)
        for failure in failures:
            print(f"Error: {failure}", file=sys.stderr)
        entries += usable
        model = trainer.train(
            [(ScanFile(e.source), ScanFile(e.target)) for e in entries if e.source and e.target],
            [ScanFile(e.source) for e in entries if e.source and not e.target],
            [ScanFile(e.target) for e in entries if e.target and not e.source],
            settings,
            executor=executor,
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
    entries = [Entry("", scan) for scan in merge_slices(asked.scans)]
    entries += _cohort(asked.cohort, model.contrasts)
    items = batch.plan(entries, model, asked.output, asked.format, asked.error_map)
    if not items:
        raise WeenieError("There is no scan to synthesize from. Name one, or give --cohort.")
    home = asked.output.parent if items[0].result == asked.output else asked.output
    folder = home if asked.report is True else asked.report
    if folder is None:
        items = [replace(item, truth=None) for item in items]
    check_output(home / ".weenie-probe", overwrite=True)
    if any(item.sidecar for item in items):
        bids.describe_derivatives(asked.output, asked.cohort)
    return _apply(asked, items, model, folder, align=model.settings.register)


def evaluate(asked: Namespace) -> int:
    """`weenie evaluate`, as `asked`. Returns the exit code."""
    model = load_model(asked.model)
    entries = [Entry("", *pair) for pair in asked.pair] + _cohort(asked.cohort, model.contrasts)
    items = batch.plan([entry for entry in entries if entry.target], model, None, "nifti", False)
    if not items:
        raise WeenieError("There is no pair to score. Give --pair SOURCE TARGET, or --cohort.")
    return _apply(asked, items, model, asked.report, align=not asked.no_register)


def _apply(
    asked: Namespace, items: list[batch.Item], model: Model, folder: Path | None, *, align: bool
) -> int:
    tuning = Tuning(**declared(asked, Tuning))
    if folder:
        report.check_report(
            folder, overwrite=asked.overwrite, inputs=[asked.cohort or items[0].scan]
        )
    options = batch.Options(model, tuning, asked.overwrite, thumbnails=bool(folder), align=align)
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
        if outcome.score:
            print(f"{item.subject}: {outcome.score} (interpolation: {outcome.interpolation})")
    if len(outcomes) > 1:
        print(report.summary(outcomes))
    if folder:
        report.write_report(folder, outcomes, model)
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
            print(f"{name:14} {purpose(load_model(path)):22} {home}")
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
            print(f"Synthetic {made.get('contrast')}, by the model {made.get('model')}")


def slicer(asked: Namespace) -> None:
    """`weenie slicer`, as `asked`."""
    folder = lay_out(asked.output)
    print(
        f"The modules are in {folder}\n"
        "In 3D Slicer, open Edit > Application Settings > Modules, add that folder under\n"
        "'Additional module paths', and restart. They appear in the category WEENIE.\n"
        "Run this again after you upgrade or move napari-weenie."
    )
