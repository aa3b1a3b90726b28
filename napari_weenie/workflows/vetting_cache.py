"""What the images of a visit showed is kept beside its results, so that a rerun reads none."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from napari_weenie.contrasts import CONTRASTS
from napari_weenie.errors import WeenieError
from napari_weenie.io.files import write_text
from napari_weenie.nn.pretrained import KIND_NETWORK
from napari_weenie.studies.listed import ListedScan
from napari_weenie.studies.visits import Visit
from napari_weenie.version import __version__
from napari_weenie.workflows.vetting import candidates, with_verdict

FOLDER = ".checks"


def recalled(visit: Visit, output: Path) -> Visit | None:
    """Return `visit` as an earlier run into `output` vetted it, if its files are unchanged."""
    scans = candidates(visit)
    path = _file(scans, output)
    if path is None:
        return None
    try:
        stored = json.loads(path.read_bytes())
        verdicts = {
            scan: with_verdict(
                scan, contrast if contrast in CONTRASTS else None, str(objection), bool(defaced)
            )
            for scan, (contrast, objection, defaced) in zip(scans, stored, strict=True)
        }
    except (OSError, ValueError, TypeError, RecursionError):  # Then it is vetted again.
        return None
    return replace(visit, scans=[verdicts.get(scan, scan) for scan in visit.scans])


def remember(visit: Visit, vetted: Visit, output: Path) -> None:
    """Keep in `output` what the images of `visit` showed, unless one could not be read."""
    scans = candidates(visit)
    verdicts = [new for old, new in zip(visit.scans, vetted.scans, strict=True) if old in scans]
    if (path := _file(scans, output)) and all(scan.confirmed for scan in verdicts):
        with suppress(WeenieError):  # Another run may be writing the same.
            write_text(
                path, json.dumps([(s.info.contrast, s.objection, s.defaced) for s in verdicts])
            )


def _file(scans: Sequence[ListedScan], output: Path) -> Path | None:
    stamps = [scan.file.stamp() for scan in scans]
    told = [(scan.info.name, scan.info.contrast, scan.chosen) for scan in scans]
    digest = hashlib.sha256(ascii([__version__, KIND_NETWORK, stamps, told]).encode()).hexdigest()
    return output / FOLDER / f"{digest[:20]}.json" if scans and all(stamps) else None
