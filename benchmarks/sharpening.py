"""Thick slices and large pixels: python benchmarks/sharpening.py DATA [TABLE ...]

The slices have a Gaussian profile, which is not the one that `sharpen` assumes.
"""

from dataclasses import replace

import numpy as np
from cases import IN_PLANE, coarse, sharp
from page import main
from scipy import fft, ndimage

from napari_weenie import load_model, sharpen, synthesize
from napari_weenie.imaging.metrics import Comparison
from napari_weenie.volume import rescale_affine


def sliced(scan, axis, thickness, spacing):
    """For a 1 mm scan whose length along `axis` is a multiple of `spacing`."""
    length = scan.data.shape[axis]
    distances = np.arange(length) + 0.5 - (np.arange(length // spacing)[:, None] + 0.5) * spacing
    weights = 0.5 ** (2 * distances / thickness) ** 2
    data = np.tensordot(weights / weights.sum(axis=1, keepdims=True), scan.data, (1, axis))
    data = np.moveaxis(data, 0, axis)
    affine = rescale_affine(scan.affine, scan.data.shape, data.shape)
    return replace(scan, data=data, affine=affine, slice_thickness=thickness)


def cells(scan, result, truth):
    zoom = np.divide(truth.data.shape, scan.data.shape)
    cubic = ndimage.zoom(scan.data, zoom, order=3, grid_mode=True, mode="nearest")
    inside = ndimage.binary_erosion(truth.data > 0, iterations=3).T
    scores = (Comparison(data.T, truth.data.T, inside).score() for data in (cubic, result.data))
    return [f"{score.psnr:.2f} / {score.ssim:.3f}" for score in scores]


def thick_slices(data):
    yield "4 mm slices of a glioblastoma's T2", "Cubic", "`sharpen`", "Residual"
    truth, t1 = (sharp(data / f"gbm/{contrast}.nii.gz") for contrast in ("T2", "T1"))
    scan = sliced(truth, 2, 4, 4)
    guides = {"Alone": [], "With its T1": [t1], "With a coronal stack": [sliced(truth, 1, 4, 4)]}
    for name, others in guides.items():
        result = sharpen(scan, others)
        yield name, *cells(scan, result, truth), f"{result.metadata['synthesis']['residual']:.1%}"


def in_plane(data):
    yield "The T2 of patient 26, halved in-plane", "Cubic", "`t2-sharpen`"
    truth = sharp(data / "ms/patient26/T2.nii.gz")
    bicubic = coarse(truth, IN_PLANE)
    rows, columns, _ = bicubic.data.shape
    band = fft.dctn(truth.data, axes=(0, 1), norm="forward")[:rows, :columns]
    k_space = replace(bicubic, data=fft.idctn(band, axes=(0, 1), norm="forward").clip(0))
    for name, scan in {"In k-space": k_space, "Bicubically": bicubic}.items():
        yield name, *cells(scan, synthesize(scan, load_model("t2-sharpen")), truth)


if __name__ == "__main__":
    main(thick_slices, in_plane)
