"""Where models live: bundled with the package, or in the user's own folder."""

from __future__ import annotations

import os
import re
from itertools import count
from pathlib import Path

from platformdirs import user_data_path

from napari_weenie.errors import WeenieError
from napari_weenie.io.files import PathLike

BUNDLED = Path(__file__).parents[2] / "models"
SUFFIX = ".weenie"


def user_folder() -> Path:
    """Return the folder that keeps the models that were trained in napari."""
    return Path(
        os.environ.get("WEENIE_MODELS") or user_data_path("napari-weenie", False) / "models"
    )


def _models_in(folder: Path) -> dict[str, Path]:
    try:
        return {path.stem: path for path in sorted(folder.glob(f"*{SUFFIX}"))}
    except OSError:  # In a container, the home folder may not be readable.
        return {}


def bundled_models() -> dict[str, Path]:
    """Return the files of the models that ship with the package, by name."""
    return {path.stem: path for path in sorted(BUNDLED.glob("*.json"))}


def is_bundled(path: Path) -> bool:
    """Tell whether `path` is one of `bundled_models`."""
    return path.parent == BUNDLED and path.suffix == ".json"


def paper_models() -> dict[str, Path]:
    """List the bundled models of the paper's method, by name."""
    return {name: path for name, path in bundled_models().items() if name.startswith("paper-")}


def known_models() -> dict[str, Path]:
    """List all models by name, the bundled ones first.

    A user's model keeps its name if a later release bundles another.
    """
    return {**bundled_models(), **_models_in(user_folder())}


def locate(name_or_path: PathLike) -> Path:
    """Return the file of the model `name_or_path`, or a refusal that lists the known names."""
    path = Path(name_or_path).expanduser()
    known = known_models()
    if path.is_file():
        return path
    if os.fspath(name_or_path) in known:
        return known[os.fspath(name_or_path)]
    raise WeenieError(
        f"There is no model {os.fspath(name_or_path)}. "
        f"Give a {SUFFIX} file, or one of: {', '.join(known)}."
    )


def free_path(name: str) -> Path:
    """Return a place in the user's folder that takes no other model's name."""
    stem = re.sub(r"[^\w.+ -]+", "-", name).strip(". -")[:80] or "model"
    taken = {known.casefold() for known in known_models()}
    names = (f"{stem}-{n}" if n > 1 else stem for n in count(1))
    return user_folder() / (next(n for n in names if n.casefold() not in taken) + SUFFIX)
