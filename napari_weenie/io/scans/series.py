"""What every format's reader returns."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from napari_weenie.volume import Volume


@dataclass(frozen=True)
class Series:
    """A series is one volume of a file or folder, not read yet.

    Attributes:
        description: For a list to choose from.
        read: Returns the volume.
        kind: In the plural, what sets it apart from its neighbours: series, echoes or volumes.
        header: Its grid and metadata over blank voxels, where the headers alone tell them.
        files: The files of a DICOM series.
        identity: Of a DICOM series. It stays the same, whatever joins its folder.
        metadata: Of a DICOM series, also where it has no `header`.
        problem: Why it cannot be read, where its headers show that.
    """

    description: str
    read: Callable[[], Volume]
    kind: str = "volumes"
    header: Volume | None = None
    files: tuple[str, ...] = ()
    identity: str = ""
    metadata: Mapping[str, Any] = field(default_factory=dict)
    problem: str = ""
