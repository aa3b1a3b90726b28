"""Bringing the air to zero, wherever a scan has it.

Air is found by what it is: it touches the border, and shows no anatomy. A scan whose air is dark
already is left exactly as it is.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from napari_weenie.errors import WeenieError
from napari_weenie.imaging.morphology import IN_PLANE, filled
from napari_weenie.imaging.resampling import blur
from napari_weenie.volume import Array, Volume

MOST_PLANES = 12  # are enough to measure the air
SMOOTHING = (0, 2, 2)  # voxels: white noise falls to a seventh, and anatomy hardly at all
LAPLACIAN = np.array([[[0, 1, 0], [1, -4, 1], [0, 1, 0]]])
SPECK_VOXELS = 60  # in one plane: a vessel or a sharp edge is smaller, and a sinus larger
MAD_TO_SIGMA = 1.4826
# Shares of the intensity range. In our scans, air starts under 0.5% and averages under 3%.
VISIBLE_OFFSET = 0.02
VISIBLE_FLOOR = 0.045


@dataclass(frozen=True)
class _Air:
    """The air's lowest values, median, spread and roughness; and the head's 99.5th percentile."""

    low: float
    level: float
    noise: float
    roughness: float
    bright: float


def remove_background(volume: Volume) -> Volume:
    """Remove padding, an added constant, a noise floor or MP2RAGE's bright noise.

    Args:
        volume: A scan of finite float32.

    Returns:
        The scan with its air at about 0. Some values may be negative.

    Raises:
        WeenieError: It is a CT, or has tissue darker than its air.
    """
    if volume.metadata.get("dicom", {}).get("Modality") == "CT":
        raise _ct(volume)
    axis = int(np.argmin(volume.data.shape))
    data = without_padding(np.moveaxis(volume.data, axis, 0))
    planes = _some_planes(data)
    if air := _find_air(planes):
        data = _subtract(air, data, planes, volume)
    return replace(volume, data=np.moveaxis(data, 0, axis))


def _some_planes(data: Array) -> Array:
    count = min(MOST_PLANES, len(data))
    return np.ascontiguousarray(data[((np.arange(count) + 0.5) * len(data) / count).astype(int)])


def _inside(region: Array, voxels: int, *, beyond: bool = False) -> Array:
    """Return `region` eroded in each plane. `beyond` says whether it goes on outside the image."""
    size = (1, 2 * voxels + 1, 2 * voxels + 1)
    return np.asarray(ndimage.minimum_filter(region, size, mode="constant", cval=beyond))


def _middle(planes: Array) -> Array:
    """Return the central quarter along each axis, where the head is."""
    return planes[tuple(slice(n * 3 // 8, n * 5 // 8 + 1) for n in planes.shape)]


def _spread(values: Array) -> float:
    return MAD_TO_SIGMA * float(np.median(np.abs(values - np.median(values))))


def without_padding(data: Array) -> Array:
    """Padding is one value at the border, with a wide gap between it and all that was measured."""
    planes = _some_planes(data)
    values, counts = np.unique(planes[:, [0, 0, -1, -1], [0, -1, 0, -1]], return_counts=True)
    fill = values[counts.argmax()]
    rest = planes[planes != fill]
    if fill == 0 or not 0 < rest.size < 0.995 * planes.size:
        return data
    low, high = np.percentile(rest, [0.05, 99.95])
    # Below a stripped brain, a gap can be real. It is padding if the brain starts nearer to 0.
    below = low - fill > 0.1 * (high - low) and (fill < 0 and low < -fill / 2)
    if below or fill - high > 0.1 * (high - low):
        return np.where(data == fill, np.float32(min(low, 0)), data)
    return data


def _find_air(planes: Array) -> _Air | None:
    """Find the air at the image's border, or just inside the zeros that resampling leaves around a
    scan.
    """
    measured = ~ndimage.grey_opening(planes == 0, (1, 3, 3))
    clear = _inside(measured, 4, beyond=True)
    border = ~_inside(np.ones_like(measured), 3)
    edge = clear & (border | ~_inside(measured, 8, beyond=True))
    low, bright = np.percentile(planes[measured] if measured.any() else planes, [0.5, 99.5])
    constants, counts = np.unique(planes[measured & ~_inside(measured, 2)], return_counts=True)
    if counts.size and counts.max() > 0.4 * counts.sum():  # air without noise
        level = float(constants[counts.argmax()])
        if np.mean(planes == level) > 0.02:
            return _Air(level, level, 0, 0, float(bright))
    rows, columns = (np.linspace(-1, 1, n) for n in planes.shape[1:])
    corners = edge & (np.hypot(rows[:, None], columns) > 1.1)  # a head may touch the sides
    edge = corners if corners.sum() > 0.1 * edge.sum() else edge
    if edge.any():
        values = planes[edge]
        smooth = blur(planes, SMOOTHING)
        start, level = np.percentile(values, [1, 50]).tolist()
        roughness = float(np.median(_roughness(planes)[edge]))
        spread = _spread(values)
        slack = 0.002 * (bright - low)
        # Air is as even as its noise allows. Anatomy varies far more than its roughness explains.
        tolerance = 0.3 * min(spread, 4 * roughness) + slack
        even = np.abs(smooth - np.median(smooth[edge])) <= tolerance
        # A scalp inside zeros can be rough and even too, but it is no white noise.
        is_air = (clear & border).sum() > 0.3 * border.sum() or spread <= 1.6 * roughness + slack
        if is_air and even[edge].mean() > 0.7 and 0.08 < even[clear].mean() < 1:
            return _Air(start, level, spread, roughness, float(bright))
    if np.percentile(planes, 1) < -0.05 * (bright - low):
        level = float(np.median(planes[border]))
        return _Air(level, level, 0, 0, float(bright))
    return None


def _subtract(air: _Air, data: Array, planes: Array, volume: Volume) -> Array:
    smooth = blur(planes, SMOOTHING)[_inside(planes != 0, 4, beyond=True)]
    smooth = smooth if smooth.size else planes
    span = air.bright - min(air.level, float(np.percentile(smooth, 1)))
    roughness = float(np.median(_middle(_roughness(planes))))
    quartiles = np.percentile(_middle(planes), [25, 50, 75]) - air.level
    # Hounsfield units: brain is even, 1,030 above the air, and far below bone.
    if 980 < quartiles[0] <= quartiles[2] < 1090 and air.bright - air.level > 1500:
        raise _ct(volume)
    if air.noise > 0.1 * span and air.roughness > 3 * roughness:
        # The threshold lies towards the air, so that the scalp is not eaten away.
        noisy = _without_specks(_roughness(data) > 0.62 * air.roughness + 0.38 * roughness)
        return np.asarray((data - min(planes.min(), 0)) * _without_specks(~noisy))
    darker = np.count_nonzero(smooth < air.level - 0.04 * span - air.noise) / planes.size
    # Smoothing hides thin fluid. Where the air is 0, only ringing is negative, and not by much.
    if darker > 0.005 or (air.level == 0 and np.mean(planes < -0.3 * span) > 0.02):
        raise WeenieError(
            f"{volume.name} has tissue darker than its background, as a signed inversion recovery "
            "(PSIR) or an inverted image has, or a scan after z-scoring inside a mask. Use the "
            "magnitude image, or the scan as it was before that step."
        )
    if air.low < -0.05 * span:
        return data - np.float32(air.level)
    # Air is darker than all in the head's middle. The even tissue of a scan without air is not.
    if np.percentile(_middle(blur(planes, SMOOTHING)), 10) < air.level + 0.02 * span:
        return data
    offset = air.low if air.low > VISIBLE_OFFSET * span + 0.3 * air.noise else 0
    if air.level - offset > VISIBLE_FLOOR * span:
        return _without_floor(data - np.float32(offset), air.level - offset, air.noise)
    return data - np.float32(offset)


def _roughness(data: Array) -> Array:
    """Estimate about the noise's standard deviation, near each voxel."""
    curvature = ndimage.correlate(data, LAPLACIAN) / np.float32(np.sqrt(20))
    return np.asarray(blur(np.abs(curvature), (0, 1, 1)) * np.float32(np.sqrt(np.pi / 2)))


def _without_specks(mask: Array) -> Array:
    pieces, _ = ndimage.label(mask, IN_PLANE)
    return np.asarray(mask & (np.bincount(pieces.ravel()) > SPECK_VOXELS)[pieces])


def _without_floor(data: Array, level: float, noise: float) -> Array:
    """Magnitude noise adds to the signal in quadrature. Where nothing else is, the result is 0."""
    signal = np.sqrt(np.maximum(np.square(data) - np.float32(level**2), 0))
    tissue = blur(data, (0.7, *SMOOTHING[1:])) > level + 0.8 * noise
    return np.asarray(signal * filled(tissue))


def _ct(volume: Volume) -> WeenieError:
    return WeenieError(f"{volume.name} is a CT scan, and the models know only MRI. Choose an MRI.")
