"""Training offers these early looks at its work, beside a held-out slice."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from napari_weenie.methods.summary import Match
from napari_weenie.volume import Array


@dataclass(frozen=True)
class FilterBanks:
    """These are the source's and the target's filters so far, each (K, channels, z, x, y)."""

    source: Array
    target: Array


@dataclass(frozen=True)
class Matches:
    """Alignment has `found` these virtual pairs."""

    found: Sequence[Match]
