"""One head's scans."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias, cast

from napari_weenie.errors import WeenieError
from napari_weenie.names import stated_or_named
from napari_weenie.volume import Scan, Volume, load_scan

# One scan, or several of one head.
Scans: TypeAlias = Scan | Sequence[Scan]


@dataclass(frozen=True, eq=False)
class Subject:
    """Scans by contrast. The first is the reference: it gives a result its name and its place."""

    scans: Mapping[str, Volume]

    @classmethod
    def of(cls, scans: Scans, contrasts: Sequence[str] = ()) -> Subject:
        """Read scans, and name them.

        Args:
            scans: One or several, each a `Volume` or a function that returns one.
            contrasts: Their contrasts, in order. A scan without a name of its own is numbered.

        Returns:
            The subject.
        """
        named: dict[str, Volume] = {}
        for number, scan in enumerate(as_tuple(scans)):
            known = number < len(contrasts) and contrasts[number] not in named
            named[contrasts[number] if known else f"scan {number + 1}"] = load_scan(scan)
        if not named:
            raise WeenieError("There is no scan. Give at least one.")
        return cls(named)

    @property
    def volumes(self) -> tuple[Volume, ...]:
        """All scans, in order."""
        return tuple(self.scans.values())

    @property
    def reference(self) -> Volume:
        """The first scan."""
        return self.volumes[0]

    def with_volumes(self, volumes: Iterable[Volume]) -> Subject:
        """The same contrasts, with `volumes` in place of the scans."""
        return Subject(dict(zip(self.scans, volumes, strict=True)))


def as_tuple(scans: Scans) -> tuple[Scan, ...]:
    """`scans` as a tuple, whether it is one or several."""
    several = isinstance(scans, tuple | list)
    return tuple(cast("Sequence[Scan]", scans if several else [scans]))


def of_different_patients(first: Volume, second: Volume) -> bool:
    """Whether `first` and `second` both have a DICOM patient ID, and not the same."""
    patients = {each.metadata.get("dicom", {}).get("PatientID") for each in (first, second)}
    return len(patients - {None}) > 1


def known_contrast(scan: Volume) -> str | None:
    """The contrast that the header, the record or the name of `scan` tells."""
    return stated_or_named(scan.name, scan.metadata)
