"""All that uses napari's private names, or changes its process. Each change can be undone."""

from __future__ import annotations

import gc
import sys
import threading
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

from app_model import Application
from app_model.types import Action, MenuRule, SubmenuItem
from napari.components.grid import GridCanvas
from qtpy.QtCore import QThreadPool

from napari_weenie.gui.layers import is_region

SWITCH_SECONDS = 2e-4  # Drawing gives up Python's lock hundreds of times, and waits 5 ms for each.
THREADS = 12  # Qt allows one for each core, and a training would keep a preview waiting.
SUBMENU = "napari-weenie/mark"

_intervals: list[float] = []
_lock = threading.Lock()
_open_grids: Counter[int] = Counter()
_process = ExitStack()


@contextmanager
def short_pauses() -> Iterator[None]:
    """Make threads take turns quickly, and keep napari's objects out of garbage collections."""
    with _lock:
        _intervals.append(sys.getswitchinterval())
        sys.setswitchinterval(SWITCH_SECONDS)
        gc.freeze()
    try:
        yield
    finally:
        with _lock:
            sys.setswitchinterval(_intervals.pop())
            if not _intervals:
                gc.unfreeze()


def canvas_widget(viewer: Any) -> Any:
    return viewer.window._qt_viewer.canvas.native


def layer_docks(viewer: Any) -> list[Any]:
    """List the docks with napari's layer list and layer controls."""
    return [viewer.window._qt_viewer.dockLayerControls, viewer.window._qt_viewer.dockLayerList]


def rename_dock(viewer: Any, dock: Any, old: str, new: str) -> None:
    """napari hides a dock whose menu entry is chosen again, and knows the entry by its name."""
    docks = getattr(viewer.window, "_wrapped_dock_widgets", {})
    if docks.pop(getattr(dock, "name", ""), None):
        dock.name = dock.name.replace(old, new, 1)
        docks[dock.name] = dock
        dock.setWindowTitle(dock.name)
        dock.title.title.setText(dock.name)


def keep_running(window: Any) -> None:
    """Keep a later Close from ending the application, after a Quit was refused."""
    window._quit_app = False


def adapt_napari(viewer: Any, actions: dict[str, Callable[[], None]]) -> Callable[[], None]:
    """Adapt napari to an open dock, with `actions` in the layers' menu, and return the undo."""
    if not _open_grids:
        _more_threads()
        _masks_without_panes()
        _context_menu(actions)
    _open_grids[grid := id(viewer.canvas.grid)] += 1

    def undo() -> None:
        _open_grids[grid] -= 1
        if not _open_grids[grid]:
            del _open_grids[grid]
        if not _open_grids:
            _process.close()

    return undo


def _more_threads() -> None:
    pool: Any = QThreadPool.globalInstance()
    _process.callback(pool.setMaxThreadCount, pool.maxThreadCount())
    pool.setMaxThreadCount(max(pool.maxThreadCount(), THREADS))


def _masks_without_panes() -> None:
    """napari's grid gives each layer a pane. Masks and shapes join the first scan's."""
    original = GridCanvas._viewbox_groups

    def groups(grid: GridCanvas, layers: Sequence[Any]) -> tuple[dict[int, int], list[int]]:
        group_of, occupied = original(grid, layers)
        shown = (n for n, layer in enumerate(layers) if layer.visible and not is_region(layer))
        if id(grid) not in _open_grids or not (kept := sorted({group_of[n] for n in shown})):
            return group_of, occupied
        return group_of | {n: kept[0] for n, layer in enumerate(layers) if is_region(layer)}, kept

    _process.callback(setattr, GridCanvas, "_viewbox_groups", original)
    GridCanvas._viewbox_groups = groups


def _context_menu(actions: dict[str, Callable[[], None]]) -> None:
    """Add `actions` to the layers' context menu, which a manifest cannot reach."""
    app = Application.get_or_create("napari")
    submenu = SubmenuItem(submenu=SUBMENU, title="Mark for WEENIE", group="9_weenie")
    _process.callback(app.menus.append_menu_items([("napari/layers/context", submenu)]))
    for order, (title, callback) in enumerate(actions.items()):
        action = Action(
            id=f"napari-weenie.mark.{title.replace(' ', '_')}",
            title=title.capitalize(),
            callback=callback,
            palette=False,
            menus=[MenuRule(id=SUBMENU, order=order)],
        )
        _process.callback(app.register_action(action))
