"""A result is never taken for a real scan. This holds with or without the dock."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from napari.components.overlays import TextOverlay

from napari_weenie.gui.layers import record_of
from napari_weenie.io.records import mark

BANNER = "weenie_mark"
COLOUR = "#ffb000"
CAVEAT = "NOT AS SCANNED, NOT FOR DIAGNOSIS"
LETTER_PIXELS = 11  # the mean width of the banner's capitals, rounded up


def prepare_letters(viewer: Any) -> Iterator[None]:
    """napari takes milliseconds for each letter that it draws first, so draw a few at a time."""
    letters = "".join(sorted(set(f"SYNTHETIC SHARPENED: {CAVEAT} 0123456789m")))
    name = "weenie_letters"
    viewer.canvas.overlays[name] = unseen = TextOverlay(
        opacity=0, box=False, position="top_left", visible=True
    )
    try:
        for start in range(0, len(letters), 4):
            unseen.text = letters[start : start + 4]
            yield
    finally:
        del viewer.canvas.overlays[name]


def keep_marked(viewer: Any) -> None:
    """Make the canvas, and any screenshot of it, name each kind of result that is visible."""
    if BANNER in viewer.canvas.overlays:
        return
    banner = TextOverlay(position="top_center", color=COLOUR, box_color="black", font_size=9)
    viewer.canvas.overlays[BANNER] = banner

    def follow(event: Any = None) -> None:
        if event and event.type not in ("inserted", "removed", "visible", "name", "metadata"):
            return
        words = {layer: mark(record) for layer in viewer.layers if (record := record_of(layer))}
        for layer, word in words.items():
            if not layer.name.startswith(word):
                layer.name = f"{word} {layer.name}"
        shown = sorted({word.upper() for layer, word in words.items() if layer.visible})
        text = " AND ".join(shown)
        # napari clips a long text at both ends, and so would cut off the mark itself.
        if shown and LETTER_PIXELS * len(full := f"{text}: {CAVEAT}") <= viewer.canvas.size[1]:
            text = full
        banner.update({"text": text, "visible": bool(shown)})

    viewer.layers.events.connect(follow)
    viewer.canvas.events.size.connect(lambda: follow())
    follow()
