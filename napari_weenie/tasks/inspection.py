"""What preparation makes of a pair, to be looked at before training."""

from __future__ import annotations

from dataclasses import dataclass, replace

from napari_weenie.imaging.bias import bias_field
from napari_weenie.imaging.brain import brain_mask
from napari_weenie.imaging.intensity import cleaned
from napari_weenie.imaging.registration import moved
from napari_weenie.imaging.resampling import resample
from napari_weenie.method.preparation import downsampled, prepared
from napari_weenie.method.settings import Settings
from napari_weenie.method.survey import survey
from napari_weenie.parallel import serial_blas
from napari_weenie.progress import report
from napari_weenie.volume import Scan, Volume, canonical, opened


@dataclass(frozen=True)
class Inspection:
    """All on the source's grid. The target had lain `distance` mm off."""

    source: Volume
    target: Volume
    distance: float
    bias: Volume | None
    brain: Volume | None


def inspect_pair(pair: tuple[Scan, Scan], settings: Settings) -> Inspection:
    report("Preparing the pair")
    with serial_blas:
        found = survey(pair, settings)
        source, target = (cleaned(opened(scan)) for scan in pair)
        source = canonical(downsampled(source, settings.downsample), found.frame)
        evened = replace(settings, strip_skull=False)
        target = moved(prepared(canonical(target, found.frame), evened), found.motion.matrix)
        bias = replace(source, data=bias_field(source)) if settings.correct_bias else None
        source = replace(source, data=source.data / bias.data) if bias else source
        brain = replace(source, data=brain_mask(source)) if settings.strip_skull else None
        registered = replace(source, data=resample(target, source.affine, source.data.shape))
    return Inspection(source, registered, found.motion.distance, bias, brain)
