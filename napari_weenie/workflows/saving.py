"""The files of a batch that are missing are made and written."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from napari_weenie.io.files import check_output
from napari_weenie.io.records import ERROR_MAP, STAMP, Record, is_done
from napari_weenie.io.scans.writing import remove_result, save_volume, stored_record
from napari_weenie.preprocessing.subject import Subject
from napari_weenie.volume import Volume
from napari_weenie.workflows.outcomes import Options
from napari_weenie.workflows.planning import Item
from napari_weenie.workflows.reuse import Status, stamp_of


def make_and_save(subject: Subject, status: Status, options: Options) -> Volume:
    """Run the job of an item on its `subject`, write its missing files, and return the result."""
    item = status.item
    stamp = stamp_of(item)
    for path in status.missing:
        check_output(
            path, overwrite=options.overwrite or path in status.damaged, inputs=item.inputs
        )
    needs_error = options.error_maps or options.reported is not None
    result, error = item.job.run(subject, error_map=needs_error)
    for volume, file in ((error, item.error_map), (result, item.result)):
        if volume and file and file in status.missing:
            record = {**volume.metadata["synthesis"], STAMP: stamp}
            stamped = replace(volume, metadata={**volume.metadata, "synthesis": record})
            save_volume(stamped, file, overwrite=options.overwrite or file in status.damaged)
    if item.error_map and item.error_map not in status.missing and item.result in status.missing:
        _remove_stale(item.error_map, result.metadata["synthesis"], item)
    return result


def _remove_stale(error_map: Path, record: Record, item: Item) -> None:
    """Remove the error map of a result that was replaced."""
    stored = stored_record(error_map) or {}
    wanted = {key: record[key] for key in (*item.job.record, "input_hash")}
    if (
        stored.get("contrast") == ERROR_MAP
        and not is_done(stored, wanted, item.job.model)
        and not item.inputs
    ):
        remove_result(error_map)
