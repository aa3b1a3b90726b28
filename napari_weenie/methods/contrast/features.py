"""What the synthesis networks read, and what their outputs mean.

They see 1 mm slices in any plane, with white matter at 1. Stored weights expect these channels.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from napari_weenie.contrasts import CONTRASTS, TARGETS
from napari_weenie.volume import Array

OFFSETS = (0, -1, 1, -3, 3)  # mm: the slices that are read for one
PER_SOURCE = 1 + len(OFFSETS)
INPUTS = 1 + len(CONTRASTS) * PER_SOURCE

# For each target: the image under a protocol of (0, 0); its change with the protocol's grey matter
# and fluid; the log of its squared error; and what thick slices would change, for training alone.
IMAGE, GREY, FLUID, LOG_VARIANCE, THICK = range(5)
PER_TARGET = 5
OUTPUTS = len(TARGETS) * PER_TARGET + 1  # The last is the logit of abnormal tissue.
TYPICAL_LOG_VARIANCE = -4.0  # where an untrained network starts

ABNORMAL = OUTPUTS - 1
TYPICAL_LOGIT = -3.0

# The brightest usual tissue, over white matter. Outputs are in these units.
PEAK = {"T1": 1.25, "T2": 3.0, "FLAIR": 1.9, "PD": 1.5}
# Grey matter and fluid, over white matter: the protocol (0, 0), and the step to (1, 1).
CENTRE = {"T1": (0.8, 0.38), "T2": (1.33, 3.2), "FLAIR": (1.2, 0.4), "PD": (1.18, 1.15)}
STEP = {"T1": (0.1, 0.15), "T2": (0.15, 0.6), "FLAIR": (0.12, 0.2), "PD": (0.1, 0.2)}


def basis(target: str) -> list[int]:
    """Return the output channels IMAGE, GREY and FLUID of `target`."""
    return [TARGETS.index(target) * PER_TARGET + kind for kind in (IMAGE, GREY, FLUID)]


def mixture(target: str, contrast: Sequence[float] | Array) -> Array:
    """Return the weights of `basis`, whose sum is the image less 1, for this grey-and-fluid
    `contrast`.
    """
    protocol = np.subtract(contrast, CENTRE[target]) / STEP[target]
    return np.array([1, *0.1 * protocol], np.float32) * np.float32(PEAK[target])


def inputs_of(sources: Iterable[str]) -> list[int]:
    """Return the input channels that are not zero, with these `sources` alone."""
    firsts = (1 + CONTRASTS.index(contrast) * PER_SOURCE for contrast in dict.fromkeys(sources))
    return [0, *(first + n for first in firsts for n in range(PER_SOURCE))]


def network_inputs(
    stacks: Mapping[str, Array], brain: Array, *, strip: bool, sources: Sequence[str] = CONTRASTS
) -> Array:
    """Stack a network's input for one slice.

    Args:
        stacks: By contrast, the slices at OFFSETS, as (offsets, rows, columns). NaN stands where
            a scan does not cover the head.
        brain: The brain's mask in the same slices.
        strip: Read nothing outside the brain.
        sources: Those that get channels. Fewer suit a network that was cut to their `inputs_of`.

    Returns:
        (rows, columns, channels): the mask, then for each source where it is present, its slice,
        and its neighbours' differences from that. A missing source is all zeros.
    """
    inputs = np.zeros((1 + len(sources) * PER_SOURCE, *brain.shape[1:]), np.float32)
    inputs[0] = brain[0]
    for contrast, stack in stacks.items():
        # Bright fluid and fat are compressed, so that they do not drown the tissues.
        values = 3 * np.log1p(np.maximum(np.where(brain, stack, 0) if strip else stack, 0))
        present = np.isfinite(values.sum(axis=0)) & (brain[0] | (not strip))
        first = 1 + sources.index(contrast) * PER_SOURCE
        own = inputs[first : first + PER_SOURCE]
        own[0] = 1
        own[1] = values[0] - 2
        own[2:] = 1.5 * (values[1:] - values[0])
        np.copyto(own, 0, where=~present)
    return np.moveaxis(inputs, 0, -1)
