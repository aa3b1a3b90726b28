"""Remake the format-2 fixtures: python tests/data/format-2/make.py. Never after their release."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from napari_weenie.training import ensemble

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
from napari_weenie.nn.convolution import ConvNet

HERE = Path(__file__).parent
ensemble.HIDDEN = (16, 16)  # keeps the files small
TINY = {"filters": 6, "iterations": 2, "effort": 0.02, "register": False}
HEAD = {"shape": (44, 52, 24), "spacing": 3.5, "skull": True}


def pair(subject, source="T1", target="T2", shape=(32, 36, 12), **options):
    first, second = (phantom(subject, c, shape, **options) for c in (source, target))
    return downsample_bicubic(first, (2, 2, 1)), second


def tiny_network(seed):
    """Random weights pin the way that they are applied as well as trained ones would."""
    network = ConvNet.untrained((8, 16, 2), (1, 2), seed)
    network.layers[-1][...] = np.random.default_rng(seed).normal(0, 0.02, network.layers[-1].shape)
    network.layers[-1][-1] += 0.7
    return network


def with_variant(model, **changes):
    return replace(model, variants=(replace(model.variants[0], **changes),))


def cases():
    sources = [(pair(n)[0], pair(n, "PD")[0]) for n in (1, 3)]
    yield "two-sources", train([(sources[0], pair(1)[1])], settings=Settings(**TINY)), sources[1]
    model = train([pair(1, target="T1")], settings=Settings(**TINY))
    regressor = replace(model.variants[0].regressor, back_project="scanner")
    yield "back-projection", with_variant(model, regressor=regressor), pair(3)[:1]
    settings = Settings(**TINY, correct_bias=True, strip_skull=True)
    yield "learned-mask", train([pair(1, **HEAD)], settings=settings), pair(3, **HEAD)[:1]
    networks = {"network": tiny_network(0), "scalp": tiny_network(1)}
    head = phantom(3, "T1", (40, 48, 3), 2.0, skull=True)
    yield "convolutional", with_variant(load_model("t1-to-t2"), **networks), (head,)
    sharpening = with_variant(load_model("t1-sharpen"), network=tiny_network(2))
    yield "sharpening", sharpening, (phantom(3, "T1", (20, 24, 8)),)


with Monitor(on_warning=print):
    for name, model, scans in cases():
        save_model(model, HERE / f"{name}.weenie", overwrite=True)
        files = [HERE / f"{name}{ending}.nii.gz" for ending in ("", "_source2")[: len(scans)]]
        for scan, file in zip(scans, files, strict=True):
            save_volume(scan, file, overwrite=True)
        made = synthesize_with_error([*map(load_volume, files)], model)
        for volume, what in zip(made, ("synth", "error"), strict=True):
            save_volume(volume, HERE / f"{name}_{what}.nii.gz", overwrite=True)
