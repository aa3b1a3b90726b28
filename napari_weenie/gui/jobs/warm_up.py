"""Loading libraries and compiling kernels before the user asks for anything."""

from __future__ import annotations

from functools import cache
from importlib import import_module

from napari_weenie.imaging.phantom import phantom
from napari_weenie.imaging.resampling import resample
from napari_weenie.io.models.file import load_model
from napari_weenie.io.models.library import bundled_models
from napari_weenie.workflows.synthesis import synthesize_with_error

SLOW_TO_IMPORT = ("io.scans.dicom.stacking", "io.scans.nibabel_formats")


@cache
def warm_up() -> None:
    for module in SLOW_TO_IMPORT:
        import_module(f"napari_weenie.{module}")
    scan = phantom(1, "T1", (48, 56, 4), 1.0)
    synthesize_with_error(scan, load_model(bundled_models()["t1-to-t2"]))
    resample(scan, scan.affine, (2, 2, 2))
