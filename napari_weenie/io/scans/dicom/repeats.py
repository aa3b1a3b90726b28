"""Telling series apart, and the volumes of a series in which slice positions recur."""

from __future__ import annotations

import os
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable
from typing import Any

from napari_weenie.io.scans.dicom.frames import Frame


def grouped(frames: list[Frame], key: Callable[[Frame], Hashable]) -> list[list[Frame]]:
    """Return `frames` in groups of one `key` each, in the order of their first frames."""
    groups = defaultdict(list)
    for frame in frames:
        groups[key(frame)].append(frame)
    return list(groups.values())


def group_series(frames: list[Frame]) -> list[list[Frame]]:
    """Return `frames` by series, in the order of their numbers, and each by echo and then in its
    `order`.

    Anonymisers may delete series UIDs, or give each file a new one. The remaining tags then decide.
    """
    files = Counter(uid for uid, _ in {(frame.series_uid, frame.path) for frame in frames})
    multiframe = {frame.path for frame in frames if frame.index}

    def series(frame: Frame) -> tuple[Any, ...]:
        shared = frame.shared
        uid = frame.series_uid
        if uid and (files[uid] > 1 or frame.path in multiframe):
            return shared.number, uid, shared.patient
        folder = "" if uid else os.path.dirname(frame.path)
        return (
            shared.number,
            "",
            shared.patient,
            folder,
            shared.remains,
            shared.shape,
            shared.rounded_directions,
        )

    groups = grouped(frames, series)
    groups.sort(key=lambda group: (group[0].shared.number, group[0].series_uid, series(group[0])))
    return [sorted(group, key=lambda f: (f.shared.echo_time, f.order, f.time)) for group in groups]


def split_repeats(frames: list[Frame]) -> list[list[Frame]] | None:
    """Sort frames into volumes, so that one that lacks a slice gets none of another's.

    Args:
        frames: Of one echo, in their `order`.

    Returns:
        The volumes; None if nothing tells which slice belongs to which.
    """
    counts = Counter(map(_place, frames))
    if (repeats := max(counts.values())) == 1:
        return [frames]
    if len({f.series_uid for f in frames} - {""}) != 1 and len(
        {(_place(f), f.order, f.time) for f in frames}
    ) < len(frames):
        return None  # They may be of two series.
    volumes: list[list[Frame]] = [[]]
    # Some scanners number each pass of one volume as an acquisition of its own.
    acquisitions = grouped(frames, lambda frame: frame.order[:3])
    for acquisition in acquisitions:
        if _is_one_volume(volumes[-1] + acquisition):
            volumes[-1] += acquisition
        else:
            volumes.append(acquisition)
    if len(acquisitions) < len(frames) and all(each and _is_one_volume(each) for each in volumes):
        return volumes
    if min(counts.values()) == repeats:
        visits: Counter[Hashable] = Counter()
        return grouped(frames, lambda frame: _count_visit(visits, frame))
    # Instances count through one volume after another, or through the repeats of each slice.
    by_volume = grouped(frames, lambda frame: (frame.order[3] - 1) // len(counts))
    by_slice = grouped(frames, lambda frame: (frame.order[3] - 1) % repeats)
    for volumes in (by_volume, by_slice):
        if len(volumes) == repeats and all(map(_is_one_volume, volumes)):
            return volumes
    return None


def _place(frame: Frame) -> Hashable:
    return (*(round(value, 1) for value in frame.position), frame.shared.rounded_directions)


def _is_one_volume(frames: list[Frame]) -> bool:
    return len(set(map(_place, frames))) == len(frames)


def _count_visit(visits: Counter[Hashable], frame: Frame) -> int:
    visits[_place(frame)] += 1
    return visits[_place(frame)]
