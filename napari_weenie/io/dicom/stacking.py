"""Sorting frames into volumes. What is ambiguous is listed or refused, never stacked."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pydicom

from napari_weenie.errors import WeenieError
from napari_weenie.io.dicom.frames import Frame, find_frames
from napari_weenie.io.dicom.pixels import padding_mask, stored_values
from napari_weenie.io.dicom.repeats import grouped, split_repeats
from napari_weenie.io.dicom.writing import inherited_metadata
from napari_weenie.io.series import Series
from napari_weenie.names import counted
from napari_weenie.progress import track, warn
from napari_weenie.volume import RAS_TO_LPS, Array, Volume, blank, check_size


def list_series(path: Path) -> list[Series]:
    """The volumes under `path`, from their headers."""
    frames = sorted(find_frames(path), key=lambda f: (f.series, f.echo_time, f.order))
    if not frames:
        raise WeenieError(
            f"{path} holds no scan that can be read. Give a DICOM folder whose images have "
            "positions, or a NIfTI, NRRD, MHA, MGZ, MINC, Analyze or PAR/REC file."
        )
    all_series = grouped(frames, lambda frame: frame.series)
    found = []
    for series in map(_without_reference_images, all_series):
        echoes = grouped(series, lambda frame: frame.echo_time)
        kind = "series" if len(all_series) > 1 else "echoes" if len(echoes) > 1 else "volumes"
        for echo in echoes:
            parts = grouped(echo, lambda frame: frame.flavour)
            volumes = [volume for part in parts for volume in split_repeats(part) or [part]]
            for number, volume in enumerate(volumes, 1):
                first = volume[0]
                name = first.description or f"series {first.series[0]}"
                timing = f"TE {first.echo_time:g} ms" if first.echo_time else ""
                repeat = f"volume {number}" if len(volumes) > 1 else ""
                extent = f"{counted(len(volume), 'slice')} in {_plane(first)} orientation"
                title = ", ".join(filter(None, [name, timing * (len(echoes) > 1), repeat]))
                description = ", ".join(filter(None, [name, timing, repeat, extent]))
                read, files = partial(_read, volume, path, title), frozenset(f.path for f in volume)
                found.append(Series(description, read, kind, _header(volume, path, title), files))
    return found


def _without_reference_images(frames: list[Frame]) -> list[Frame]:
    """Scanners put a picture of where the slices lie among them. It stands across the stack."""

    def is_across(frame: Frame, normal: Array) -> bool:
        return bool(abs(np.cross(*frame.directions) @ normal) < 0.7)

    stack = max(grouped(frames, _plane), key=len)
    others = [frame for frame in frames if is_across(frame, np.cross(*stack[0].directions))]
    if not others or len(others) > min(3, len(stack) // 3):
        return frames
    for frame in others:
        warn(
            f"{frame.path} is set apart from its series: it is a reference image across the stack."
        )
    return [frame for frame in frames if frame not in others]


def _header(frames: list[Frame], path: Path, title: str) -> Volume | None:
    first = frames[0]
    try:
        grid = blank((*first.shape[::-1], len(frames)), _affine(_by_position(frames), path))
    except WeenieError:  # reading it will say why
        return None
    return replace(grid, metadata=_metadata(first, title))


def _metadata(frame: Frame, title: str) -> dict[str, Any]:
    header = pydicom.dcmread(frame.path, stop_before_pixels=True, force=True)
    return {**inherited_metadata(header), "contrast": frame.contrast, "series": title}


def _by_position(frames: list[Frame]) -> list[Frame]:
    normal = np.cross(*frames[0].directions)
    return sorted(frames, key=lambda frame: float(frame.position @ normal))


def _plane(frame: Frame) -> str:
    return ("sagittal", "coronal", "axial")[int(np.abs(np.cross(*frame.directions)).argmax())]


def _read(frames: list[Frame], path: Path, title: str) -> Volume:
    if split_repeats(frames) is None:
        raise WeenieError(
            f"{path} repeats its slices, and one repeat has a missing slice. Nothing tells which. "
            "Copy or export the whole series again."
        )
    frames = _by_position(frames)
    affine = _affine(frames, path)
    check_size((len(frames), *frames[0].shape), str(path))
    data = np.empty((len(frames), *frames[0].shape), np.float32)
    padding, slot = np.zeros(data.shape, bool), {frame: n for n, frame in enumerate(frames)}
    files = grouped(frames, lambda frame: frame.path)
    for same_file in track(files, "Reading slices", len(files)):
        dataset = pydicom.dcmread(same_file[0].path, force=True)
        values = stored_values(dataset, same_file[0].path)
        for frame in same_file:
            data[slot[frame]] = values[frame.index] * frame.slope + frame.intercept
            padding[slot[frame]] = padding_mask(dataset, values[frame.index])
    if not padding.all():
        if dataset.PhotometricInterpretation == "MONOCHROME1":  # its lowest value is white
            data = data[~padding].max() - data
        data[padding] = min(data[~padding].min(), 0)
    metadata, thickness = _metadata(frames[0], title), frames[0].thickness
    return Volume(data.T, affine, name=str(path), metadata=metadata, slice_thickness=thickness)


def _affine(frames: list[Frame], path: Path) -> Array:
    first = frames[0]
    if any(np.abs(frame.directions - first.directions).max() > 2e-3 for frame in frames):
        raise WeenieError(
            f"{path} mixes slices of different orientations. Export one stack of parallel slices."
        )
    if any(
        f.shape != first.shape or not np.allclose(f.pixel_spacing, first.pixel_spacing, rtol=1e-3)
        for f in frames
    ):
        raise WeenieError(f"{path} mixes slices of different sizes. Export one stack alone.")
    affine = np.eye(4)
    affine[:3, :2] = first.directions.T * first.pixel_spacing[::-1]
    affine[:3, 2] = _slice_step(frames, path)
    affine[:3, 3] = first.position
    return RAS_TO_LPS @ affine


def _slice_step(frames: list[Frame], path: Path) -> Array:
    if len(frames) == 1:
        return np.asarray(np.cross(*frames[0].directions) * frames[0].slice_spacing)
    positions = np.array([frame.position for frame in frames])
    step = (positions[-1] - positions[0]) / (len(frames) - 1)
    astray = np.linalg.norm(positions - positions[0] - np.outer(range(len(frames)), step), axis=1)
    # Some scanners round positions to 0.1 mm.
    if astray.max() > max(0.05 * np.linalg.norm(step), min(0.11, 0.2 * np.linalg.norm(step))):
        gaps = np.linalg.norm(np.diff(positions, axis=0), axis=1)
        raise WeenieError(
            f"{path} has a missing slice or uneven spacing (steps of {gaps.min():.3g} to "
            f"{gaps.max():.3g} mm). Copy or export the whole series again."
        )
    return np.asarray(step)
