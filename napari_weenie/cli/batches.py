"""Running a batch as the command line asks, and saying what became of each scan."""

from __future__ import annotations

import sys
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from napari_weenie.io.files import check_output
from napari_weenie.reports.page import figure_lines
from napari_weenie.reports.updating import PAGE, check_report
from napari_weenie.studies import bids
from napari_weenie.studies.cases import LeftOut
from napari_weenie.studies.visits import Labels
from napari_weenie.workflows import batch, cluster
from napari_weenie.workflows.outcomes import Options, ScanResult
from napari_weenie.workflows.planning import Item
from napari_weenie.workflows.reporting import report_outcomes, summary
from napari_weenie.workflows.reuse import earlier_results
from napari_weenie.workflows.sharpening import sharpening_note


def write_results(
    asked: Namespace, items: list[Item], left_out: Sequence[LeftOut], cohort: Path | None
) -> int:
    """Make and save `items`, which come from this `cohort` if any. Returns the exit code."""
    home = asked.output.parent if items and items[0].result == asked.output else asked.output
    folder = home if asked.report is True else asked.report
    check_output(home / ".weenie-probe", overwrite=True)
    if first := next((item for item in items if item.sidecar), None):
        bids.describe_derivatives(asked.output, bids.top_of(first.scans[0].name))
    options = Options(
        asked.overwrite,
        asked.error_map,
        align=all(not i.job.model or i.job.model.settings.register for i in items),
    )
    if cohort and items:
        options = replace(options, earlier=earlier_results(home, items[0].job.word))
    items = items if folder else [replace(item, truth=None) for item in items]
    return run_batch(asked, items, left_out, options, folder, cohort)


def run_batch(
    asked: Namespace,
    items: Sequence[Item],
    left_out: Sequence[LeftOut],
    options: Options,
    folder: Path | None,
    cohort: Path | None,
) -> int:
    """Run `items`, print the outcome, and add it to the report in `folder`. Gives the status."""
    if folder:
        inputs = [cohort] if cohort else [item.scans[0].name for item in items[:1]]
        options = replace(
            options, reported=check_report(folder, overwrite=asked.overwrite, inputs=inputs)
        )
    with cluster.connected(asked.scheduler) as executor:
        outcomes = batch.run(items, options, executor)
    for outcome in outcomes:
        print_outcome(outcome)
    print_left_out(left_out)
    if len(outcomes) > 1 or left_out:
        print(summary(outcomes, left_out))
    if folder:
        report_outcomes(folder, outcomes, left_out)
        print(f"Wrote {folder / PAGE}")
    return exit_code(outcomes, left_out)


def labels(asked: Namespace) -> Labels:
    """Return the participants and the sessions that were `asked` for."""
    return Labels(asked.participant_label, asked.session_label)


def exit_code(outcomes: Sequence[ScanResult], left_out: Sequence[LeftOut]) -> int:
    """Return 1 if one of `outcomes` failed or a scan that was `left_out` is broken, and else 0."""
    return int(any(each.failure for each in outcomes) or any(scan.broken for scan in left_out))


def print_left_out(left_out: Sequence[LeftOut]) -> None:
    """Name each scan that was `left_out`, with the reason."""
    for scan in left_out:
        if scan.broken:
            print(f"Error: {scan.reason}", file=sys.stderr)
        else:
            print(f"Left out: {scan.reason}")


def print_outcome(outcome: ScanResult) -> None:
    """Say what became of one item."""
    item = outcome.item
    record = outcome.record
    scan = str(outcome.item.scans[0])
    if outcome.failure:
        text = outcome.failure if scan in outcome.failure else f"{scan}: {outcome.failure}"
        print(f"Error: {text}", file=sys.stderr)
        return
    if item.result:
        state = "Done before:" if outcome.done_before else "Wrote"
        if outcome.outdated:
            state = "Outdated:"
        print(f"{state} {item.result}")
    if "anisotropy" in record and not outcome.done_before:
        print(f"{sharpening_note(record)} Its residual is {record['residual']:.2%}.")
    if lines := figure_lines(outcome.figures):
        print(f"{item.subject}: ", "\n  ".join(lines), sep="")
    for spot in outcome.invented[:5]:
        print(
            "    {:.2f} ml at ({:.0f}, {:.0f}, {:.0f}), in RAS+ mm".format(
                spot.millilitres, *spot.centre
            )
        )
