"""What every format's reader returns."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from napari_weenie.volume import Volume


@dataclass(frozen=True)
class Series:
    """One volume of a file or folder, not read yet.

    `kind` says, in the plural, what sets it apart from its neighbours: series, echoes or volumes.
    """

    description: str
    read: Callable[[], Volume]
    kind: str = "volumes"
