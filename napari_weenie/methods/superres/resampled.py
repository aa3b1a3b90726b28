"""Thick slices that were interpolated to a fine grid, as in most public data sets."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import fft, ndimage, optimize

from napari_weenie.imaging.intensity import display_range
from napari_weenie.imaging.masks import bounding_box
from napari_weenie.imaging.resampling import along_axes
from napari_weenie.volume import Array, Volume

SOFT = 0.62  # Sharp scans have over 0.7 of the other axes' fine detail along their softest.
CLEAR_PERIOD = 6.0  # times the median of the spectrum
INTERPOLATION_BLUR = 1.2  # of the slices' thickness, where the interpolation cannot be undone


@dataclass(frozen=True)
class Resampling:
    """A resampled scan has along `axis` only this `share` of the other axes' detail.

    Its slices lay `period` voxels apart, with one at index `phase`; both are 0 if nothing shows it.
    """

    axis: int
    share: float
    period: float
    phase: float


def find_resampling(scan: Volume, thickness: float | None = None) -> Resampling:
    """Find the softest axis of a sanitized `scan`, and the traces of slices along it."""
    box = bounding_box(tissue := scan.data > 0.15 * display_range(scan.data)[1])
    data = scan.data[box]
    inside = ndimage.minimum_filter(tissue[box], 5, mode="nearest")
    inside = inside if inside.any() else tissue[box]
    bends = [
        np.abs(ndimage.correlate1d(data, [1.0, -2.0, 1.0], axis)) * inside for axis in range(3)
    ]
    sums = np.array([bend.sum(dtype=float) for bend in bends]) / scan.spacing
    axis = int(sums.argmin())
    others = tuple(np.argsort(sums)[1:])
    share = float(sums[axis] / (sums[list(others)].mean() + 1e-30))
    # Interpolation bends most at the slices themselves, so that recurs at their spacing.
    profile = bends[axis].sum(axis=others, dtype=float)
    ripple = profile - ndimage.gaussian_filter1d(profile, 5)
    size = scan.spacing[axis]
    periods = (
        np.arange(*((0.9 * thickness, 1.6 * thickness) if thickness else (2.0, 9.0)), 0.005) / size
    )
    periods = periods[periods > 1.99]
    if not len(periods):
        return Resampling(axis, share, 0, 0)
    places = box[axis].start + np.arange(len(ripple))
    spectrum = np.exp(2j * np.pi * places / periods[:, None]) @ ripple
    # A harmonic is as strong as its period, so of nearly equal peaks the longest wins.
    strong = np.flatnonzero(np.abs(spectrum) > 0.7 * np.abs(spectrum).max())
    last = strong[periods[strong] > 0.85 * periods[strong[-1]]] if len(strong) else [0]
    best = last[np.abs(spectrum[last]).argmax()]
    if np.abs(spectrum[best]) <= CLEAR_PERIOD * np.median(np.abs(fft.rfft(ripple))):
        return Resampling(axis, share, 0, 0)
    return Resampling(
        axis, share, periods[best], np.angle(spectrum[best]) / (2 * np.pi) * periods[best]
    )


def recover_slices(scan: Volume, found: Resampling, thickness: float) -> Volume:
    """Return the stack of this `thickness` that `scan` was interpolated from, as nearly as
    it tells.
    """
    axis = found.axis
    length = scan.data.shape[found.axis]
    period = found.period or thickness / scan.spacing[axis]
    lines = _some_lines(scan.data, axis)

    def misfit(candidate: tuple[float, float, int]) -> float:
        matrix = _interpolation(length, *candidate)[1]
        return float(np.square(lines - matrix @ (np.linalg.pinv(matrix, 1e-2) @ lines)).sum())

    phase = period / 2 - 0.5
    order = 3
    if found.period:  # The ripple is only about right, and lies between the slices for order 0.
        starts = [
            (period, found.phase + (period / 2 if order == 0 else 0), order) for order in (0, 1, 3)
        ]
        period, phase, order = min(starts, key=misfit)
        middle = round((length / 2 - phase) / period)

        def moved(by: Array) -> tuple[float, float, int]:
            return period + by[0] / 20, phase + by[1] - middle * by[0] / 20, order

        simplex = {"initial_simplex": [[0, 0], [0.3, 0], [0, 0.3]], "xatol": 0.01, "fatol": np.inf}
        period, phase, _ = moved(
            optimize.minimize(
                lambda by: misfit(moved(by)), [0, 0], method="Nelder-Mead", options=simplex
            ).x
        )
    first, matrix = _interpolation(length, period, phase, order)
    steps = np.diff(
        np.eye(matrix.shape[1]), axis=0
    )  # A slice beyond the end follows its neighbour.
    inverse = np.linalg.solve(matrix.T @ matrix + 1e-3 * steps.T @ steps, matrix.T).astype(
        np.float32
    )
    to_fine = np.eye(4)
    to_fine[axis, [axis, 3]] = period, first
    data = along_axes(scan.data, [inverse if n == axis else None for n in range(3)])
    thickness *= 1 if found.period else INTERPOLATION_BLUR
    return replace(
        scan,
        data=data.clip(min(scan.data.min(), 0)),
        affine=scan.affine @ to_fine,
        slice_thickness=thickness,
    )


def _some_lines(data: Array, axis: int) -> Array:
    """Return a few hundred lines of `data` along `axis`, as columns."""
    lines = np.moveaxis(data, axis, 0).reshape(data.shape[axis], -1)
    lines = lines[:, lines.any(axis=0)]
    return np.asarray(lines[:, :: 1 + lines.shape[1] // 400], float)


def _interpolation(length: int, period: float, phase: float, order: int) -> tuple[float, Array]:
    """Return the index of the first slice, and the matrix from slices over `length` to its
    voxels.
    """
    first = (phase + 0.5) % period - 0.5
    first -= period if first + 0.5 > period / 2 + 0.25 else 0
    count = max(2, int(np.ceil((length - 0.75 - first) / period + 0.5)))
    places = (np.arange(length) - first) / period
    columns = [
        ndimage.map_coordinates(unit, [places], order=order, mode="nearest")
        for unit in np.eye(count)
    ]
    return first, np.array(columns).T
