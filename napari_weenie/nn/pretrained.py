"""The networks that ship beside the models, which name them. scripts/ trains them.

Stored models depend on these weights, so new weights get a new name.
"""

from __future__ import annotations

from functools import cache
from pathlib import Path

import numpy as np

from napari_weenie.nn.convnet import ConvNet
from napari_weenie.nn.unet import UNet
from napari_weenie.volume import Array

FOLDER = Path(__file__).parent.parent / "models"
# The last of each is the current one.
ANATOMY_NETWORKS = ("head", "head-2")
KIND_NETWORK = "kinds"  # It only warns and chooses, so no model names it.
SLICE_NETWORKS = ("slices", "slices-2")


@cache
def _arrays(name: str) -> tuple[tuple[Array, ...], dict[str, Array]]:
    with np.load(FOLDER / f"{name}.npz") as stored:
        rest = {key: stored[key] for key in stored if not key.startswith("arr_")}
        count = len(stored) - len(rest)
        return tuple(stored[f"arr_{n}"].astype(np.float32) for n in range(count)), rest


def pretrained_convnet(name: str) -> ConvNet:
    """Return the network `name`. Copy it before training it further."""
    layers, rest = _arrays(name)
    return ConvNet(layers, tuple(rest["dilations"].tolist()))


@cache
def pretrained_unet(name: str) -> UNet:
    """Return the network `name`."""
    layers, rest = _arrays(name)
    return UNet(layers, int(rest["depth"]))


def pretrained_filters() -> Array:
    """Load the filters that all bundled networks code a noisy scan with."""
    return _arrays("filters")[0][0]
