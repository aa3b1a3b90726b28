"""From a source's codes to the target: the paper's linear mapping, and the default one."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from napari_weenie.method.grid import Grid
from napari_weenie.method.joint import Dictionary
from napari_weenie.method.network import Network
from napari_weenie.volume import Array


@dataclass(frozen=True, eq=False)
class Member:
    """One network of the blend. It reads the square roots of the first `rooted` features."""

    network: Network
    rooted: int
    share: float

    def __call__(self, inputs: Array) -> Array:
        return self.network(compressed(inputs.copy(), self.rooted) if self.rooted else inputs)


def compressed(inputs: Array, columns: int) -> Array:
    """In place. Roots keep bright fluid and fat from drowning the differences within tissue."""
    inputs[:, :columns] = np.sqrt(np.maximum(inputs[:, :columns], 0) + np.float32(0.1))
    return inputs


@dataclass(frozen=True, eq=False)
class Mapping:
    """All that turns a `Source` into a target. Without `members`, it is the paper's.

    `curve` is that of `baseline`, and None where the contrast stays. `sparsity` is the λ that it
    learned with. If it `projects`, a result is corrected to shrink back to its source.
    """

    grid: Grid
    dictionary: Dictionary
    curve: Array | None
    sparsity: float
    members: tuple[Member, ...] = ()
    projects: bool = False
