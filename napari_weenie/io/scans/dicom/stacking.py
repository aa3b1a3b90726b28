"""Sorting frames into volumes. What is ambiguous is listed or refused, never stacked."""

from __future__ import annotations

import hashlib
import json
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pydicom

from napari_weenie.errors import WeenieError
from napari_weenie.io.scans import sequence
from napari_weenie.io.scans.dicom.frames import Frame, find_frames
from napari_weenie.io.scans.dicom.pixels import padding_mask, stored_values
from napari_weenie.io.scans.dicom.repeats import group_series, grouped, split_repeats
from napari_weenie.io.scans.dicom.writing import inherited_metadata
from napari_weenie.io.scans.series import Series
from napari_weenie.names import counted
from napari_weenie.progress import track, warn
from napari_weenie.volume import RAS_TO_LPS, Array, Volume, blank, check_size


def list_series(path: Path) -> list[Series]:
    """Return the volumes under `path`, from their headers."""
    if not (frames := find_frames(path)):
        raise WeenieError(
            f"{path} holds no scan that can be read. Give a DICOM folder whose images have "
            "positions, or a NIfTI, NRRD, MHA, MGZ, MINC, Analyze or PAR/REC file."
        )
    return series_of(frames, path)


def series_of(frames: list[Frame], path: Path) -> list[Series]:
    """Sort the `frames` that were found under `path` into volumes."""
    all_series = group_series(frames)
    found = []
    for series in map(_without_reference_images, all_series):
        echoes = grouped(series, lambda frame: frame.shared.echo_time)
        kind = "series" if len(all_series) > 1 else "echoes" if len(echoes) > 1 else "volumes"
        for echo in echoes:
            parts = grouped(echo, lambda frame: frame.shared.flavour)
            volumes = [volume for part in parts for volume in split_repeats(part) or [part]]
            for number, volume in enumerate(volumes, 1):
                shared = volume[0].shared
                name = shared.description or f"series {shared.number}"
                timing = f"TE {shared.echo_time:g} ms" if shared.echo_time else ""
                repeat = f"volume {number}" if len(volumes) > 1 else ""
                extent = f"{counted(len(volume), 'slice')} in {shared.plane} orientation"
                title = ", ".join(filter(None, [name, (timing if len(echoes) > 1 else ""), repeat]))
                description = ", ".join(filter(None, [name, timing, repeat, extent]))
                found.append(
                    replace(
                        _series(volume, path, title, number), description=description, kind=kind
                    )
                )
    return found


def _series(frames: list[Frame], path: Path, title: str, number: int) -> Series:
    first = frames[0]
    metadata = _metadata(frames[0], title)
    # It depends on no other series, and on no file's name.
    uid = first.series_uid if first.series_uid == frames[-1].series_uid else ""
    told = (
        first.shared.patient,
        uid or (first.shared.remains, min(f.instance_uid for f in frames)),
    )
    identity = repr(
        (*told, first.shared.number, first.shared.echo_time, first.shared.flavour, number)
    )
    try:
        grid = blank((*first.shared.shape[::-1], len(frames)), _affine(_by_position(frames), title))
        header = replace(grid, metadata=metadata)
        problem = ""
    except WeenieError as error:
        header = None
        problem = str(error)
    return Series(
        title,
        partial(_read, frames, path, title),
        header=header,
        files=tuple(dict.fromkeys(frame.path for frame in frames)),
        identity=hashlib.sha256(identity.encode()).hexdigest()[:12],
        metadata=metadata,
        problem=problem,
    )


def _without_reference_images(frames: list[Frame]) -> list[Frame]:
    """Drop the picture of where the slices lie, which scanners put across the stack."""
    stack = max(grouped(frames, lambda frame: frame.shared.plane), key=len)
    others = [frame for frame in frames if abs(frame.shared.normal @ stack[0].shared.normal) < 0.7]
    if not others or len(others) > min(3, len(stack) // 3):
        return frames
    for frame in others:
        warn(
            f"{frame.path} is set apart from its series: it is a reference image across the stack."
        )
    return [frame for frame in frames if frame not in others]


def _metadata(frame: Frame, title: str) -> dict[str, Any]:
    header = pydicom.dcmread(frame.path, stop_before_pixels=True, force=True)
    return {
        **inherited_metadata(header),
        sequence.KEY: json.loads(frame.shared.sequence),
        "series": title,
    }


def _by_position(frames: list[Frame]) -> list[Frame]:
    heights = np.array([frame.position for frame in frames]) @ frames[0].shared.normal
    return [frames[n] for n in np.argsort(heights, kind="stable")]


def _read(frames: list[Frame], path: Path, title: str) -> Volume:
    frames = _by_position(frames)
    affine = _affine(frames, path)
    check_size((len(frames), *frames[0].shared.shape), str(path))
    data = np.empty((len(frames), *frames[0].shared.shape), np.float32)
    padding = np.zeros(data.shape, bool)
    slot = {frame: n for n, frame in enumerate(frames)}
    files = grouped(frames, lambda frame: frame.path)
    for same_file in track(files, "Reading slices", len(files)):
        dataset = pydicom.dcmread(same_file[0].path, force=True)
        if str(dataset.get("SOPInstanceUID") or same_file[0].path) != same_file[0].instance_uid:
            raise WeenieError(
                f"{same_file[0].path} has changed since it was listed. Open it again."
            )
        values = stored_values(dataset, Path(same_file[0].path))
        for frame in same_file:
            data[slot[frame]] = values[frame.index] * frame.slope + frame.intercept
            padding[slot[frame]] = padding_mask(dataset, values[frame.index])
    if not padding.all():
        if dataset.PhotometricInterpretation == "MONOCHROME1":  # its lowest value is white
            data = data[~padding].max() - data
        data[padding] = min(data[~padding].min(), 0)
    metadata = _metadata(frames[0], title)
    thickness = frames[0].shared.thickness
    return Volume(data.T, affine, name=str(path), metadata=metadata, slice_thickness=thickness)


def _affine(frames: list[Frame], path: Path | str) -> Array:
    if split_repeats(frames) is None:
        raise WeenieError(
            f"{path} repeats its slices, and nothing tells which belong together: a repeat has a "
            "missing slice, or anonymising has mixed two series. Copy or export it again."
        )
    first, *others = {id(frame.shared): frame.shared for frame in frames}.values()
    if any(np.abs(np.subtract(o.directions, first.directions)).max() > 2e-3 for o in others):
        raise WeenieError(
            f"{path} mixes slices of different orientations. Export one stack of parallel slices."
        )
    if any(
        o.shape != first.shape or not np.allclose(o.pixel_spacing, first.pixel_spacing, rtol=1e-3)
        for o in others
    ):
        raise WeenieError(f"{path} mixes slices of different sizes. Export one stack alone.")
    affine = np.eye(4)
    affine[:3, :2] = np.reshape(first.directions, (2, 3)).T * first.pixel_spacing[::-1]
    affine[:3, 2] = _slice_step(frames, path)
    affine[:3, 3] = frames[0].position
    return RAS_TO_LPS @ affine


def _slice_step(frames: list[Frame], path: Path | str) -> Array:
    if len(frames) == 1:
        return np.asarray(frames[0].shared.normal * frames[0].shared.slice_spacing)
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
