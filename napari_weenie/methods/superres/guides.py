"""Other scans of the head that help to sharpen a stack: registered, checked, and told apart."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from nibabel.affines import apply_affine, from_matvec
from scipy.spatial.transform import Rotation

from napari_weenie.imaging.masks import core_mask, tissue_level
from napari_weenie.imaging.metrics import UNRELATED, correlation, local_correlation
from napari_weenie.imaging.registration import apply_transform
from napari_weenie.imaging.resampling import blur, coarsen, resample
from napari_weenie.methods.superres.stacks import Stack, WorkingStack
from napari_weenie.progress import warn
from napari_weenie.volume import Array, Volume

SAME_CONTRAST_CORRELATION = 0.9  # of two stacks, once each has been cut as the other was
THICK = 1.8  # slices further apart than this many thin ones make a stack
SETTLED_MM = 0.03  # a smaller correction is within the noise of the estimate
# Where two stacks disagree by more than this share of tissue, the second shows something else.
DISAGREEMENT = 0.08
# Less of a head than this many millilitres may be all ventricles, which any two heads share.
# There, only a `local_correlation` of BEYOND_DOUBT shows that a guide is the patient's.
LEAST_ML = 60
BEYOND_DOUBT = 0.85


@dataclass(frozen=True, eq=False)
class Guide:
    """A guide's `image` is on the working grid, with tissue at 1, and NaN where unknown.

    `stack` holds the slices of a guide that has the scan's contrast, and lies in another plane.
    """

    image: Array
    stack: Stack | None = None


def as_guide(other: Volume, working: WorkingStack, smooth: Volume) -> Guide | None:
    """Finish the registration of another scan, and work out which kind of guide it is.

    Args:
        other: Sanitized, and roughly in register.
        working: The stack to sharpen.
        smooth: Its U s.

    Returns:
        The guide; None, after a warning, if it does not match.
    """
    voxel = smooth.spacing[0]
    slices = working.stack.slices
    other = coarsen(other, np.where(other.spacing < voxel / 1.6, voxel, other.spacing))
    stack = None
    across = int(other.spacing.argmax())
    if other.spacing[across] > THICK * voxel and other.data.shape[across] > 1:
        order = [across, *(axis for axis in range(3) if axis != across)]
        turned = replace(
            other, data=other.data.transpose(order), affine=other.affine[:, [*order, 3]]
        )
        stack = Stack.of(turned, voxel)
        other = stack.pseudo_inverse()
    image, matrix = _refine_registration(other, working, smooth)
    cut = working.stack.acquisition.forward(np.nan_to_num(image))
    shared = working.head & (working.stack.acquisition.forward(np.isnan(image)) < 0.01)
    if shared.sum() < 0.03 * working.head.sum():
        warn(f"{other.name} is left out: it hardly overlaps {slices.name}. Check its header.")
        return None
    # All heads have much the same outline, so the slices at the ends of one say nothing.
    inner = blur(working.head, [6 / slices.spacing[0], 0, 0]) > 0.97
    judged = shared & inner if (shared & inner).any() else shared
    match = local_correlation(slices.data, cut, judged)
    if match < UNRELATED:
        warn(f"{other.name} is left out: it does not match {slices.name}. Is it another patient's?")
        return None
    if match < BEYOND_DOUBT and judged.sum() * slices.spacing.prod() < 1000 * LEAST_ML:
        warn(
            f"{other.name} is left out: it shares too little with {slices.name} to tell whether "
            "they show one head. Give scans that cover more of it."
        )
        return None
    level = np.float32(tissue_level(cut, core_mask(shared, slices.spacing)))
    if stack:
        normals = [volume.affine[:3, 0] / volume.spacing[0] for volume in (slices, stack.slices)]
        soft = [blur(data, 2.5 / slices.spacing * [0, 1, 1])[shared] for data in (slices.data, cut)]
        if abs(np.dot(*normals)) < 0.8 and correlation(*soft) > SAME_CONTRAST_CORRELATION:
            moved = apply_transform(stack.slices, matrix)
            return Guide(image / level, replace(stack, slices=moved))
    return Guide(image / level)


def _refine_registration(
    other: Volume, working: WorkingStack, smooth: Volume
) -> tuple[Array, Array]:
    """Take Gauss-Newton steps on the local regression of the slices' detail on the other scan's.

    Mutual information leaves up to a millimetre, and a guide's detail is about that fine.
    """
    slices = working.stack.slices
    cut = working.stack.acquisition.forward
    matrix = np.eye(4)
    points = apply_affine(slices.affine, np.moveaxis(np.indices(slices.data.shape), 0, -1))
    centre = points[working.head].mean(axis=0)

    def high_pass(data: Array) -> Array:
        return np.asarray(data - blur(data, [0, 2, 2]))

    for steps_left in range(5, -1, -1):
        image = resample(apply_transform(other, matrix), smooth.affine, smooth.data.shape, np.nan)
        # Near the rim, a stripped scan shows its mask's edge, and not anatomy.
        inside = blur(working.head & (cut(np.isnan(image)) < 0.01), [0.5, 4, 4]) > 0.97
        if not steps_left or inside.sum() < 500:
            break
        known = np.nan_to_num(image)
        ours = high_pass(slices.data)
        theirs = high_pass(cut(known))
        power = blur(theirs**2, [0, 4, 4])
        slope = blur(ours * theirs, [0, 4, 4]) / (power + 0.05 * power[inside].mean() + 1e-30)
        gradient = np.stack([(slope * high_pass(cut(g)))[inside] for g in np.gradient(known)], 1)
        gradient = gradient @ np.linalg.inv(smooth.affine[:3, :3])
        arms = points[inside] - centre
        design = -np.hstack([np.cross(arms, gradient), gradient])
        step = np.linalg.lstsq(design, (ours - slope * theirs)[inside])[0]
        turn = Rotation.from_rotvec(step[:3]).as_matrix()
        if not SETTLED_MM < np.linalg.norm(arms @ turn.T - arms + step[3:], axis=1).mean() < 3:
            break
        matrix = from_matvec(turn, centre - turn @ centre + step[3:]) @ matrix
    return image, matrix


def project_onto(thin: Volume, other: Stack, own: Stack) -> Array:
    """Take one back-projection step towards a second stack.

    Args:
        thin: The result so far, on the working grid.
        other: The second stack, in register.
        own: The working stack.

    Returns:
        The new data of `thin`. It stays as it was where the stacks show different things.
    """
    grid = other.on_thin_grid(np.empty((other.length, *other.slices.data.shape[1:]), np.float32))
    seen = resample(thin, grid.affine, grid.data.shape, np.nan)
    known = other.acquisition.forward(np.isnan(seen)) < 0.01
    predicted = other.acquisition.forward(np.nan_to_num(seen))
    measured = other.slices.data * known
    # The two scans have gains and bias fields of their own.
    wide = 12 / other.slices.spacing
    power = blur(measured**2, wide)
    gain = blur(predicted * measured, wide) / (power + 1e-6 * power.max() + 1e-30)
    lacking = replace(grid, data=other.acquisition.inverse((gain * measured - predicted) * known))
    change = resample(lacking, thin.affine, thin.data.shape)
    conflict = blur(np.square(own.acquisition.retained(change)), [2.5] * 3) / DISAGREEMENT**2
    return np.asarray(thin.data + change / (1 + conflict**2))
