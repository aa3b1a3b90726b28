"""Remake the format-4 fixtures: python tests/data/format-4/make.py. Never after their release.

plan.csv is for tests/studies/test_plan.py, and cohort.workspace for tests/gui/test_cohort_tab.py.
"""

from dataclasses import replace
from pathlib import Path

from napari_weenie import (
    Monitor,
    Settings,
    load_model,
    load_volume,
    save_model,
    save_volume,
    synthesize_with_error,
    train,
)
from napari_weenie.imaging.phantom import phantom
from napari_weenie.imaging.resampling import downsample_bicubic

HERE = Path(__file__).parent


def pair(subject, target, factors):
    first, second = (phantom(subject, c, (32, 36, 12)) for c in ("T1", target))
    return downsample_bicubic(first, factors), second


def cases():
    settings = Settings(method="paper", filters=4, iterations=2, effort=0.02, register=False)
    for name, *task in (("refined", "T2", (2, 2, 1)), ("refined-3d", "T1", (1, 1, 2))):
        yield name, train([pair(1, *task)], settings=settings), pair(3, *task)[0]
    model = load_model(HERE.parent / "format-3/contrast.weenie")
    flags = {"scalp_error": 0.15, "spot_error": 1, "closing": 14, "slice_network": "slices-2"}
    variant = replace(model.variants[0], sources=("T1",), target="FLAIR", **flags)
    head = downsample_bicubic(phantom(3, "T1", (24, 28, 12), 2.0, skull=True), (1, 1, 2))
    head.data[9:15, 23:] = 0  # a bay, as a globe is
    yield "flags", replace(model, contrasts=("T1", "FLAIR"), variants=(variant,)), head


with Monitor(on_warning=print):
    for name, model, scan in cases():
        save_model(model, HERE / f"{name}.weenie", overwrite=True)
        save_volume(scan, HERE / f"{name}.nii.gz", overwrite=True)
        made = synthesize_with_error(
            load_volume(HERE / f"{name}.nii.gz"), load_model(HERE / f"{name}.weenie")
        )
        for volume, what in zip(made, ("synth", "error"), strict=True):
            save_volume(volume, HERE / f"{name}_{what}.nii.gz", overwrite=True)
