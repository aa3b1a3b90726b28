"""Remake the format-3 fixtures: python tests/data/format-3/make.py. Never after their release.

reading.workspace is what tests/gui/test_workspace.py saves.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np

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
from napari_weenie.methods.patches import ensemble
from napari_weenie.nn.convnet import ConvNet
from napari_weenie.nn.unet import UNet

HERE = Path(__file__).parent
ensemble.HIDDEN = (16, 16)  # keeps the files small
RANDOM = np.random.default_rng(0)


def pair(subject):
    first, second = (phantom(subject, c, (32, 36, 12)) for c in ("T1", "T2"))
    return downsample_bicubic(first, (2, 2, 1)), second


def tiny_unet(like):
    """Random weights pin the way that they are applied as well as trained ones would."""
    shapes = (len(like.layers[0]), 16), (145, 16), (145, 16), (17, like.layers[-1].shape[1])
    return UNet(tuple(RANDOM.normal(0, 0.04, shape).astype(np.float32) for shape in shapes), 1)


def with_variant(model, **changes):
    return replace(model, variants=(replace(model.variants[0], **changes),))


def cases():
    settings = Settings(filters=6, iterations=2, effort=0.02, register=False)
    yield "patches", train([pair(1)], settings=settings), pair(3)[:1]
    model = load_model("any-to-t2")
    networks = {name: tiny_unet(getattr(model.variants[0], name)) for name in ("network", "scalp")}
    heads = [phantom(3, c, (40, 48, 3), 2.0, skull=True) for c in ("T1", "FLAIR")]
    model = with_variant(
        replace(model, contrasts=("T1+FLAIR", "T2")),
        **networks,
        sources=("T1", "FLAIR"),
        error_weights=(1, 2, 0.5, 0.5, 0.1),
    )
    yield "contrast", model, heads
    network = ConvNet.untrained((8, 16, 2), (1, 2), 2)
    network.layers[-1][...] = RANDOM.normal(0, 0.02, network.layers[-1].shape)
    yield (
        "sharpening",
        with_variant(load_model("t1-sharpen"), network=network),
        (phantom(3, "T1", (20, 24, 8)),),
    )


with Monitor(on_warning=print):
    for name, model, scans in cases():
        save_model(model, HERE / f"{name}.weenie", overwrite=True)
        files = [HERE / f"{name}{ending}.nii.gz" for ending in ("", "_source2")[: len(scans)]]
        for scan, file in zip(scans, files, strict=True):
            save_volume(scan, file, overwrite=True)
        made = synthesize_with_error(
            [*map(load_volume, files)], load_model(HERE / f"{name}.weenie")
        )
        for volume, what in zip(made, ("synth", "error"), strict=True):
            save_volume(volume, HERE / f"{name}_{what}.nii.gz", overwrite=True)
