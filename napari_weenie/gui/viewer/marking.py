"""A result is never taken for a real scan. This holds with or without the dock."""

from __future__ import annotations

from typing import Any

from napari.components.overlays import TextOverlay

from napari_weenie.gui.layers import record_of
from napari_weenie.io.provenance import mark

BANNER = "weenie_mark"
COLOUR = "#ffb000"


def keep_marked(viewer: Any) -> None:
    """From now on, the canvas names each kind of result that is visible, as does a screenshot."""
    if BANNER in viewer.canvas.overlays:
        return
    banner = TextOverlay(position="top_center", color=COLOUR, box_color="black", font_size=10)
    viewer.canvas.overlays[BANNER] = banner

    def follow(event: Any = None) -> None:
        if event and event.type not in ("inserted", "removed", "visible", "name", "metadata"):
            return
        words = {layer: mark(record) for layer in viewer.layers if (record := record_of(layer))}
        for layer, word in words.items():
            if not layer.name.startswith(word):
                layer.name = f"{word} {layer.name}"
        shown = sorted({word.upper() for layer, word in words.items() if layer.visible})
        text = f"{' and '.join(shown)}: not as scanned, not for diagnosis" if shown else ""
        banner.update({"text": text, "visible": bool(shown)})

    viewer.layers.events.connect(follow)
    follow()
