"""Saving one result together with its error map and a picture."""

from __future__ import annotations

from pathlib import Path

from napari_weenie import names
from napari_weenie.io.files import check_output, replacing
from napari_weenie.io.scans.writing import output_format, save_volume
from napari_weenie.progress import report_progress
from napari_weenie.volume import Volume


def export_result(path: Path, result: Volume, error: Volume | None, picture: bytes) -> None:
    """Write NAME, NAME_error and NAME.png.

    Args:
        path: The result's, as for `save_volume`. If it exists, all three may be replaced.
        result: The scan.
        error: Its expected error, if that is at hand.
        picture: A PNG file's content.
    """
    output_format(path)
    stem = names.stem(path.name)
    overwrite = path.exists()
    volumes = {path: result}
    if error:
        volumes[path.with_name(f"{stem}_error{path.name[len(stem) :]}")] = error
    paths = [*volumes, path.with_name(f"{stem}.png")]
    for each in paths:
        check_output(each, overwrite=overwrite)
    for done, (each, volume) in enumerate(volumes.items()):
        report_progress("Saving", done, len(volumes))
        save_volume(volume, each, overwrite=overwrite)
    with replacing(paths[-1]) as scratch:
        scratch.write_bytes(picture)
