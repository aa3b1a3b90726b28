"""A scan in memory, and its geometry."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, TypeAlias

import numpy as np
from nibabel import orientations
from nibabel.affines import apply_affine
from numpy.typing import NDArray

from napari_weenie.errors import WeenieError

Array: TypeAlias = NDArray[Any]
Box: TypeAlias = tuple[slice, ...]

# The RAS+ axes that a working array's slices, rows and columns run along.
AxisOrder: TypeAlias = tuple[int, ...]

MOST_VOXELS = 2**30  # 4 GB as float32

# DICOM and ITK speak LPS. The matrix is its own inverse.
RAS_TO_LPS = np.diag([-1.0, -1.0, 1.0, 1.0])


@dataclass(frozen=True, eq=False)
class Volume:
    """A 3D array, and the affine that takes its voxel indices to RAS+ millimetres.

    Attributes:
        data: The voxels. A single slice has a third axis of length 1.
        affine: 4 × 4.
        name: Stands for the scan in messages.
        metadata: What its file said of it.
        slice_thickness: In mm, or None if unknown. With gaps, it is less than the slices' spacing.
    """

    data: Array = field(repr=False)
    affine: Array
    _: KW_ONLY
    name: str = "The scan"
    metadata: Mapping[str, Any] = field(default_factory=dict, repr=False)
    slice_thickness: float | None = None

    def __post_init__(self) -> None:
        data = np.asarray(self.data)
        affine = np.array(self.affine, dtype=float)
        if data.ndim != 3 or not data.size:
            raise WeenieError(
                f"{self.name} has the shape {data.shape}. Give a 3D array; one slice is (x, y, 1)."
            )
        if data.dtype.kind not in "biufc":
            raise WeenieError(f"{self.name} holds RGB or other records. Give a grey-level scan.")
        if not is_usable(affine):
            raise WeenieError(
                f"{self.name} has no usable geometry. Give it an invertible 4 × 4 affine."
            )
        if self.slice_thickness is not None and not 0 < self.slice_thickness < np.inf:
            raise WeenieError(
                f"{self.name} has a slice thickness of {self.slice_thickness}. "
                "Give a positive number of millimetres."
            )
        object.__setattr__(self, "data", data)
        object.__setattr__(self, "affine", affine)

    @property
    def spacing(self) -> Array:
        """Return the voxel's size along each axis, in mm."""
        return np.asarray(np.linalg.norm(self.affine[:3, :3], axis=0))


# A function stands for a scan that is read only when it is needed.
Scan: TypeAlias = Volume | Callable[[], Volume]


def load_scan(scan: Scan) -> Volume:
    """Return `scan` itself, or the volume that it returns when called."""
    volume = scan() if callable(scan) else scan
    if not isinstance(volume, Volume):
        raise WeenieError(
            f"A {type(volume).__name__} is no scan. Use load_volume(path) or Volume(data, affine)."
        )
    return volume


def blank(shape: Sequence[int], affine: Array) -> Volume:
    """Return a grid of this `shape` and `affine`, holding zeros that take no memory."""
    return Volume(np.broadcast_to(np.float32(0), shape), affine)


def is_usable(affine: Array) -> bool:
    """Tell whether `affine` is finite, 4 × 4 and far from singular."""
    if affine.shape != (4, 4) or not np.isfinite(affine).all():
        return False
    lengths = np.linalg.norm(affine[:3, :3], axis=0)
    return bool(lengths.min() > 1e-9 and abs(np.linalg.det(affine[:3, :3] / lengths)) > 1e-3)


def check_size(shape: Sequence[int], name: str) -> None:
    """Refuse a `shape` with too many voxels, naming the scan `name`."""
    if np.prod(shape, dtype=float) > MOST_VOXELS:
        raise WeenieError(
            f"{name} would have {' × '.join(map(str, shape))} voxels, over the limit of "
            f"{MOST_VOXELS:,}. Check its header, or crop it."
        )


def orientation(affine: Array, axes: Sequence[int] = (0, 1, 2)) -> Array:
    """Return the turn, in nibabel's terms, after which array axis n runs along RAS+ axis
    `axes[n]`.
    """
    turn = np.array(orientations.io_orientation(affine))
    turn[:, 0] = np.argsort(axes)[turn[:, 0].astype(int)]
    return turn


def invert_orientation(turn: Array) -> Array:
    """Return the orientation that undoes `turn`."""
    return np.asarray(orientations.ornt_transform(np.array([[0, 1], [1, 1], [2, 1]]), turn))


def apply_orientation(volume: Volume, turn: Array) -> Volume:
    """Return the same voxels at the same places, with the array's axes flipped and reordered."""
    return replace(
        volume,
        data=orientations.apply_orientation(volume.data, turn),
        affine=volume.affine @ orientations.inv_ornt_aff(turn, volume.data.shape),
    )


def canonical(volume: Volume, axes: Sequence[int] = (0, 1, 2)) -> Volume:
    """Return `volume`, flipped and reordered so that its array axis n runs along RAS+ axis
    `axes[n]`.
    """
    return apply_orientation(volume, orientation(volume.affine, axes))


def reorient(volume: Volume, codes: str) -> Volume:
    """Return `volume` with its axes running towards these sides, such as "LPS"."""
    now = orientations.io_orientation(volume.affine)
    return apply_orientation(
        volume, orientations.ornt_transform(now, orientations.axcodes2ornt(codes))
    )


def crop(volume: Volume, box: Box) -> Volume:
    """Return the part of `volume` inside `box`, where it lay."""
    affine = volume.affine.copy()
    affine[:3, 3] = apply_affine(affine, [side.start for side in box])
    return replace(volume, data=volume.data[box], affine=affine)


def rescale_affine(affine: Array, old_shape: Sequence[int], new_shape: Sequence[int]) -> Array:
    """Return the affine of a grid of `new_shape` over the same field of view."""
    step = np.divide(old_shape, new_shape)
    new_to_old = np.diag([*step, 1.0])
    new_to_old[:3, 3] = (step - 1) / 2
    return np.asarray(affine @ new_to_old)


def millimetres(spacing: Sequence[float] | Array) -> str:
    """Write a voxel size as '2×2×1 mm', or as '1 mm' for a cube."""
    sizes = [f"{size:.2g}" for size in spacing]
    return "×".join(sizes if len(set(sizes)) > 1 else sizes[:1]) + " mm"


def whole(shape: Sequence[int]) -> Box:
    """Return the box around an array of this `shape`."""
    return tuple(slice(0, n) for n in shape)


def padded(volume: Volume) -> Volume:
    """Return `volume` with its outermost voxels repeated once more on every side."""
    affine = volume.affine.copy()
    affine[:3, 3] = apply_affine(affine, [-1, -1, -1])
    return replace(volume, data=np.pad(volume.data, 1, "edge"), affine=affine)
