"""Asking for files."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qtpy.QtWidgets import QFileDialog

from napari_weenie import names
from napari_weenie.errors import WeenieError


def ask_for_scans(parent: Any) -> list[str]:
    endings = (*names.NIBABEL_SUFFIXES, *names.ITK_SUFFIXES, *names.DICOM_SUFFIXES)
    kinds = f"Scans ({' '.join('*' + ending for ending in endings)} DICOMDIR);;All files (*)"
    return list(QFileDialog.getOpenFileNames(parent, "Choose scans", "", kinds)[0])


def ask_for_folder(parent: Any) -> list[str]:
    return list(filter(None, [QFileDialog.getExistingDirectory(parent, "Choose a folder")]))


def ask_where_to_save_scan(parent: Any, suggestion: str) -> Path | None:
    """Return a NIfTI file or a DICOM folder, by the name's ending or else by the chosen kind."""
    kinds = "NIfTI (*.nii.gz *.nii);;DICOM folder (*)"
    name, kind = QFileDialog.getSaveFileName(parent, "Save the result", suggestion, kinds)
    if not name or names.suffix(name):
        return Path(name) if name else None
    if kind.startswith("DICOM"):
        return Path(f"{name}.dcm" if Path(name).suffix else name)
    if (path := Path(f"{name}.nii.gz")).exists():  # The dialog asked about another name.
        raise WeenieError(f"{path} exists already. Choose that file to replace it.")
    return path


def ask_where_to_save(parent: Any, suggestion: str) -> Path | None:
    """Ask for a file's name. The dialog itself warns if the file exists."""
    name, _ = QFileDialog.getSaveFileName(
        parent, "Save as", suggestion, f"*{Path(suggestion).suffix}"
    )
    return Path(name) if name else None


def ask_for_file(parent: Any, kinds: str) -> Path | None:
    name, _ = QFileDialog.getOpenFileName(parent, "Open", "", kinds)
    return Path(name) if name else None
