"""The solver's inner loops.

Signals are (tiles, channels, z, x, y). Codes are (tiles, z, x, filters, y), so that one row of
all the maps lies in cache and D and Dᵀ are small matrix products. Convolution is circular.
"""

from __future__ import annotations

import numpy as np

from napari_weenie.compiled import kernel
from napari_weenie.volume import Array


@kernel
def sweep(
    state: Array,
    filters: Array,
    residual: Array,
    threshold: np.float32,
    relaxation: np.float32,
    pull: np.float32,
    anchor: Array | None,
    first_row: int,
    last_row: int,
    fitted: Array,
) -> None:
    """One ADMM step for some rows: correct `state` by Dᵀ `residual`, then add D v to `fitted`.

    The state is y + u, from which y = shrink(state) and u = clip(state). The point that the next
    step starts from is v = y − u, moved towards `anchor` by the share `pull`.
    """
    _, depth, height, count, width = state.shape
    _, channels, size_z, size_x, size_y = filters.shape
    bank = filters.reshape(count, -1)
    bank_t = np.ascontiguousarray(bank.T)
    patches = np.empty((bank.shape[1], width), np.float32)
    maps = np.empty((count, width), np.float32)
    flat_maps = maps.reshape(-1)
    flat_state = state.reshape(-1, count * width)
    line = np.empty(width + size_y - 1, np.float32)
    wrapped = (np.arange(len(line)) - size_y // 2) % width
    left = size_y // 2
    # Unsigned indices spare the check for negative ones, which would stop vectorisation.
    columns = np.uint64(width)

    for row in range(first_row, last_row):
        tile, z, x = row // (depth * height), row // height % depth, row % height
        tap = 0
        for channel in range(channels):
            for dz in range(size_z):
                plane = residual[tile, channel, (z + dz - size_z // 2) % depth]
                for dx in range(size_x):
                    values = plane[(x + dx - size_x // 2) % height]
                    for y in range(columns):
                        line[y + np.uint64(left)] = values[y]
                    for n in range(size_y - 1):
                        edge = n if n < left else n + width
                        line[edge] = values[wrapped[edge]]
                    for dy in range(np.uint64(size_y)):
                        for y in range(columns):
                            patches[tap, y] = line[y + dy]
                        tap += 1
        np.dot(bank, patches, maps)

        for n in range(count * width):
            old = flat_state[row, n]
            dual = min(max(old, -threshold), threshold)
            step = flat_maps[n] - dual
            if anchor is not None:
                step += pull * (anchor[row, n] - (old - dual - dual))
            new = old + relaxation * step
            flat_state[row, n] = new
            dual = min(max(new, -threshold), threshold)
            start = new - dual - dual
            if anchor is not None:
                start += pull * (anchor[row, n] - start)
            flat_maps[n] = start

        np.dot(bank_t, maps, patches)
        tap = 0
        for channel in range(channels):
            for dz in range(size_z):
                plane = fitted[tile, channel, (z + dz - size_z // 2) % depth]
                for dx in range(size_x):
                    line[:] = 0
                    for dy in range(np.uint64(size_y)):
                        for y in range(columns):
                            line[y + dy] += patches[tap, y]
                        tap += 1
                    values = plane[(x + dx - size_x // 2) % height]
                    for y in range(columns):
                        values[y] += line[y + np.uint64(left)]
                    for n in range(size_y - 1):
                        edge = n if n < left else n + width
                        values[wrapped[edge]] += line[edge]


@kernel
def shrink(state: Array, threshold: np.float32, codes: Array) -> None:
    """Soft thresholding, on flat arrays."""
    for n in range(len(state)):
        codes[n] = state[n] - min(max(state[n], -threshold), threshold)


@kernel
def nonzeros(codes: Array) -> tuple[Array, Array, Array]:
    """Codes (rows, filters, y) as sparse lists: where each filter's run starts, voxels, values."""
    rows, count, width = codes.shape
    starts = np.zeros(count + 1, np.int64)
    for row in range(rows):
        for k in range(count):
            found = 0
            for y in range(width):
                found += codes[row, k, y] != 0
            starts[k + 1] += found
    starts = np.cumsum(starts)
    voxels, values = np.empty(starts[-1], np.int64), np.empty(starts[-1], np.float32)
    ends = starts[:-1].copy()
    for row in range(rows):
        for k in range(count):
            for y in range(width):
                if codes[row, k, y] != 0:
                    voxels[ends[k]], values[ends[k]] = row * width + y, codes[row, k, y]
                    ends[k] += 1
    return starts, voxels, values


@kernel
def stamp(signal: Array, reach: Array, voxels: Array, values: Array, taps: Array) -> float:
    """Add one filter, (taps, channels), at its codes. Returns the growth of ‖signal‖².

    `signal` is (tiles, voxels, channels); `reach[voxel]` lists the voxels under the filter.
    """
    growth = 0.0
    for n in range(len(voxels)):
        tile, voxel = divmod(voxels[n], len(reach))
        for tap in range(taps.shape[0]):
            at = reach[voxel, tap]
            for channel in range(taps.shape[1]):
                change = values[n] * taps[tap, channel]
                growth += change * (2 * signal[tile, at, channel] + change)
                signal[tile, at, channel] += change
    return growth


@kernel
def correlate(signal: Array, reach: Array, voxels: Array, values: Array) -> Array:
    """The adjoint of `stamp`: the patches under one filter's codes, weighted and summed."""
    taps = np.zeros((reach.shape[1], signal.shape[2]), np.float32)
    for n in range(len(voxels)):
        tile, voxel = divmod(voxels[n], len(reach))
        for tap in range(taps.shape[0]):
            at = reach[voxel, tap]
            for channel in range(taps.shape[1]):
                taps[tap, channel] += values[n] * signal[tile, at, channel]
    return taps
