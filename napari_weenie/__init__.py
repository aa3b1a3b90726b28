"""Brain MRI super-resolution and contrast synthesis by joint convolutional sparse coding."""

from importlib import import_module
from typing import TYPE_CHECKING

from napari_weenie.version import __version__ as __version__

if TYPE_CHECKING:
    from napari_weenie import csc
    from napari_weenie.errors import Cancelled, WeenieError, WeenieWarning
    from napari_weenie.io.models.file import load_model, save_model
    from napari_weenie.io.scans.writing import save_volume
    from napari_weenie.methods.base import Model
    from napari_weenie.progress import Monitor
    from napari_weenie.settings import Settings
    from napari_weenie.studies.identify import load_volume
    from napari_weenie.volume import Volume
    from napari_weenie.workflows.completion import complete
    from napari_weenie.workflows.sharpening import sharpen, sharpen_with_error
    from napari_weenie.workflows.synthesis import synthesize, synthesize_with_error
    from napari_weenie.workflows.training import train

__all__ = [
    "Cancelled",
    "Model",
    "Monitor",
    "Settings",
    "Volume",
    "WeenieError",
    "WeenieWarning",
    "complete",
    "csc",
    "load_model",
    "load_volume",
    "save_model",
    "save_volume",
    "sharpen",
    "sharpen_with_error",
    "synthesize",
    "synthesize_with_error",
    "train",
]

# Names load on first use, so that `weenie --help` and napari's start import nothing heavy.
_HOMES = {
    "Cancelled": "errors",
    "Model": "methods.base",
    "Monitor": "progress",
    "Settings": "settings",
    "Volume": "volume",
    "WeenieError": "errors",
    "WeenieWarning": "errors",
    "complete": "workflows.completion",
    "load_model": "io.models.file",
    "load_volume": "studies.identify",
    "save_model": "io.models.file",
    "save_volume": "io.scans.writing",
    "sharpen": "workflows.sharpening",
    "sharpen_with_error": "workflows.sharpening",
    "synthesize": "workflows.synthesis",
    "synthesize_with_error": "workflows.synthesis",
    "train": "workflows.training",
}


def __getattr__(name: str) -> object:
    if name == "csc":
        return import_module(f"{__name__}.csc")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
