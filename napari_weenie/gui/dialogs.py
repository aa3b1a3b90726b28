"""Asking for files."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qtpy.QtWidgets import QFileDialog

from napari_weenie import names


def ask_for_scans(parent: Any) -> list[str]:
    endings = (*names.NIBABEL_SUFFIXES, *names.ITK_SUFFIXES, *names.DICOM_SUFFIXES)
    kinds = f"Scans ({' '.join('*' + ending for ending in endings)} DICOMDIR);;All files (*)"
    return list(QFileDialog.getOpenFileNames(parent, "Choose scans", "", kinds)[0])


def ask_for_folder(parent: Any) -> list[str]:
    return list(filter(None, [QFileDialog.getExistingDirectory(parent, "Choose a folder")]))


def ask_where_to_save(parent: Any, suggestion: str) -> Path | None:
    """The dialog asks before it returns the name of an existing file."""
    name, _ = QFileDialog.getSaveFileName(
        parent, "Save as", suggestion, f"*{Path(suggestion).suffix}"
    )
    return Path(name) if name else None
