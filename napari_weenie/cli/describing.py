"""What `weenie info` says of a scan and of a cohort."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from nibabel import aff2axcodes

from napari_weenie.cli.batches import print_left_out
from napari_weenie.errors import WeenieError
from napari_weenie.io.records import mark
from napari_weenie.quality.checks import CHECKS
from napari_weenie.studies.cohorts import read_visits
from napari_weenie.studies.identify import examine
from napari_weenie.volume import Volume, millimetres
from napari_weenie.workflows.checking import input_warnings
from napari_weenie.workflows.completion import USUAL
from napari_weenie.workflows.gaps import gap_table, left_out_of
from napari_weenie.workflows.study_completion import foresee


def describe_scan(scan: Volume, name: str) -> None:
    """Print the grid of `scan`, under this `name`, and its flaws or how it was made."""
    print(
        f"{name}: {' × '.join(map(str, scan.data.shape))} voxels "
        f"of {millimetres(scan.spacing)}, "
        f"axes {''.join(aff2axcodes(scan.affine))}, "
        f"values {scan.data.min():.4g} to {scan.data.max():.4g}"
    )
    if made := scan.metadata.get("synthesis"):
        print(f"{mark(made)} {made.get('contrast')}, by the model {made.get('model')}")
    else:
        _describe_flaws(scan)


def _describe_flaws(scan: Volume) -> None:
    try:
        findings = examine(scan)
        flaws = findings.flaws
    except WeenieError as error:  # A mask can be described all the same.
        print(f"It cannot be an input: {error}")
        return
    for sentence in [*input_warnings(findings), *flaws.notes] or [
        "shows none of the flaws that are checked."
    ]:
        print(f"It {sentence}")
    print(
        "Measured (limit): "
        + ", ".join(f"{k} {v:.2f} ({CHECKS[k].limit:g})" for k, v in flaws.values.items())
    )


def describe_cohort(path: Path) -> None:
    """Print the series and the gaps of the folder or the table `path`."""
    visits = read_visits(path)
    scans = [scan for visit in visits for scan in visit.scans]
    if len(scans) == 1 and scans[0].number:
        describe_scan(scans[0](), str(path))
    for scan in sorted((scan for scan in scans if scan.number), key=lambda scan: scan.number):
        print(f"{path}::{scan.number}  {scan.file.series and scan.file.series.description}")
    found = foresee(visits, USUAL)
    print(gap_table(((each.visit, each.states) for each in found), USUAL))
    print_left_out([replace(s, broken=False) for each in found for s in left_out_of(each.visit)])
