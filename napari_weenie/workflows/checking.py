"""The checks of a job's inputs, as warnings and in its record."""

from __future__ import annotations

from collections.abc import Sequence

from napari_weenie.io.records import mark
from napari_weenie.names import ANATOMICAL, KIND_IN_WORDS, MASK, RESULT, kind_of
from napari_weenie.parallel import in_threads
from napari_weenie.preprocessing.findings import Findings
from napari_weenie.progress import warn


def input_warnings(findings: Findings) -> list[str]:
    """List all that is wrong with a scan whatever the job, as sentences that lack its name."""
    scan = findings.scan
    warnings = findings.flaws.warnings
    if (kind := kind_of(scan.name, scan.metadata)) not in (ANATOMICAL, RESULT, MASK):
        warnings.append(
            f"is {KIND_IN_WORDS[kind]}, not an anatomical one. Do not trust what is made of it."
        )
    if record := scan.metadata.get("synthesis"):
        warnings.append(
            f"is a {mark(record).lower()} scan itself, so its errors pass on to the result."
        )
    return warnings


def check_inputs(scans: Sequence[Findings], role: str = "Scan") -> list[str]:
    """Check `scans`, and warn of their flaws.

    Args:
        scans: The input, and then the other scans of a job.
        role: What those others are called in a record, which names no file.

    Returns:
        The warnings as the record has them.
    """
    recorded = []
    for number, sentences in enumerate(in_threads(input_warnings, scans, most=2)):
        for sentence in sentences:
            warn(f"{scans[number].scan.name} {sentence}")
            recorded.append(f"{f'{role} {number}' if number else 'The input'} {sentence}")
    return recorded
