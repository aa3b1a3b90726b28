"""What every format's reader returns."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from napari_weenie.volume import Volume


@dataclass(frozen=True)
class Series:
    """One volume of a file or folder, not read yet.

    Attributes:
        description: For a list to choose from.
        read: Returns the volume.
        kind: In the plural, what sets it apart from its neighbours: series, echoes or volumes.
        header: Its grid and metadata over blank voxels, where the headers alone tell them.
        files: The files of a DICOM series.
    """

    description: str
    read: Callable[[], Volume]
    kind: str = "volumes"
    header: Volume | None = None
    files: frozenset[Path] = frozenset()
