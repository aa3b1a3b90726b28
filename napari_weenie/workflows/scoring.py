"""A result is scored against its true scan, and pictured for the report."""

from __future__ import annotations

from napari_weenie.errors import WeenieError
from napari_weenie.io.records import input_hash, mark
from napari_weenie.preprocessing.findings import Findings
from napari_weenie.progress import warn
from napari_weenie.reports.pictures import montage
from napari_weenie.studies.identify import identify
from napari_weenie.studies.kinds import ANATOMICAL
from napari_weenie.volume import Volume
from napari_weenie.workflows.evaluation import evaluate
from napari_weenie.workflows.outcomes import Options, ScanResult


def score_and_picture(
    source: Findings, result: Volume, options: Options, outcome: ScanResult
) -> None:
    """Add to `outcome` the figures and the picture of the `result` that was made of `source`."""
    scan = source.scan
    item = outcome.item
    record = result.metadata["synthesis"]
    outcome.figures |= {key: record[key] for key in ("quality",) if key in record}
    panels = {"input": scan, mark(record).lower(): result}
    truth = item.truth() if item.truth else None
    if truth and input_hash([truth]) == input_hash([scan]):
        message = f"{item.scans[0]} is its own true scan, so it is not scored. Give a sharper one."
        if not item.result:
            raise WeenieError(message)
        warn(message)
    elif truth:
        if identify(truth.name, truth.metadata).kind != ANATOMICAL:
            warn(f"{truth.name} is no true anatomical scan, so its scores mean little.")
        found = evaluate(
            source,
            result,
            truth,
            align=options.align,
            lesions=item.lesions() if item.lesions else None,
        )
        outcome.figures |= found.figures()
        outcome.invented = found.invented
        panels["true"] = found.truth
    if options.reported is not None:
        outcome.picture = montage(panels, range(3), 170, source.brain)
