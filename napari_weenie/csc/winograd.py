"""Winograd's minimal filtering along x: four rows of a correlation from 8 products, not 20."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from napari_weenie.volume import Array

ROWS = 4  # made at once
WIDEST = 7  # For wider filters the transforms lose too many digits in float32.
FEWEST_TAPS = 15  # along the other axes: with fewer, the count of operations falls too little


class Winograd(NamedTuple):
    """ROWS rows of the maps are `outputs` @ (`filters` × (`inputs` @ the signal's rows)).

    `filters` is (points, K, taps along the other axes). Rows of zeros fill each up to a multiple
    of four, as `kernels.sweep` needs.
    """

    inputs: Array
    filters: Array
    outputs: Array


def winograd(filters: Array) -> Winograd | None:
    """Return the transforms for `filters` (K, channels, z, x, y), or None where they do not pay."""
    count = len(filters)
    size = filters.shape[3]
    if not 1 < size <= WIDEST or filters[0].size // size < FEWEST_TAPS:
        return None
    points = ROWS + size - 1
    # Evenly spread projective points keep the interpolation well conditioned.
    angles = np.pi * np.arange(points)[:, None] / points

    def evaluation(terms: int) -> Array:
        powers = np.arange(terms)
        return np.asarray(np.sin(angles) ** powers * np.cos(angles) ** powers[::-1])

    inputs = np.pad(np.linalg.inv(evaluation(points)).T, ((0, -points % 4), (0, 0)))
    banks = np.tensordot(evaluation(size), filters, (1, 3)).reshape(points, count, -1)
    banks = np.pad(banks, ((0, 0), (0, -count % 4), (0, 0)))
    matrices = (inputs, banks, evaluation(ROWS).T)
    return Winograd(*(np.ascontiguousarray(matrix, np.float32) for matrix in matrices))
