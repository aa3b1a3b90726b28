"""A NIfTI header's three accounts of its geometry: the sform, the qform and the voxel sizes."""

from __future__ import annotations

import contextlib
from pathlib import Path
from typing import Any

import numpy as np
from nibabel.affines import apply_affine
from nibabel.spatialimages import HeaderDataError

from napari_weenie.errors import WeenieError
from napari_weenie.progress import warn
from napari_weenie.volume import Array, Volume, is_usable, millimetres

SCANNER = 1  # the form code of the scanner's own coordinates


def form_codes(header: Any) -> tuple[int, int]:
    """Return the sform's and the qform's code in `header`. They name the space, such as MNI."""
    return int(header["sform_code"]), int(header["qform_code"])


def nifti_affine(header: Any, path: Path, form: str | None) -> Array:
    """Choose the geometry, with a warning wherever the header leaves a doubt.

    Args:
        header: A NIfTI header.
        path: Its file, for messages.
        form: The user's choice, "sform" or "qform", if there is one.

    Returns:
        The affine, in the header's units.
    """
    stated = [name for name in ("sform", "qform") if header[f"{name}_code"]]
    forms = {}
    for name in stated:
        with contextlib.suppress(ValueError, HeaderDataError):
            if is_usable(affine := getattr(header, f"get_{name}")()):
                forms[name] = affine
    if form:
        if form not in forms:
            raise WeenieError(f"{path} has no usable {form}. Name it without ::{form}.")
        return np.asarray(forms[form])
    if not stated:
        warn(f"{path} has no qform or sform. Voxel sizes are used; left and right are unknown.")
        return np.asarray(header.get_base_affine())
    if not forms:
        raise WeenieError(f"{path} has a singular affine. Repair its header, or export it again.")
    if len(forms) < len(stated):
        warn(f"{path} has one singular affine. Its {next(iter(forms))} is used.")
    return np.asarray(_reconciled(forms, header, path) if "sform" in forms else forms["qform"])


def _reconciled(forms: dict[str, Array], header: Any, path: Path) -> Array:
    sform = forms["sform"]
    sizes = np.abs(header["pixdim"][1:4])
    own = np.linalg.norm(sform[:3, :3], axis=0)
    # Programs that know no geometry write an sform of 1 mm, and leave the true sizes beside it.
    placeholder = np.allclose(own, 1) and sizes.min() > 0 and not np.allclose(sizes, 1, atol=0.01)
    if placeholder:
        used = "The qform is" if "qform" in forms else "Those sizes are"
        warn(
            f"{path} has a header whose sform (1 mm) contradicts its voxel sizes "
            f"({millimetres(sizes)}). {used} used. {_choice('sform')}"
        )
        return forms.get("qform", sform @ np.diag([*sizes, 1]))
    if "qform" in forms:
        corners = np.array(list(np.ndindex(2, 2, 2))) * (*header.get_data_shape(), 1)[:3]
        if np.abs(apply_affine(sform - forms["qform"], corners)).max() > 0.25 * own.min():
            warn(
                f"{path} has a header whose qform and sform disagree. The sform is used. "
                + _choice("qform")
            )
    return sform


def _choice(form: str) -> str:
    return f"To use the {form} instead, add ::{form} to its name (in napari, press Geometry)."


def set_geometry(header: Any, volume: Volume) -> None:
    """Write the affine of `volume` to `header`, under the form codes of the file it came from."""
    sform_code, qform_code = volume.metadata.get("form_codes", (SCANNER, SCANNER))
    if "synthesis" not in volume.metadata:  # For readers of the qform alone; a result adds none.
        qform_code = qform_code or sform_code
    header.set_qform(volume.affine, 0)
    if not (
        sform_code or qform_code or np.allclose(header.get_base_affine(), volume.affine, 0, 1e-3)
    ):
        sform_code = qform_code = SCANNER  # or its place would be lost
    directions = volume.affine[:3, :3] / volume.spacing
    if not np.allclose(directions.T @ directions, np.eye(3), atol=1e-4):
        sform_code = sform_code or qform_code  # a qform holds no shear
        qform_code = 0
        warn(
            f"{volume.name} is a tilted stack, with a sheared affine. ITK, and so ANTs and "
            "nnU-Net, will not open it as NIfTI. For those, save it as DICOM or NRRD."
        )
    header.set_sform(volume.affine, sform_code)
    header["qform_code"] = qform_code
