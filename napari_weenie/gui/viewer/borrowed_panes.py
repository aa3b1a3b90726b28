"""A tab shows scans from files side by side, for as long as it is open."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

from napari_weenie.gui.layers import LayerData, is_region
from napari_weenie.gui.viewer.arrangement import ScratchLayer, centre_on, fit, show_only


class BorrowedPanes:
    """These are helper layers by their role, which the next visit reuses: that is quicker."""

    def __init__(self, viewer: Any) -> None:
        self._viewer = viewer
        self.by_role: dict[str, ScratchLayer] = {}

    def show(self, contents: Mapping[str, LayerData], centre: str) -> Iterator[None]:
        """Show `contents` alone, with the crosshair in the head of the role `centre`."""
        viewer = self._viewer
        shown = []
        for role, content in contents.items():
            layer = self.by_role.setdefault(role, ScratchLayer(viewer)).show(content)
            layer.contrast_limits_range = layer.contrast_limits = content[1]["contrast_limits"]
            shown.append(layer)
        yield
        for region in filter(is_region, viewer.layers):
            region.visible = False
        yield from show_only(viewer, shown, side_by_side=True)
        if centre in contents:
            centre_on(viewer, self.by_role[centre].layer)
        fit(viewer)

    def remove(self) -> None:
        """Take the layers off the canvas."""
        for pane in self.by_role.values():
            pane.remove()
