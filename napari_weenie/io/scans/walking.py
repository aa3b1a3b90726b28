"""The files under a folder are listed here, through links too."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator

from napari_weenie.progress import warn

POINTERS = (b"/annex/objects/", b"version https://git-lfs")  # how files that stand in begin
LARGEST_POINTER = 400  # bytes


def files_under(root: str, skips: Callable[[str], bool] = lambda _: False) -> Iterator[str]:
    """Yield the files under `root` in order, links to missing files too, but none that is hidden.

    A folder that several links lead to is listed once. One that `skips` is true for is not entered.
    """
    inside = os.path.realpath(root) + os.sep
    seen = set()

    def unlisted(error: OSError) -> None:
        warn(f"{error.filename} is left out: it cannot be listed ({error.strerror}).")

    def enters(folder: str) -> bool:
        real = os.path.realpath(folder) + os.sep
        # A link into the tree itself, or to a folder above it, would repeat the tree.
        is_repeat = os.path.islink(folder) and (real.startswith(inside) or inside.startswith(real))
        if is_repeat or real in seen or skips(folder):
            return False
        seen.add(real)
        return True

    for folder, subfolders, names in os.walk(root, onerror=unlisted, followlinks=True):
        visible = sorted(name for name in subfolders if not name.startswith("."))
        subfolders[:] = [name for name in visible if enters(os.path.join(folder, name))]
        yield from (
            os.path.join(folder, name) for name in sorted(names) if not name.startswith(".")
        )


def is_unfetched(file: str) -> bool:
    """Tell whether `file` only stands in for content that is elsewhere, as DataLad leaves it."""
    try:
        if os.path.getsize(file) > LARGEST_POINTER or not os.path.isfile(file):
            return False
        with open(file, "rb") as stream:
            return stream.read().startswith(POINTERS)
    except OSError:
        return os.path.islink(file) and not os.path.exists(file)


def not_fetched(name: str) -> str:
    """Say that the file or folder `name` lacks its content, and what to do."""
    return (
        f"{name} has not been fetched: only a link or a pointer to its content is here. "
        "Fetch it, as with 'datalad get'."
    )
