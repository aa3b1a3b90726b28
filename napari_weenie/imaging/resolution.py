"""What a scan's voxels say of its resolution, whatever its header claims."""

from __future__ import annotations

import numpy as np
from scipy import fft

from napari_weenie.volume import Array, Volume

# Anatomy's power falls by up to 3 times from one twentieth of the spectrum to the next.
ABRUPT_FALL = 10.0
# Neighbours differ by 0.7 to 1.3 times as much along one axis as another in our 1 mm scans.
THICK_CONTRAST = 1.6


def measured_share(data: Array, axis: int) -> float:
    """Return the share of frequencies along `axis` of `data` that was measured: under 1 if
    zero-filled.
    """
    length = data.shape[axis]
    lines = np.moveaxis(data, axis, -1)[::2, ::2]
    if length < 48:
        return 1.0
    power = np.mean(np.square(fft.dct(lines), dtype=float), axis=(0, 1)) + 1e-30
    width = max(3, length // 20)
    cuts = np.arange(length // 4, length * 4 // 5)
    falls = [power[cut - width : cut].mean() / power[cut : cut + width].mean() for cut in cuts]
    return float(cuts[np.argmax(falls)] / length) if max(falls) > ABRUPT_FALL else 1.0


def hides_thick_slices(volume: Volume) -> bool:
    """Tell whether `volume` claims voxels of exactly 1 mm, though its few slices look far apart."""
    shape = np.array(volume.data.shape)
    across = int(np.argmin(volume.data.shape))
    if not np.allclose(volume.spacing, 1, atol=1e-5) or not 1 < shape[across] < shape.max() / 2:
        return False
    steps = [np.abs(np.diff(volume.data, axis=axis)).mean() for axis in range(3) if shape[axis] > 1]
    return bool(np.abs(np.diff(volume.data, axis=across)).mean() > THICK_CONTRAST * min(steps))
