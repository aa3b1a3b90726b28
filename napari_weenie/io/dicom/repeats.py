"""Telling apart the volumes of a series in which slice positions recur."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable

from napari_weenie.io.dicom.frames import Frame


def grouped(frames: list[Frame], key: Callable[[Frame], Hashable]) -> list[list[Frame]]:
    """`frames` in groups of one `key` each, in the order of their first frames."""
    groups = defaultdict(list)
    for frame in frames:
        groups[key(frame)].append(frame)
    return list(groups.values())


def split_repeats(frames: list[Frame]) -> list[list[Frame]] | None:
    """Sort frames into volumes, so that one that lacks a slice gets none of another's.

    Args:
        frames: Of one echo, in their `order`.

    Returns:
        The volumes; None if a slice is missing, and nothing tells from which.
    """
    counts = Counter(map(_place, frames))
    if (repeats := max(counts.values())) == 1:
        return [frames]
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
    return (*frame.position.round(1), *frame.directions.round(2).ravel())


def _is_one_volume(frames: list[Frame]) -> bool:
    return len(set(map(_place, frames))) == len(frames)


def _count_visit(visits: Counter[Hashable], frame: Frame) -> int:
    visits[_place(frame)] += 1
    return visits[_place(frame)]
