"""Thick slices: python benchmarks/sharpening.py DATA [TABLE ...]

The slices have a Gaussian profile, which is not the one that `sharpen` assumes.
"""

from dataclasses import replace

import numpy as np
from cases import sharp
from page import cell, main
from scipy import ndimage

from napari_weenie import sharpen
from napari_weenie.imaging.metrics import Comparison
from napari_weenie.volume import rescale_affine


def sliced(scan, axis, thickness, spacing):
    """Cut a 1 mm scan into thick slices. Its length along `axis` is a multiple of `spacing`."""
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
    return [cell(score) for score in scores]


def thick_slices(data):
    yield "4 mm slices of a glioblastoma's T2", "Cubic", "`sharpen`", "Detail across over within"
    truth, t1 = (sharp(data / f"gbm/{contrast}.nii.gz") for contrast in ("T2", "T1"))
    scan = sliced(truth, 2, 4, 4)
    guides = {"Alone": [], "With its T1": [t1], "With a coronal stack": [sliced(truth, 1, 4, 4)]}
    for name, others in guides.items():
        result = sharpen(scan, others)
        yield name, *cells(scan, result, truth), f"{result.metadata['synthesis']['anisotropy']:.2f}"


if __name__ == "__main__":
    main(thick_slices)
