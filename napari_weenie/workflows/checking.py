"""The checks of a job's inputs, as warnings and in its record."""

from __future__ import annotations

from collections.abc import Sequence

from napari_weenie.io.records import mark
from napari_weenie.names import ANATOMICAL, KIND_IN_WORDS, MASK, RESULT, kind_of
from napari_weenie.parallel import in_threads
from napari_weenie.progress import report_progress, warn
from napari_weenie.quality.checks import Findings, check_scan
from napari_weenie.stages import Stage
from napari_weenie.volume import Volume


def input_warnings(scan: Volume, findings: Findings) -> list[str]:
    """All that is wrong with `scan` whatever the job, as sentences that lack its name."""
    warnings = findings.warnings
    if (kind := kind_of(scan.name, scan.metadata)) not in (ANATOMICAL, RESULT, MASK):
        warnings.append(
            f"is {KIND_IN_WORDS[kind]}, not an anatomical one. Do not trust what is made of it."
        )
    if record := scan.metadata.get("synthesis"):
        warnings.append(
            f"is a {mark(record).lower()} scan itself, so its errors pass on to the result."
        )
    return warnings


def check_inputs(scans: Sequence[Volume], role: str) -> tuple[list[Findings], list[str]]:
    """Check `scans`, and warn of their flaws.

    Args:
        scans: The input, and then the other scans of a job.
        role: What those others are called in a record, which names no file.

    Returns:
        The findings of each, and the warnings as the record has them.
    """
    report_progress(Stage.CHECKING)
    found = list(in_threads(check_scan, scans, most=2))
    recorded = []
    for number, (scan, findings) in enumerate(zip(scans, found, strict=True)):
        for sentence in input_warnings(scan, findings):
            warn(f"{scan.name} {sentence}")
            recorded.append(f"{f'{role} {number}' if number else 'The input'} {sentence}")
    return found, recorded
