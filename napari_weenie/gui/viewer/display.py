"""Showing the session's reading in the view that it asks for."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from napari_weenie.errors import explain
from napari_weenie.gui import session as state
from napari_weenie.gui.messages import show_error
from napari_weenie.gui.session import Session
from napari_weenie.gui.steps import Steps
from napari_weenie.gui.viewer.arrangement import ScratchLayer, fit, show_only
from napari_weenie.gui.viewer.comparing import Compared
from napari_weenie.gui.viewer.error_overlay import style_as_overlay


class Display:
    """It works in short steps, between which the window redraws."""

    def __init__(self, session: Session) -> None:
        self._session, viewer = session, session.viewer
        self.mix, self.difference = ScratchLayer(viewer), ScratchLayer(viewer)
        self._stand_ins = {role: ScratchLayer(viewer) for role in ("input", "truth")}
        self.steps = Steps(session, lambda error: show_error(explain(error)))
        self._drawn: object = None
        session.watch([session.view_changed], lambda: self.steps.run(self._arrange()))
        session.listen([session.opened], lambda layers: self.steps.run(self._show_scans(layers)))
        dims = viewer.dims.events
        session.watch([dims.point, dims.order, dims.ndisplay], session.deferred(self._draw_mix))

    @property
    def busy(self) -> bool:
        return self.steps.busy

    def clear(self) -> None:
        self.steps.run(None)
        for scratch in (self.mix, self.difference, *self._stand_ins.values()):
            scratch.remove()

    def _show_scans(self, layers: list[Any]) -> Iterator[None]:
        if layers:
            yield from show_only(self._session.viewer, layers[-3:], side_by_side=True)
            fit(self._session.viewer)

    def _arrange(self) -> Iterator[None]:
        session, viewer = self._session, self._session.viewer
        kind, compared, shown = session.view.kind, session.compared, session.reading.layers
        if kind == state.EXPECTED_ERROR and (error := session.error_map) is not None:
            style_as_overlay(error, shown["result"])
            panes, side_by_side = [shown["result"], error], False
        elif kind == state.DIFFERENCE and compared:
            panes, side_by_side = [self.difference.show(compared.difference)], False
            self.difference.layer.contrast_limits = compared.difference[1]["contrast_limits"]
            self.difference.layer.colorbar.visible = True
        elif kind in state.MIXED_VIEWS and compared:
            self._draw_mix(first=True)
            panes, side_by_side = [self.mix.layer] if self.mix.present else [], False
        else:
            for role, data in compared.stand_ins.items() if compared else ():
                shown[role] = self._stand_ins[role].show(data)
            panes, side_by_side = list(dict.fromkeys(shown.values())), True
        yield
        if panes:
            yield from show_only(viewer, panes, side_by_side=side_by_side)
        for scratch in (self.mix, self.difference, *self._stand_ins.values()):
            if scratch.present and scratch.layer not in panes:
                scratch.remove()
                yield

    def _draw_mix(self, *, first: bool = False) -> None:
        """The slice in view, part result and part another scan."""
        view, compared, dims = self._session.view, self._session.compared, self._session.viewer.dims
        if not (compared and view.kind in state.MIXED_VIEWS and (first or self.mix.present)):
            return
        section = compared.result.section_in_view(dims, compared.grid)
        wanted = (compared, view, section, dims.displayed)
        if section and (wanted != self._drawn or not self.mix.present):
            self._drawn = wanted
            other = view.against if view.against in compared.shades else "input"
            self.mix.show(compared.mixed(*section, other, self._mask(compared, section[0])))

    def _mask(self, compared: Compared, axis: int) -> Any:
        view, dims = self._session.view, self._session.viewer.dims
        if view.kind == state.SWIPE:
            return compared.swipe(dims.displayed[-1] - (dims.ndim - 3), view.swipe)
        if view.kind == state.CHECKERBOARD:
            return compared.checkerboard(axis)
        return np.array(not view.flipped)
