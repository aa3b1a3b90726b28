"""The main job, on a scan that needs no download."""

from __future__ import annotations

from pathlib import Path

from napari_weenie.io.files import check_output, replacing
from napari_weenie.io.models.file import load_model
from napari_weenie.io.models.library import bundled_models
from napari_weenie.io.scans.writing import save_volume
from napari_weenie.reports.pictures import AXIAL, CORONAL, montage
from napari_weenie.studies.samples import demo_scan
from napari_weenie.volume import Volume
from napari_weenie.workflows.synthesis import synthesize_with_error

MODELS = {"default": "t1-to-t2", "paper": "paper-t1-to-t2"}  # by method
FILES = ("demo_T1w.nii.gz", "demo_T1w_synth.nii.gz", "demo_T1w_error.nii.gz", "demo.png")


def run_demo(folder: Path, method: str = "default") -> tuple[Volume, Volume, Volume]:
    """Write FILES over those of an earlier run, and return input, result and expected error."""
    paths = [folder / name for name in FILES]
    for path in paths:
        check_output(path, overwrite=True)
    scan = demo_scan()
    result, error = synthesize_with_error(scan, load_model(bundled_models()[MODELS[method]]))
    for volume, path in zip((scan, result, error), paths, strict=False):
        save_volume(volume, path, overwrite=True)
    picture = montage({"Input: coarse T1": scan, "Synthetic T2": result}, [AXIAL, CORONAL], 466)
    with replacing(paths[-1]) as scratch:
        scratch.write_bytes(picture)
    return scan, result, error
