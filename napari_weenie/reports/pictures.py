"""Slices as PNG pictures, in radiological orientation."""

from __future__ import annotations

import io
from collections.abc import Sequence

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage

from napari_weenie.imaging.intensity import display_range
from napari_weenie.imaging.masks import centre_and_spread
from napari_weenie.imaging.resampling import resample
from napari_weenie.io.records import is_synthetic
from napari_weenie.volume import Array, Volume, crop, reorient

AXIAL, CORONAL, SAGITTAL = range(3)
CAPTION_HEIGHT = 24
READABLE_COLOUR = (255, 176, 0)


def montage(
    panels: dict[str, Volume], planes: Sequence[int], size: int, brain: Volume | None = None
) -> bytes:
    """Draw a column for each captioned scan and a row for each plane, through the first's middle.

    The `brain`, which is the region that can be read, is outlined on a synthetic scan.
    """
    volumes = [reorient(volume, "IPL") for volume in panels.values()]
    first = volumes[0]
    low, high = display_range(first.data)
    tissue = first.data > low + 0.1 * (high - low)
    centre = centre_and_spread(tissue)[0] if tissue.any() else np.zeros(3)
    # Beside the midline, where a sagittal slice shows brain and not the fissure.
    centre += [-8, 0, 10] / first.spacing * (np.array(first.data.shape) > 1)
    sheet = Image.new(
        "RGB" if brain else "L", (size * len(volumes), size * len(planes) + CAPTION_HEIGHT)
    )
    pen = ImageDraw.Draw(sheet)
    font = ImageFont.load_default(15)
    for column, (caption, volume) in enumerate(zip(panels, volumes, strict=True)):
        pen.text((size * column + size // 2, 5), caption, fill="white", font=font, anchor="mt")
        at = np.linalg.solve(volume.affine, first.affine @ [*centre, 1])
        for row, plane in enumerate(planes):
            index = int(np.clip(round(at[plane]), 0, volume.data.shape[plane] - 1))
            picture = _slice(volume, plane, index, size)
            if brain and is_synthetic(volume):
                picture = _outlined(picture, brain, volume, plane, index)
            left = size * column
            top = size * row + CAPTION_HEIGHT
            sheet.paste(
                picture, (left + (size - picture.width) // 2, top + (size - picture.height) // 2)
            )
    return _png(sheet)


def _outlined(
    picture: Image.Image, brain: Volume, volume: Volume, plane: int, index: int
) -> Image.Image:
    section = crop(
        volume, tuple(slice(index, index + 1) if n == plane else slice(0, None) for n in range(3))
    )
    share = resample(brain, section.affine, section.data.shape).squeeze(plane)
    inside = np.array(Image.fromarray(share).resize(picture.size, Image.Resampling.BILINEAR)) > 0.5
    colours = np.array(picture.convert("RGB"))
    colours[ndimage.binary_dilation(inside) & ~inside] = READABLE_COLOUR
    return Image.fromarray(colours)


def _slice(volume: Volume, plane: int, index: int, size: int) -> Image.Image:
    low, high = display_range(volume.data)
    values = np.clip((np.take(volume.data, index, plane) - low) / (high - low), 0, 1)
    extent = volume.spacing * volume.data.shape
    height, width = (
        np.maximum(np.delete(extent, plane) * size / extent.max(), 1).astype(int).tolist()
    )
    picture = Image.fromarray((values * 255).astype(np.uint8))
    # Nearest neighbours, so that coarse voxels look as coarse as they are.
    return picture.resize((width, height), Image.Resampling.NEAREST)


def filter_pairs(banks: Sequence[Array], across: int = 7, size: int = 20) -> bytes:
    """Draw each source filter beside its target filter, whose sub-voxels are averaged."""
    cell = (2 * size + 9, size + 4)
    sheet = Image.new("LA", (across * cell[0], -(-len(banks[0]) // across) * cell[1]))
    for side, bank in enumerate(banks):
        for number, taps in enumerate(bank.mean(axis=1)[:, bank.shape[2] // 2]):
            grey = 127.5 + 127 * taps.T[::-1, ::-1] / (np.abs(taps).max() + 1e-12)
            picture = Image.fromarray(grey.astype(np.uint8)).convert("LA")
            row, column = divmod(number, across)
            corner = (column * cell[0] + side * (size + 1), row * cell[1])
            sheet.paste(picture.resize((size, size), Image.Resampling.NEAREST), corner)
    return _png(sheet)


def _png(picture: Image.Image) -> bytes:
    stream = io.BytesIO()
    picture.save(stream, "PNG", optimize=True)
    return stream.getvalue()
