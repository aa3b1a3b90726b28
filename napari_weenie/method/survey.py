"""A first look at each training pair: is it one, has the patient moved, and on what grids?"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from napari_weenie.errors import WeenieError
from napari_weenie.imaging.appearance import Appearance, appearance
from napari_weenie.imaging.head import head_mask
from napari_weenie.imaging.intensity import cleaned
from napari_weenie.imaging.registration import Motion, moved, register
from napari_weenie.imaging.resampling import blur, coarsened, resample
from napari_weenie.method.grid import Grid, natural_frame
from napari_weenie.method.preparation import downsampled
from napari_weenie.method.settings import Settings
from napari_weenie.progress import warn
from napari_weenie.volume import Array, Scan, canonical, opened

MOST_SUBVOXELS = 64
SAME_CONTRAST_CORRELATION = 0.9
# Our true pairs of volumes have a likeness of 0.24 or more, and mixed-up ones 0.09 or less.
UNRELATED = 0.15


@dataclass(frozen=True)
class Survey:
    """Voxel sizes are in RAS order."""

    names: tuple[str, str]
    frame: tuple[int, ...]
    flat: bool
    source_spacing: Array
    target_spacing: Array
    motion: Motion
    correlation: float
    appearance: Appearance


def survey(pair: tuple[Scan, Scan], settings: Settings) -> Survey:
    given, target = (cleaned(opened(scan)) for scan in pair)
    frame = natural_frame(given)
    source = canonical(downsampled(given, settings.downsample), frame)
    target = canonical(target, frame)
    names = f"{source.name} and {target.name}"
    small = coarsened(source, 2.0)
    head = head_mask(small)

    def on_source(matrix: Array) -> Array:
        return resample(moved(target, matrix), small.affine, small.data.shape, outside=np.nan)

    motion = Motion(np.eye(4))
    seen = on_source(motion.matrix)
    if np.isfinite(seen[head]).mean() < 0.05:
        raise WeenieError(
            f"{names} do not overlap in the scanner's coordinates. Check that they are one "
            "subject's, and that their headers are intact."
        )
    if settings.register and (motion := register(source, target)).distance:
        seen = on_source(motion.matrix)
    shared, seen = head & np.isfinite(seen), np.nan_to_num(seen)
    if _likeness(small.data, seen, shared) < UNRELATED:
        warn(f"{names} look like different heads, or are not aligned. Check this pair.")
    return Survey(
        names=(source.name, target.name),
        frame=frame,
        flat=len(source.data) == 1,
        source_spacing=canonical(source).spacing,
        target_spacing=canonical(target).spacing,
        motion=motion,
        correlation=_correlation(small.data[shared], seen[shared]),
        appearance=appearance(source),
    )


def _correlation(first: Array, second: Array) -> float:
    if not first.size:
        return 0.0
    first, second = first - first.mean(dtype=float), second - second.mean(dtype=float)
    return float(first @ second / (np.linalg.norm(first) * np.linalg.norm(second) + 1e-300))


def _likeness(first: Array, second: Array, shared: Array) -> float:
    """The squared local correlation of two scans' detail, well inside the head."""
    first, second = ((d - blur(d, [0, 1.5, 1.5])) / (d.max() + 1e-30) for d in (first, second))
    both, one, other = (blur(p, [0, 3, 3]) for p in (first * second, first**2, second**2))
    inside = blur(shared, [0, 4, 4]) > 0.97
    inside = inside if inside.any() else shared
    return float(np.sum((both**2 / (one + 1e-12))[inside]) / (np.sum(other[inside]) + 1e-12))


def common_grid(surveys: Sequence[Survey]) -> Grid:
    frames = [each.frame for each in surveys]
    axes = max(frames, key=frames.count)
    sources, targets = (
        np.median([getattr(each, side) for each in surveys], axis=0)[list(axes)].round(4).tolist()
        for side in ("source_spacing", "target_spacing")
    )
    grid = Grid(axes, tuple(sources), tuple(targets), all(each.flat for each in surveys))
    if np.prod(grid.factors) > MOST_SUBVOXELS:
        raise WeenieError(
            f"Each source voxel spans {np.prod(grid.factors)} target voxels, over the limit of "
            f"{MOST_SUBVOXELS}. Downsample less, or use coarser targets."
        )
    return grid


def is_same_contrast(surveys: Sequence[Survey]) -> bool:
    return bool(np.median([each.correlation for each in surveys]) > SAME_CONTRAST_CORRELATION)
