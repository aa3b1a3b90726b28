"""The two networks that ship with the package, and belong to no model. scripts/ trains them."""

from __future__ import annotations

from functools import cache
from pathlib import Path

import numpy as np

from napari_weenie.nn.convolution import ConvNet

FOLDER = Path(__file__).parent.parent / "models"


@cache
def pretrained(name: str) -> ConvNet:
    """The network `name`: "slices" or "head". Copy it before training it further."""
    with np.load(FOLDER / f"{name}.npz") as stored:
        dilations = tuple(stored["dilations"].tolist())
        layers = (stored[f"arr_{n}"].astype(np.float32) for n in range(len(dilations) + 2))
        return ConvNet(tuple(layers), dilations)
