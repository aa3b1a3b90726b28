"""Measures of a scan's flaws. Each takes a sanitized scan, and is near 0 for a clean one."""

from __future__ import annotations

import numpy as np
from scipy import fft, ndimage

from napari_weenie.imaging.masks import bounding_box
from napari_weenie.imaging.metrics import correlation
from napari_weenie.imaging.resampling import blur, coarsen, resize
from napari_weenie.volume import Array, Volume, crop, orientation

SHORTEST_MM = 60  # for a spectrum that is smooth enough to judge
FEWEST_LINES = 400
SMALLEST_MM2 = 2200
AMPLE_MM2 = 7000
AIR_MM = 8  # Nearer to the head, the air holds its blur and its hair.


def ghosting(small: Volume, head: Array, level: float) -> float:
    """Return the signal in the air beside the `head` along one axis, over that in the corners.

    Motion copies the head along the phase-encoding axis. `level` is its tissue's intensity.
    """
    air = blur(head, AIR_MM / 2.5 / small.spacing) < 0.01
    excess = [0.0]
    shadows = [
        np.broadcast_to(head.any(axis=axis, keepdims=True), head.shape) & air for axis in range(3)
    ]
    corners = air & ~np.any(shadows, axis=0)
    # Scanners and software blank parts of the air, so each region is measured where it is not 0.
    means = [
        (float(values[values > 0].mean()) if np.mean(values > 0) > 0.5 else 0)
        if np.any(values > 0)
        else 0.0
        for region in (corners, *shadows)
        if (values := small.data[region]).size > 300
    ]
    if len(means) > 1:
        excess.append((max(means) - min(means)) / level)
    return max(excess)


def spectra(scan: Volume, brain: Array) -> list[tuple[Array, float]]:
    """Return, along each fine axis, the power in dB of the steps in the `brain`, by cycles in 256
    mm.

    Each comes with the brain's area across that axis, in mm².
    """
    box = bounding_box(brain)
    found = []
    data = scan.data[box]
    window = np.clip(2 * blur(brain[box], 4 / scan.spacing) - 1, 0, 1)
    for axis in range(3):
        length = data.shape[axis]
        size = scan.spacing[axis]
        if length * size < SHORTEST_MM or size > 2.2:
            continue
        values, weights = (np.moveaxis(each, axis, -1) for each in (data, window))
        step = 1 + int(np.sqrt(values[..., 0].size / 4000))
        lines = np.diff(values[::step, ::step]) * weights[::step, ::step, 1:] * _fade(length - 1)
        area = float(brain[box].any(axis=axis).sum() * scan.spacing.prod() / size)
        if np.count_nonzero(lines.any(axis=-1)) >= FEWEST_LINES and area > SMALLEST_MM2:
            power = np.square(np.abs(fft.rfft(lines, round(256 / size))))
            # Each line counts alike, or a few through a tumour would decide.
            power = np.sum(power / (power.mean(axis=-1, keepdims=True) + 1e-30), (0, 1), float)
            found.append((10 * np.log10(power + 1e-30)[: min(80, int(0.9 * len(power)))], area))
    return found


def ringing(spectrum: Array, area: float) -> float:
    """Measure in dB how ragged one of `spectra` is. Motion spoils bands of a smooth spectrum."""
    once = ndimage.gaussian_filter1d(spectrum, 3, mode="nearest")
    ragged = (rest := spectrum - once) - ndimage.gaussian_filter1d(rest, 3, mode="nearest")
    # Where thick slices have left no power, nothing is to be learned.
    used = np.flatnonzero(once > once.max() - 8)
    used = used[(used >= 14) & (used < len(spectrum) - 4)]
    # A slab's spectrum is the mean of fewer lines, and so more ragged by chance.
    return (
        float(np.sqrt(np.mean(np.square(ragged[used])) * min(area / AMPLE_MM2, 1)))
        if len(used) > 15
        else 0.0
    )


def banding(scan: Volume, brain: Array) -> float:
    """Return the correlation of the steps from slice to slice with those a few slices on.

    Anatomy does not repeat. Slices that alternate do, also after they were resampled.
    """
    box = bounding_box(brain)
    rises = [0.0]
    small = coarsen(crop(scan, box), 1.0)
    inside = blur(resize(brain[box], small.data.shape), 3 / small.spacing) > 0.9
    for axis in range(3):
        lags = round(14 / small.spacing[axis])
        if not 2 <= lags < small.data.shape[axis] / 3:
            continue
        values, used = (np.moveaxis(each, axis, 0)[:, ::2, ::2] for each in (small.data, inside))
        rows = (np.diff(values, axis=0) * used[1:]).reshape(len(values) - 1, -1)
        if np.count_nonzero(rows.any(axis=0)) >= FEWEST_LINES:
            products = rows @ rows.T
            alike = np.array([np.trace(products, lag) for lag in range(lags + 1)]) / np.trace(
                products
            )
            rises.append(float(np.max(alike * (np.minimum.accumulate(alike) < 0))))
    return max(rises)


def _fade(length: int) -> Array:
    """Return a Tukey window, for a brain that the field of view cuts."""
    ends = np.minimum(np.arange(length), np.arange(length)[::-1])
    return np.asarray(np.sin(np.minimum(ends / (0.15 * length), 1) * np.pi / 2) ** 2, np.float32)


def dark_slice(scan: Volume, brain: Array) -> float:
    """Return the largest share by which a slice's `brain` is darker than the slices on both
    sides.
    """
    darkest = [0.0]
    sideways = int(orientation(scan.affine)[:, 0].argmin())
    for axis in range(3):
        if axis == sideways and scan.spacing[axis] < 3:  # A thin slice along the fissure is dark.
            continue
        step = 1 + max(scan.data.shape) // 96
        values, inside = (np.moveaxis(e, axis, 0) for e in (scan.data, brain))
        values = values[:, ::step, ::step]
        reach = max(1, round(7 / scan.spacing[axis]))
        inside = inside[:, ::step, ::step]
        least = max(0.3 * inside.sum(axis=(1, 2)).max(), 100)
        for n in range(reach, len(values) - reach):
            if (shared := inside[n - reach] & inside[n + reach]).sum() >= least:
                # A dark slice lowers both quartiles. Fluid moves one alone: the lower in a T1,
                # and the upper in a T2.
                slices = values[[n - reach, n, n + reach]][:, shared]
                before, own, after = np.percentile(slices, [25, 75], axis=1).T
                darkest.append(float(np.min(1 - own / (np.minimum(before, after) + 1e-30))))
    return max(darkest)


def wrap_around(scan: Volume, brain: Array, level: float) -> float:
    """Tell how well the `brain` at one face of the image goes on at the opposite one, up to
    about 1.
    """
    found = [0.0]
    for axis in np.flatnonzero(np.greater(scan.data.shape, 16) & (scan.spacing < 2.5)):
        values, inside = (np.moveaxis(each, axis, 0) for each in (scan.data, brain))
        edge = max(2, round(8 / scan.spacing[axis]))
        shared = (inside[:edge].any(axis=0) | inside[-edge:].any(axis=0)) & (
            values[[0, -1]].min(axis=0) > 0.2 * level
        )
        if shared.sum() > max(0.02 * inside.sum(axis=(1, 2)).max(), 50):
            second, first, last, before = values[[1, 0, -1, -2]][:, shared]
            # At a crop's faces, both sides fall away outwards. Across a wrap, one slope goes on.
            steps = np.abs(first - second).mean() + np.abs(before - last).mean()
            if correlation(second - first, last - before) > -0.2 and correlation(first, last) > 0.4:
                found.append(float(steps / (2 * np.abs(first - last).mean() + 1e-30)))
    return min(max(found), 1.0)
