"""The checks of a job's inputs, as warnings and in its record."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from functools import partial

from napari_weenie.io.records import mark
from napari_weenie.parallel import in_threads
from napari_weenie.preprocessing.findings import Findings
from napari_weenie.progress import warn
from napari_weenie.studies.identify import identify
from napari_weenie.studies.kinds import ANATOMICAL, MASK, RESULT, kind_in_words


def input_warnings(findings: Findings, allowed: Collection[str] = ()) -> list[str]:
    """List all that is wrong with a scan whatever the job, as sentences that lack its name.

    Scans of the `allowed` kinds serve this job as well as anatomical ones.
    """
    scan = findings.scan
    kind = identify(scan.name, scan.metadata).kind
    warnings = findings.warnings if kind in (ANATOMICAL, MASK) else findings.flaws.warnings
    if kind not in (ANATOMICAL, RESULT, MASK, *allowed):
        warnings.append(
            f"is {kind_in_words(kind)}, and no T1, T2, FLAIR or PD. "
            "Do not trust what is made of it."
        )
    if record := scan.metadata.get("synthesis"):
        warnings.append(
            f"is a {mark(record).lower()} scan itself, so its errors pass on to the result."
        )
    return warnings


def check_inputs(
    scans: Sequence[Findings], role: str = "Scan", allowed: Collection[str] = ()
) -> list[str]:
    """Check `scans`, and warn of their flaws.

    Args:
        scans: The input, and then the other scans of a job.
        allowed: The other kinds of scan that serve this job.
        role: What those others are called in a record, which names no file.

    Returns:
        The warnings as the record has them.
    """
    recorded = []
    for number, sentences in enumerate(
        in_threads(partial(input_warnings, allowed=allowed), scans, most=2)
    ):
        for sentence in sentences:
            warn(f"{scans[number].scan.name} {sentence}")
            recorded.append(f"{f'{role} {number}' if number else 'The input'} {sentence}")
    return recorded
