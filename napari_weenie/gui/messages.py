"""The core's messages as napari's notifications."""

from __future__ import annotations

from napari.utils import notifications


def _inert(text: str) -> str:
    """Qt guesses at markup, and a layer may be named <b>."""
    return text.replace("<", "<\u200b")


def show_warning(text: str) -> None:
    notifications.show_warning(_inert(text))


def show_error(text: str) -> None:
    notifications.show_error(_inert(text))
