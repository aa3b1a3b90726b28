"""Showing the session's reading in the view that it asks for."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from napari_weenie.errors import explain
from napari_weenie.gui import state
from napari_weenie.gui.layers import KEY, WHOSE, is_region
from napari_weenie.gui.layers.comparing import Compared
from napari_weenie.gui.layers.snapshot import info_of
from napari_weenie.gui.messages import show_error
from napari_weenie.gui.session import Session
from napari_weenie.gui.steps import Steps
from napari_weenie.gui.viewer.arrangement import ScratchLayer, centre_on, fit, show_only
from napari_weenie.gui.viewer.error_overlay import style_as_overlay
from napari_weenie.gui.viewer.panes import Pane
from napari_weenie.studies.scan_info import ScanInfo


class Display:
    """This class shows the state in the viewer, in short steps between which it redraws."""

    def __init__(self, session: Session) -> None:
        self._session = session
        viewer = session.viewer
        self.mix = ScratchLayer(viewer)
        self.difference = ScratchLayer(viewer)
        self._stand_ins = {role: ScratchLayer(viewer) for role in ("input", "truth")}
        self.steps = Steps(session, lambda error: show_error(explain(error)))
        self._drawn: object = None
        self._patient: ScanInfo | None = None  # whose scans were shown last
        self._before: tuple[list[Any], bool, bool, tuple[int, ...]] | None = None  # an enlargement
        session.watch([session.state.view_changed], lambda: self.steps.run(self._arrange()))
        session.listen(
            [session.state.opened], lambda layers: self.steps.run(self._show_scans(layers))
        )
        session.watch([session.dropped], session.deferred(self._hide_other_patients))
        dims = viewer.dims.events
        session.watch([dims.point, dims.order, dims.ndisplay], session.deferred(self._draw_mix))

    @property
    def busy(self) -> bool:
        return self.steps.busy

    def clear(self) -> None:
        self.steps.run(None)
        for scratch in (self.mix, self.difference, *self._stand_ins.values()):
            scratch.remove()

    def show_current(self) -> None:
        """Show the reading, or else the picked scans."""
        known = self._session.state
        self._patient = None
        opened = [scan.layer for scan in known.current if scan.layer is not None]
        self.steps.run(self._arrange() if known.reading.layers else self._show_scans(opened))

    def _show_scans(self, layers: list[Any]) -> Iterator[None]:
        self._before = None
        if layers:
            yield from show_only(self._session.viewer, layers[-3:], side_by_side=True)
            self._turn_to(layers[-1])
            fit(self._session.viewer)

    def _turn_to(self, layer: Any) -> None:
        """Move the crosshair into a new patient's head, and remove the last one's regions."""
        viewer = self._session.viewer
        scan = self._session.state.scan_of(layer)
        if not scan or (self._patient and self._patient.same_patient(scan.info)):
            return
        for region in filter(is_region, viewer.layers) if self._patient else ():
            own = region.metadata.setdefault(
                WHOSE, (KEY in region.metadata and info_of(region)) or self._patient
            )
            region.visible = own.same_patient(scan.info)
        self._patient = scan.info
        centre_on(viewer, layer)
        fit(viewer)

    def _hide_other_patients(self) -> None:
        known = self._session.state
        for scan in known.scans:
            if scan.layer is not None and scan.layer.visible and not known.is_current(scan.info):
                scan.layer.visible = False
        if known.current:
            self._turn_to(known.current[0].layer)

    def enlarge(self, pane: Pane) -> None:
        """Show `pane` alone, or go back to what was shown before."""
        viewer = self._session.viewer
        known = self._session.state
        if self._before:
            shown, side_by_side, three_planes, order = self._before
            self._before = None
        else:
            visible = [e for e in viewer.layers if e.visible and not is_region(e)]
            self._before = (
                visible,
                viewer.canvas.grid.enabled,
                known.three_planes,
                viewer.dims.order,
            )
            shown = [e for e in pane.layers if e in visible]
            side_by_side = False
            three_planes = False
            order = (*(n for n in range(viewer.dims.ndim) if n not in pane.axes), *pane.axes)
        viewer.dims.order = order
        known.show_three_planes(three_planes)
        self.steps.run(show_only(viewer, shown, side_by_side=side_by_side))

    def _arrange(self) -> Iterator[None]:
        session = self._session
        viewer = self._session.viewer
        kind = session.state.view.kind
        compared = session.state.compared
        shown = session.state.reading.layers
        self._before = None
        lead = next(iter(shown.values()), None)
        if kind == state.EXPECTED_ERROR and (error := session.state.error_map) is not None:
            style_as_overlay(error, shown["result"])
            panes = [shown["result"], error]
            side_by_side = False
        elif kind == state.DIFFERENCE and compared:
            panes = [self.difference.show(compared.difference)]
            side_by_side = False
            self.difference.layer.contrast_limits = compared.difference[1]["contrast_limits"]
            self.difference.layer.colorbar.visible = True
        elif kind in state.MIXED_VIEWS and compared:
            self._draw_mix(first=True)
            panes = [self.mix.layer] if self.mix.present else []
            side_by_side = False
        else:
            for role, data in compared.stand_ins.items() if compared else ():
                shown[role] = self._stand_ins[role].show(data)
            panes = list(dict.fromkeys(shown.values()))
            side_by_side = True
        yield
        if panes:
            yield from show_only(viewer, panes, side_by_side=side_by_side)
            self._turn_to(lead)
        for scratch in (self.mix, self.difference, *self._stand_ins.values()):
            if scratch.present and scratch.layer not in panes:
                scratch.remove()
                yield

    def _draw_mix(self, *, first: bool = False) -> None:
        """Draw the slice in view, part result and part another scan."""
        view = self._session.state.view
        compared = self._session.state.compared
        dims = self._session.viewer.dims
        if not (compared and view.kind in state.MIXED_VIEWS and (first or self.mix.present)):
            return
        section = compared.result.section_in_view(dims, compared.grid)
        wanted = (compared, view, section, dims.displayed)
        if section and (wanted != self._drawn or not self.mix.present):
            self._drawn = wanted
            other = view.against if view.against in compared.shades else "input"
            self.mix.show(compared.mixed(*section, other, self._mask(compared, section[0])))

    def _mask(self, compared: Compared, axis: int) -> Any:
        view = self._session.state.view
        dims = self._session.viewer.dims
        if view.kind == state.SWIPE:
            return compared.swipe(dims.displayed[-1] - (dims.ndim - 3), view.swipe)
        if view.kind == state.CHECKERBOARD:
            return compared.checkerboard(axis)
        return np.array(not view.flipped)
