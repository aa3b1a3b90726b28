"""Making a scan's intensities usable: no gaps, no spikes, background at zero."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from napari_weenie.errors import WeenieError
from napari_weenie.imaging.background import remove_background, without_padding
from napari_weenie.progress import warn
from napari_weenie.volume import Array, Volume

# A scan has hundreds of grey levels; a segmentation has a few, in flat patches.
FEWEST_LEVELS = 12
FLAT_SHARE = 0.7
SPIKE = 2.5  # times bright tissue: no tissue is brighter


def real_valued(volume: Volume) -> Volume:
    """Return `volume` as finite float32, with a warning for each thing that had to change."""
    data = volume.data
    if np.iscomplexobj(data):
        warn(f"{volume.name} holds complex numbers. Their magnitude is used.")
        data = np.abs(data)
    with np.errstate(over="ignore"):
        data = np.asarray(data, np.float32)
    finite = np.isfinite(data)
    if missing := finite.size - np.count_nonzero(finite):
        warn(f"{volume.name} has {missing:,} NaN or infinite voxels. They are read as 0.")
        data = np.where(finite, data, np.float32(0))
    return replace(volume, data=data)


def sample(data: Array, count: int = 500_000) -> Array:
    """Evenly spread values. The stride shares no factor with the shape, so no row is favoured."""
    stride = max(1, data.size // count)
    while np.gcd(stride, data.size) > 1:
        stride += 1
    return np.asarray(data.flat[::stride])


def display_range(data: Array) -> tuple[float, float]:
    """Background to bright tissue, whatever a few stray voxels hold."""
    values = sample(data, 100_000).astype(float)
    low = float(np.percentile(values, 1))
    above = values[values > low]
    return low, float(np.percentile(above, 99.5)) if above.size else low + 1


def sanitize(volume: Volume) -> Volume:
    """Make a scan fit for the method, or refuse it and say why.

    Args:
        volume: The scan as it came.

    Returns:
        The scan as finite float32, with its air at 0 and stray bright voxels clipped.
    """
    volume = real_valued(volume)
    data = volume.data
    values = sample(volume.data)
    if values.min() == values.max():
        raise WeenieError(
            f"{volume.name} is blank: its voxels are all {values[0]:g}. Choose a scan of a head."
        )
    if is_segmentation(data):
        raise WeenieError(
            f"{volume.name} looks like labels or a mask, not a scan. Choose a grey-level scan."
        )
    data = remove_background(volume).data
    return replace(volume, data=np.clip(data, 0, np.float32(SPIKE * display_range(data)[1])))


def without_fills_and_spikes(volume: Volume) -> Volume:
    """Return a real-valued `volume` without padding and stray voxels, but still in its own
    units.
    """
    axis = int(np.argmin(volume.data.shape))
    data = np.moveaxis(without_padding(np.moveaxis(volume.data, axis, 0)), 0, axis)
    low, high = display_range(data)
    reach = SPIKE * (high - min(low, 0))
    return replace(volume, data=np.clip(data, np.float32(low - reach), np.float32(low + reach)))


def is_segmentation(data: Array) -> bool:
    """Tell whether `data` holds labels or a mask, and not a scan."""
    values = sample(data)
    if len(np.unique(values[:: max(1, len(values) // 50_000)])) < FEWEST_LEVELS:
        return len(np.unique(values)) < FEWEST_LEVELS
    if (values != np.rint(values)).any():
        return False
    thinned = data[:: 1 + len(data) // 32]
    filled = thinned != values.min()
    shares = [
        (np.diff(thinned, axis=axis) == 0)[np.delete(filled, 0, axis)].mean()
        for axis in (1, 2)
        if np.delete(filled, 0, axis).any()
    ]
    return bool(shares) and min(shares) > FLAT_SHARE and len(np.unique(values)) < 2000
