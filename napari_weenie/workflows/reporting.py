"""The outcomes of a batch become a line of summary, and rows of the cohort's report."""

from __future__ import annotations

import math
from collections.abc import Sequence
from pathlib import Path

from napari_weenie.imaging.metrics import mean_score
from napari_weenie.io.files import relative_to
from napari_weenie.io.records import result_id
from napari_weenie.names import counted, printable
from napari_weenie.reports.merging import NewRow
from napari_weenie.reports.table import COLUMNS, DONE, FAILED, LEFT_OUT, OUTDATED, SEPARATOR, Row
from napari_weenie.reports.updating import update_report
from napari_weenie.studies.cases import LeftOut
from napari_weenie.workflows.outcomes import ScanResult
from napari_weenie.workflows.reuse import scored_against


def summary(outcomes: Sequence[ScanResult], left_out: Sequence[LeftOut] = ()) -> str:
    """Sum up `outcomes`, and how many scans were `left_out`, in one line."""
    counts = {
        "done before": sum(each.done_before and not each.failure for each in outcomes),
        "outdated": sum(each.outdated for each in outcomes),
        "with warnings": sum(bool(each.warnings) for each in outcomes),
        "failed": sum(bool(each.failure) for each in outcomes) + sum(e.broken for e in left_out),
        "left out": sum(not each.broken for each in left_out),
    }
    parts = [counted(len(outcomes), "scan"), *(f"{n} {word}" for word, n in counts.items() if n)]
    text = ", ".join(parts) + "."
    ours, plain = ([s for o in outcomes if (s := o.score(p))] for p in ("", "interpolation_"))
    return text + (
        f" Mean: {mean_score(ours)} (interpolation: {mean_score(plain)})." if ours else ""
    )


def report_outcomes(
    folder: Path, outcomes: Sequence[ScanResult], left_out: Sequence[LeftOut]
) -> None:
    """Add `outcomes` and the scans `left_out` to the report in `folder`."""
    entries = [NewRow(_row(each, folder), each.picture, each.is_remade) for each in outcomes]
    entries += [NewRow(_left_out_row(scan, folder)) for scan in left_out]
    models = {id(each.item.job): each.item.job.model for each in outcomes}.values()
    update_report(folder, entries, {model.name: str(model) for model in models if model})


def _row(outcome: ScanResult, folder: Path) -> Row:
    item = outcome.item
    record = outcome.record
    failed = bool(outcome.failure)
    notes = [f"The input {note}" for note in (record.get("checks") or [{}])[0].get("notes", ())]
    paths = {"result": item.result, "error_map": item.error_map}
    return {
        **dict.fromkeys(COLUMNS, ""),
        **{
            column: f"{value:.6g}"
            for column, value in outcome.figures.items()
            if math.isfinite(value)
        },
        **{
            column: relative_to(str(path), folder)
            for column, path in paths.items()
            if path and not failed and path.exists()
        },
        "subject": item.subject,
        "source": _named(item.scans[0].name, folder),
        "others": SEPARATOR.join(_named(scan.name, folder) for scan in item.scans[1:]),
        "target": _named(item.truth.name, folder) if item.truth else "",
        "scored": scored_against(item),
        "warnings": " ".join(dict.fromkeys(outcome.warnings)),
        "findings": " ".join(notes),
        "error": outcome.failure,
        "model": str((record if outcome.outdated else item.job.record).get("model", "")),
        "contrast": str(item.job.contrast or record.get("contrast", "")),
        "status": FAILED if failed else OUTDATED if outcome.outdated else DONE,
        "invented_at": "; ".join(
            "({:.0f}, {:.0f}, {:.0f})".format(*spot.centre) for spot in outcome.invented[:10]
        ),
        "folder": ".",
        "result_id": "" if failed else result_id(record),
    }


def _left_out_row(scan: LeftOut, folder: Path) -> Row:
    told = (
        {"error": scan.reason, "status": FAILED}
        if scan.broken
        else {"warnings": scan.reason, "status": LEFT_OUT}
    )
    return (
        dict.fromkeys(COLUMNS, "")
        | {"subject": scan.subject, "source": _named(scan.scan, folder), "folder": "."}
        | told
    )


def _named(scan: str, folder: Path) -> str:
    return printable(relative_to(scan, folder)) if scan else ""
