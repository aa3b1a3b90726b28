"""What preparation makes of a pair, to be looked at before training."""

from __future__ import annotations

from dataclasses import dataclass, replace

from napari_weenie.imaging.resampling import resample
from napari_weenie.methods.pairs import describe_pair
from napari_weenie.methods.training import ScanPair
from napari_weenie.parallel import serial_blas
from napari_weenie.progress import report_progress
from napari_weenie.settings import Settings
from napari_weenie.volume import Scan, Volume, load_scan


@dataclass(frozen=True)
class Inspection:
    """These volumes are all on the source's grid. The target had lain `distance` mm off."""

    source: Volume
    target: Volume
    distance: float
    bias: Volume | None
    brain: Volume | None


def inspect_pair(pair: tuple[Scan, Scan], settings: Settings) -> Inspection:
    """Return what training with these `settings` would make of the (source, target) `pair`."""
    report_progress("Preparing the pair")
    with serial_blas:
        info = describe_pair(pair, settings)
        scans = ScanPair(*pair, info.motions).preprocess(settings, info.axis_order)
        source = scans.sources.reference
        target = scans.target or load_scan(pair[1])
        registered = replace(source, data=resample(target, source.affine, source.data.shape))
    bias, brain = (
        None if data is None else replace(source, data=data) for data in (scans.bias, scans.brain)
    )
    return Inspection(source, registered, info.motions[-1].distance, bias, brain)
