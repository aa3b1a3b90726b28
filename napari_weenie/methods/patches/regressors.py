"""From a source's codes to the target: the paper's linear mapping, and the default networks."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from napari_weenie.methods.weenie.grid import Grid
from napari_weenie.methods.weenie.joint import Dictionary
from napari_weenie.nn.mlp import MLP
from napari_weenie.volume import Array

BACK_PROJECTIONS = ("bicubic", "scanner")


@dataclass(frozen=True, eq=False)
class EnsembleMember:
    """One network and its `share` of the result. Its first features are square-rooted."""

    network: MLP
    n_sqrt_features: int
    share: float

    def __call__(self, inputs: Array) -> Array:
        """The predicted window for each row of `inputs`."""
        count = self.n_sqrt_features
        return self.network(sqrt_features(inputs.copy(), count) if count else inputs)


def sqrt_features(inputs: Array, count: int) -> Array:
    """`inputs`, with its first `count` columns replaced in place by their square roots.

    That keeps bright fluid and fat from drowning the differences within tissue.
    """
    inputs[:, :count] = np.sqrt(np.maximum(inputs[:, :count], 0) + np.float32(0.1))
    return inputs


@dataclass(frozen=True, eq=False)
class Regressor:
    """All that turns a `Source` into a target.

    Attributes:
        grid: The voxel sizes that it learned on.
        dictionary: The filters, and W.
        curve: That of `low_frequency.baseline`; None where the contrast stays.
        sparsity: The λ that it learned with.
        channels: The number of sources.
        members: The networks. Without any, this is the paper's linear mapping.
        back_project: One step of back-projection under this acquisition makes the downsampled
            result match the input: one of BACK_PROJECTIONS, or '' for none.
        average_mirrored: Average with the result for the mirror image. Only format 1 sets this.
    """

    grid: Grid
    dictionary: Dictionary
    curve: Array | None
    sparsity: float
    channels: int = 1
    members: tuple[EnsembleMember, ...] = ()
    back_project: str = ""
    average_mirrored: bool = False
