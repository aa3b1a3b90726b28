"""Compare's views of the scans."""

from __future__ import annotations

from typing import Any

import numpy as np

from napari_weenie.gui.comparing import Compared
from napari_weenie.gui.layers import record_of
from napari_weenie.gui.views import ScratchLayer, show_names, show_only

SIDE_BY_SIDE, SWIPE, CHECKERBOARD, FLICKER = "Side by side", "Swipe", "Checkerboard", "Flicker"
DIFFERENCE, EXPECTED_ERROR = "Difference", "Expected error"
VIEWS = (SIDE_BY_SIDE, SWIPE, CHECKERBOARD, FLICKER, DIFFERENCE, EXPECTED_ERROR)
MIXED_VIEWS = (SWIPE, CHECKERBOARD, FLICKER)


class ComparisonView:
    def __init__(self, viewer: Any) -> None:
        self._viewer = viewer
        self.mix, self.difference = ScratchLayer(viewer), ScratchLayer(viewer)
        self._stand_ins = {role: ScratchLayer(viewer) for role in ("input", "truth")}
        self._drawn: object = None

    def clear(self) -> None:
        self._drawn = None
        for scratch in (self.mix, self.difference, *self._stand_ins.values()):
            scratch.remove()

    def arrange(self, view: str, compared: Compared, scans: dict[str, Any]) -> str:
        """Any view but the mixed ones. Returns a line that explains it."""
        if view == SIDE_BY_SIDE:
            aligned = {r: self._stand_ins[r].show(data) for r, data in compared.stand_ins.items()}
            panels = list({**scans, **aligned}.values())
            show_only(self._viewer, panels, side_by_side=True)
            show_names(panels, visible=True)
            return "Slice, zoom and cursor are linked."
        if view == DIFFERENCE:
            layer = self.difference.show(compared.difference)
            layer.colorbar.visible = True
            show_only(self._viewer, [layer], side_by_side=False)
            return f"{layer.name}: red where the result is brighter, blue where it is darker."
        error = self._error_map(scans["result"])
        if error is None:
            return "This result's map of expected error is not open. Synthesize makes one."
        error.colormap, error.blending, error.colorbar.visible = "red", "additive", True
        values = error.data[::3][error.data[::3] > 0]
        error.contrast_limits = np.percentile(values, [70, 99.5]) * [1, 1.001]
        show_names([scans["result"]], visible=False)
        show_only(self._viewer, [scans["result"], error], side_by_side=False)
        return "The redder, the less the result should be trusted."

    def _error_map(self, result: Any) -> Any:
        wanted = {**record_of(result), "contrast": "expected error"}
        return next((layer for layer in self._viewer.layers if record_of(layer) == wanted), None)

    def draw_mix(
        self, view: str, compared: Compared, other: str, share: float, *, flipped: bool
    ) -> None:
        """The slice in view, part result and part `other`."""
        dims = self._viewer.dims
        section = compared.result.section_in_view(dims, compared.grid)
        wanted = (view, other, share, flipped, section, dims.displayed)
        if section is None or (wanted == self._drawn and self.mix.present):
            return
        self._drawn = wanted
        if view == SWIPE:
            shows_result = compared.swipe(dims.displayed[-1] - (dims.ndim - 3), share)
        elif view == CHECKERBOARD:
            shows_result = compared.checkerboard(section[0])
        else:
            shows_result = np.array(not flipped)
        self.mix.show(compared.mixed(*section, other, shows_result))

    def show_mix(self) -> None:
        if self.mix.present:
            show_only(self._viewer, [self.mix.layer], side_by_side=False)
