"""Phantoms and independent references that the tests share."""

import csv
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from pathlib import Path

import nibabel as nib
import numpy as np
from nibabel.eulerangles import euler2mat
from scipy import ndimage

from napari_weenie import Monitor, Volume, save_volume
from napari_weenie.imaging.phantom import phantom
from napari_weenie.imaging.resampling import downsample_bicubic

SHAPE = (48, 56, 20)
TINY = {"filters": 8, "iterations": 3, "effort": 0.01, "register": False}
TINY_FLAGS = ["--filters", "8", "--iterations", "2", "--effort", "0.01", "--no-register"]


@cache
def pair(subject, source="T1", target="T2", factors=(2, 2, 1), shape=SHAPE, skull=False):
    sharp = [phantom(subject, contrast, shape, skull=skull) for contrast in (source, target)]
    return downsample_bicubic(sharp[0], factors), sharp[1]


def pair_with_lesions(subject):
    """Coarse T1, sharp T2, and the mask of five balls in white matter: dark in T1, bright in T2."""
    t1, t2 = pair(subject, factors=(1, 1, 1))
    room = ndimage.distance_transform_edt((t1.data > 85) & (t2.data < 115))
    lesions = np.zeros(SHAPE, bool)
    for _ in range(5):
        centre = np.unravel_index(room.argmax(), SHAPE)
        distance = np.linalg.norm(np.moveaxis(np.indices(SHAPE), 0, -1) - centre, axis=-1)
        lesions |= distance < 2.3
        room[distance < 7] = 0
    t1, t2 = (replace(s, data=np.where(lesions, v, s.data)) for s, v in ((t1, 45), (t2, 190)))
    return downsample_bicubic(t1, (2, 2, 1)), t2, lesions


@cache
def thin_phantom(contrast="T2", subject=1):
    return phantom(subject, contrast, (64, 72, 60), 1.0)


def thick(scan, axis=2, spacing=4, thickness=4):
    """Each slice is the mean of the middle `thickness` thin ones of its `spacing`."""
    data = np.moveaxis(scan.data, axis, 0)
    data = data[: len(data) // spacing * spacing].reshape(-1, spacing, *data.shape[1:])
    gap = (spacing - thickness) // 2
    to_thin = np.eye(4)
    to_thin[axis, [axis, 3]] = spacing, (spacing - 1) / 2
    slices = np.moveaxis(data[:, gap : gap + thickness].mean(axis=1), 0, axis)
    return replace(scan, data=slices, affine=scan.affine @ to_thin, slice_thickness=thickness)


def psnr(guess, truth):
    """Over the tissue of `truth`, after fitting one gain."""
    guess, truth = (
        np.asarray(getattr(x, "data", x) if isinstance(x, Volume) else x, float)
        for x in (guess, truth)
    )
    tissue = truth > 0.05 * truth.max()
    guess, truth = guess[tissue], truth[tissue]
    error = np.mean((guess * (guess @ truth) / (guess @ guess) - truth) ** 2)
    return 10 * np.log10(np.percentile(truth, 99.5) ** 2 / max(error, 1e-30))


def rigid(angles=(0, 0, 0), shift=(0, 0, 0)):
    return nib.affines.from_matvec(euler2mat(*angles), shift)


def stored_as(volume, codes):
    """Reoriented by nibabel, not by us."""
    image = nib.Nifti1Image(np.asarray(volume.data, np.float32), volume.affine)
    turn = nib.orientations.ornt_transform(
        nib.io_orientation(volume.affine), nib.orientations.axcodes2ornt(codes)
    )
    image = image.as_reoriented(turn)
    return replace(volume, data=image.get_fdata(dtype=np.float32), affine=image.affine)


def marked(shape=(12, 14, 6), affine=None):
    """Noise, with one bright voxel on the patient's left."""
    data = np.random.default_rng(0).uniform(10, 100, shape).astype(np.float32)
    data[2, 9, min(4, shape[2] - 1)] = 1000
    return Volume(
        data,
        nib.affines.from_matvec(np.diag([1.5, 2, 3]), [-9, -12, 5]) if affine is None else affine,
    )


def marker_position(volume):
    return nib.affines.apply_affine(
        volume.affine, np.unravel_index(volume.data.argmax(), volume.data.shape)
    )


def corners(volume):
    """Of the field of view."""
    ends = np.array(list(np.ndindex(2, 2, 2))) * volume.data.shape - 0.5
    return nib.affines.apply_affine(volume.affine, ends)


@contextmanager
def heard_warnings():
    messages = []
    with Monitor(on_warning=messages.append):
        yield messages


def convolution_matrix(filters, shape):
    """D written out, for filters (K, a, b, c): circular, centred at size // 2."""
    columns = []
    for taps in filters:
        centred = np.zeros(shape)
        for at in np.ndindex(taps.shape):
            centred[tuple((np.array(at) - np.array(taps.shape) // 2) % shape)] += taps[at]
        columns += [np.roll(centred, voxel, (0, 1, 2)).ravel() for voxel in np.ndindex(shape)]
    return np.array(columns).T


def dense_lasso(matrix, signal, sparsity, stiffness=0.0, anchor=0.0):
    """By FISTA, in double precision."""
    step = 1 / (np.linalg.norm(matrix, 2) ** 2 + stiffness)
    codes = ahead = np.zeros(matrix.shape[1])
    for n in range(4000):
        slope = matrix.T @ (matrix @ ahead - signal) + stiffness * (ahead - anchor)
        moved = ahead - step * slope
        new = np.sign(moved) * np.maximum(np.abs(moved) - step * sparsity, 0)
        codes, ahead = new, new + n / (n + 3) * (new - codes)
    return codes


def write_bids(root, **scans):
    """s01_T1w=scan becomes sub-01/anat/sub-01_T1w.nii.gz."""
    for name, scan in scans.items():
        subject, suffix = name.replace("s", "sub-", 1).split("_", 1)
        save_volume(scan, Path(root, subject, "anat", f"{subject}_{suffix}.nii.gz"), overwrite=True)
    Path(root, "dataset_description.json").write_text('{"Name": "x", "BIDSVersion": "1.9.0"}')
    return Path(root)


@cache
def small_head(subject, contrast):
    return phantom(subject, contrast, (64, 72, 32), 1.0)


def csv_rows(path):
    return list(csv.DictReader(Path(path).read_text("utf-8-sig").splitlines()))
