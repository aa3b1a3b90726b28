"""Remake the format-1 fixtures. It runs only against commit 94eb7c9, which wrote that format:

git worktree add ../first 94eb7c9 && PYTHONPATH=../first python -P tests/data/format-1/make.py
"""

from dataclasses import replace
from pathlib import Path

from napari_weenie.method import blend
from napari_weenie.method.preparation import downsampled

from napari_weenie import Monitor, Settings, save_model, save_volume, synthesize_with_error, train
from napari_weenie import load_volume as load
from napari_weenie.imaging.phantom import phantom
from napari_weenie.volume import cropped

HERE = Path(__file__).parent
blend.HIDDEN = (16, 16)  # keeps the files small


def pair(subject, target="T2", factors=(2, 2, 1), shape=(32, 36, 12), **options):
    source, sharp = (phantom(subject, contrast, shape, **options) for contrast in ("T1", target))
    return downsampled(source, factors), sharp


def middle(scans):
    return tuple(cropped(scan, (slice(0, None), slice(0, None), slice(6, 7))) for scan in scans)


def trained(pairs, **settings):
    tiny = {"filters": 6, "iterations": 2, "effort": 0.02, "register": False}
    return train(pairs, settings=Settings(**tiny, **settings))


def back_projecting(model):
    (variant,) = model.variants
    mapping = replace(variant.mapping, projects=True)
    return replace(model, variants=(replace(variant, mapping=mapping),))


def cases():
    yield "paper", trained([pair(1)], method="paper"), pair(3)[0]
    sharpening = trained([pair(n, "T1") for n in (1, 2)])
    yield "back-projection", back_projecting(sharpening), pair(3)[0]
    yield "single-slices", trained([middle(pair(n)) for n in (1, 2)]), middle(pair(3))[0]
    in_plane, thick = (trained([pair(1, factors=f)]) for f in ((2, 2, 1), (1, 1, 2)))
    both = replace(in_plane, variants=in_plane.variants + thick.variants)
    yield "variants", both, pair(3, factors=(1, 1, 2))[0]
    head = {"shape": (44, 52, 24), "spacing": 3.5, "skull": True}
    prepared = trained([pair(1, **head)], correct_bias=True, strip_skull=True)
    yield "bias-and-skull", prepared, pair(3, **head)[0]


with Monitor(on_warning=print):
    for name, model, scan in cases():
        save_model(model, HERE / f"{name}.weenie", overwrite=True)
        save_volume(scan, HERE / f"{name}.nii.gz", overwrite=True)
        made = synthesize_with_error(load(HERE / f"{name}.nii.gz"), model)
        for volume, what in zip(made, ("synth", "error"), strict=True):
            save_volume(volume, HERE / f"{name}_{what}.nii.gz", overwrite=True)
