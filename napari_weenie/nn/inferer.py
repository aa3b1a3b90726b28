"""The loop that runs a 2D network through a volume: over axes, flips and slices."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from napari_weenie.parallel import in_threads
from napari_weenie.progress import track
from napari_weenie.volume import Array, Box


@dataclass(frozen=True)
class View:
    """A view is one way to cut a volume into slices: mirrored along `flips`, and then across
    `axis`.
    """

    axis: int = 0
    flips: tuple[int, ...] = ()

    def __call__(self, data: Array) -> Array:
        """Return `data` with these slices first. Writing to it writes to `data`."""
        return np.moveaxis(np.flip(data, self.flips), self.axis, 0)


@dataclass(frozen=True)
class SliceInferer:
    """This class runs `network` on `batch` slices at a time, on all cores, and reports that as
    `stage`.

    The slices are cut to a region, with this `margin` around it.
    """

    network: Callable[[Array], Array]
    stage: str
    margin: int
    batch: int = 1

    def __call__(
        self,
        region: Array,
        views: Sequence[View],
        read: Callable[[View, Box], Array],
        write: Callable[[View, Box, Array], None],
        starts: Iterable[int] | None = None,
    ) -> None:
        """Run the network.

        Args:
            region: A mask. Slices that miss it are skipped.
            views: Are done one after another, so that threads write to different voxels.
            read: Gives the network's input, (slices, rows, columns, channels), for a box of a view.
            write: Takes the network's output for that box.
            starts: The first slice of each batch to do. By default, all slices are done.
        """

        def apply(view: View, start: int) -> None:
            slices = slice(start, min(start + self.batch, region.shape[view.axis]))
            rows, columns = (view(region)[slices].any(axis=(0, other)) for other in (2, 1))
            if np.any(rows):
                box = (slices, self._around(rows), self._around(columns))
                write(view, box, self.network(read(view, box)))

        chosen = None if starts is None else list(starts)
        batches = [
            range(0, region.shape[view.axis], self.batch) if chosen is None else chosen
            for view in views
        ]
        done = (
            result
            for view, some in zip(views, batches, strict=True)
            for result in in_threads(partial(apply, view), some)
        )
        list(track(done, self.stage, sum(map(len, batches))))

    def _around(self, used: Array | np.bool_) -> slice:
        first, last = np.flatnonzero(used)[[0, -1]].tolist()
        return slice(max(first - self.margin, 0), min(last + 1 + self.margin, used.size))


def neighbours(data: Array, box: Box, offsets: Sequence[int]) -> Array:
    """Stack (slices, offsets, rows, columns): each slice of `box`, and those `offsets` away from
    it.
    """
    indices = np.add.outer(range(len(data))[box[0]], offsets).clip(0, len(data) - 1)
    return np.asarray(data[:, *box[1:]][indices])
