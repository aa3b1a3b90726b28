"""Files as layers that are named after their patient, and overlay on those that are open."""

from __future__ import annotations

from typing import Any

from napari_weenie.gui import layers
from napari_weenie.gui.layers import LayerData
from napari_weenie.gui.layers.snapshot import Snapshot, info_of
from napari_weenie.imaging.intensity import is_segmentation
from napari_weenie.io.scans.reading import open_all
from napari_weenie.studies.scan_info import ScanInfo
from napari_weenie.studies.titles import titled
from napari_weenie.volume import Array, Volume


class Opener:
    """The first scan of a patient sets the tilt for the others. Made on the GUI's thread."""

    def __init__(self, viewer: Any) -> None:
        self._frames: list[tuple[ScanInfo, Array]] = [
            (info, frame)
            for layer in (layers.scans_in(viewer) if viewer else ())
            if (info := info_of(layer)) and (frame := Snapshot.of(layer).frame) is not None
        ]

    def layers_in(self, path: str) -> list[LayerData]:
        """Make one layer for each series or echo."""
        return [self.layer(titled(volume)) for volume, _ in open_all(path)]

    def layer(self, volume: Volume) -> LayerData:
        """Make a layer of a volume. A segmentation opens as labels."""
        info = ScanInfo.of(volume.name, volume)
        frames = (frame for other, frame in self._frames if info.may_share_patient(other))
        frame = next(frames, None) if min(volume.data.shape) > 1 else None
        whole_numbers = volume.data.any() and not (volume.data[::4] % 1).any()
        labels = bool(whole_numbers and not info.is_result and is_segmentation(volume.data))
        layer = layers.layer_data(volume, None, frame, labels=labels, metadata={layers.SAVED: True})
        if min(volume.data.shape) > 1:  # A localizer's tilt suits nothing else.
            self._frames.append((info, layer[1]["metadata"][layers.KEY]["world_to_patient"]))
        return layer
