"""The default method maps sparse codes to the target through these networks."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from napari_weenie.methods.weenie.weights import Regressor
from napari_weenie.nn.mlp import MLP
from napari_weenie.volume import Array

BACK_PROJECTIONS = ("bicubic", "scanner")


@dataclass(frozen=True, eq=False)
class EnsembleMember:
    """This is one network and its `share` of the result. Its first features are square-rooted."""

    network: MLP
    n_sqrt_features: int
    share: float

    def __call__(self, inputs: Array) -> Array:
        """Return the predicted window for each row of `inputs`."""
        count = self.n_sqrt_features
        return self.network(sqrt_features(inputs.copy(), count) if count else inputs)


def sqrt_features(inputs: Array, count: int) -> Array:
    """Return `inputs`, with its first `count` columns replaced in place by their square roots.

    That keeps bright fluid and fat from drowning the differences within tissue.
    """
    inputs[:, :count] = np.sqrt(np.maximum(inputs[:, :count], 0) + np.float32(0.1))
    return inputs


@dataclass(frozen=True, eq=False)
class PatchRegressor(Regressor):
    """Networks take the place of the paper's linear mapping in this regressor.

    Attributes:
        channels: The number of sources.
        members: The networks.
        back_project: One step of back-projection under this acquisition makes the downsampled
            result match the input: one of BACK_PROJECTIONS, or '' for none.
        average_mirrored: Average with the result for the mirror image. Only format 1 sets this.
    """

    channels: int = 1
    members: tuple[EnsembleMember, ...] = ()
    back_project: str = ""
    average_mirrored: bool = False
