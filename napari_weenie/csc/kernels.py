"""The solver's inner loops.

Signals are (tiles, channels, z, x, y). Codes are (tiles, z, x, filters, y), so that one row of
all the maps lies in cache. Convolution is circular.
"""

from __future__ import annotations

import numpy as np

from napari_weenie.compiled import kernel, subroutine
from napari_weenie.csc.lanes import LANES, add_scaled, load, store, zeros
from napari_weenie.csc.winograd import Winograd
from napari_weenie.volume import Array


@subroutine
def _product(weights: Array, values: Array, starts: Array, width: int, out: Array) -> None:
    """out[r, n] = Σ_t weights[r, t] × values[starts[t] + n], for n < width and rows in fours."""
    # Backwards, so that what overhangs the end of one row is overwritten in the next.
    for n in range((width - 1) // LANES * LANES, -1, -LANES):
        for r in range(0, len(weights), 4):
            a = b = c = d = zeros()
            for t in range(np.uint64(len(starts))):
                under = load(values, starts[t] + n)
                a = add_scaled(a, weights[r, t], under)
                b = add_scaled(b, weights[r + 1, t], under)
                c = add_scaled(c, weights[r + 2, t], under)
                d = add_scaled(d, weights[r + 3, t], under)
            for more, total in enumerate((a, b, c, d)):
                store(out, (r + more) * width + n, total)


@subroutine
def _correlate_rows(
    winograd: Winograd, near: Array, planes: int, wide: int, width: int, maps: Array
) -> None:
    """Several rows of all maps, from the first rows of `near`, which is (x, planes, wide)."""
    points, count, taps = winograd.filters.shape
    line = planes * wide
    size_y = taps // planes
    rows = np.empty(len(winograd.inputs) * line + LANES, np.float32)
    _product(winograd.inputs, near, np.arange(points) * line, line, rows)
    products = np.empty(points * count * width + LANES, np.float32)
    starts = np.arange(taps) // size_y * wide + np.arange(taps) % size_y
    for point in range(points):
        out = products[point * count * width :]
        _product(winograd.filters[point], rows[point * line :], starts, width, out)
    _product(winograd.outputs, products, np.arange(points) * count * width, count * width, maps)


@kernel
def sweep(
    state: Array,
    filters: Array,
    winograd: Winograd | None,
    residual: Array,
    threshold: np.float32,
    relaxation: np.float32,
    pull: np.float32,
    anchor: Array,
    first_row: int,
    last_row: int,
    fitted: Array,
) -> None:
    """Take one ADMM step for some rows: correct `state` by Dᵀ `residual`, then add D y to `fitted`.

    The state is y + u, from which y = shrink(state) and u = clip(state). The step starts from
    v = y − u, moved towards `anchor` by the share `pull`. An empty `anchor` stands for none, since
    None would compile the kernel a second time.
    """
    _, depth, height, count, width = state.shape
    _, channels, size_z, size_x, size_y = filters.shape
    planes = channels * size_z
    tall = height + size_x - 1
    wide = width + size_y - 1
    taps = planes * size_x * size_y
    bank = np.zeros((count + -count % 4, taps), np.float32)
    bank[:count] = filters.reshape(count, taps)
    at_once = 1 if winograd is None else len(winograd.outputs)
    # The planes under the filters, wrapped around at their edges, and where each tap reads them.
    near = np.zeros((tall + at_once) * planes * wide + LANES, np.float32)
    lines = np.arange(taps) // size_y
    starts = (lines % size_x * planes + lines // size_x) * wide + np.arange(taps) % size_y
    wrapped_x = (np.arange(tall) - size_x // 2) % height
    # Unsigned indices spare the check for negative ones, which would stop vectorisation.
    wrapped_y = ((np.arange(wide) - size_y // 2) % width).astype(np.uint64)
    rows_of_maps = np.empty(at_once * len(bank) * width + LANES, np.float32)
    flat_state = state.reshape(-1, count * width)
    active_words = np.zeros((count * width + 7) // 8, np.uint64)  # to skip 8 zeros at a time
    active = active_words.view(np.uint8)
    found = np.empty(8 * len(active_words), np.uint32)
    found_words = np.empty_like(active_words)
    # D y of one plane's codes is summed as (x, y, plane), so a filter is stamped in few long runs.
    run = -(-size_y * planes // LANES) * LANES
    stamps = np.zeros((count, size_x, run), np.float32)
    for k, plane, dx, dy in np.ndindex(count, planes, size_x, size_y):
        stamps[k, dx, dy * planes + plane] = bank[k, (plane * size_x + dx) * size_y + dy]
    flat_stamps = stamps.reshape(-1)
    stamped = np.zeros(tall * wide * planes + LANES, np.float32)

    for row in range(first_row, last_row):
        tile = row // (depth * height)
        z = row // height % depth
        x = row % height
        if x == 0 or row == first_row:
            for plane in range(planes):
                image = residual[tile, plane // size_z, (z + plane % size_z - size_z // 2) % depth]
                for i in range(tall):
                    at = np.uint64((i * planes + plane) * wide)
                    source = np.uint64(wrapped_x[i])
                    for j in range(np.uint64(wide)):
                        near[at + j] = image[source, wrapped_y[j]]

        under = near[(x - x % at_once) * planes * wide :]
        if winograd is None:
            _product(bank, under, starts, width, rows_of_maps)
        elif x % at_once == 0 or row == first_row:
            _correlate_rows(winograd, under, planes, wide, width, rows_of_maps)
        maps = rows_of_maps[x % at_once * len(bank) * width :]

        if len(anchor):
            for n in range(count * width):
                old = flat_state[row, n]
                dual = min(max(old, -threshold), threshold)
                maps[n] += pull * (anchor[row, n] - (old - dual - dual))
        for n in range(count * width):
            old = flat_state[row, n]
            dual = min(max(old, -threshold), threshold)
            new = old + relaxation * (maps[n] - dual)
            flat_state[row, n] = new
            maps[n] = new - min(max(new, -threshold), threshold)
            active[n] = abs(new) > threshold

        # Listing the words, and then the codes, avoids branches that cannot be predicted.
        words = listed = np.uint64(0)
        for word in range(np.uint64(len(active_words))):
            found_words[words] = word
            words += np.uint64(active_words[word] != 0)
        for word in found_words[:words]:
            for bit in range(np.uint64(8)):
                found[listed] = np.uint64(8) * word + bit
                listed += active[np.uint64(8) * word + bit]
        for place in found[:listed]:
            which = np.int64(place // np.uint32(width))
            code = maps[place]
            corner = (x * wide + np.int64(place) - which * width) * planes
            for dx in range(size_x):
                for part in range(0, run, LANES):
                    to = corner + dx * wide * planes + part
                    stamp = load(flat_stamps, (which * size_x + dx) * run + part)
                    store(stamped, to, add_scaled(load(stamped, to), code, stamp))

        if x == height - 1 or row == last_row - 1:
            for plane in range(planes):
                image = fitted[tile, plane // size_z, (z + plane % size_z - size_z // 2) % depth]
                for i in range(tall):
                    at = np.uint64(i * wide * planes + plane)
                    source = np.uint64(wrapped_x[i])
                    for j in range(np.uint64(wide)):
                        image[source, wrapped_y[j]] += stamped[at + j * np.uint64(planes)]
            stamped[:] = 0


@kernel
def convolve(maps: Array, filters: Array, fitted: Array) -> None:
    """Add D `maps` to `fitted`, for maps that are not sparse."""
    tiles, depth, height, count, width = maps.shape
    _, channels, size_z, size_x, size_y = filters.shape
    bank = np.ascontiguousarray(filters.reshape(count, -1).T)
    patches = np.empty((len(bank), width), np.float32)
    line = np.empty(width + size_y - 1, np.float32)
    wrapped = ((np.arange(len(line)) - size_y // 2) % width).astype(np.uint64)
    for tile, z, x in np.ndindex(tiles, depth, height):
        np.dot(bank, maps[tile, z, x], patches)
        tap = 0
        for channel, dz, dx in np.ndindex(channels, size_z, size_x):
            line[:] = 0
            for dy in range(np.uint64(size_y)):
                for y in range(np.uint64(width)):
                    line[y + dy] += patches[tap, y]
                tap += 1
            values = fitted[
                tile, channel, (z + dz - size_z // 2) % depth, (x + dx - size_x // 2) % height
            ]
            for y in range(np.uint64(len(line))):
                values[wrapped[y]] += line[y]


@kernel
def shrink(state: Array, threshold: np.float32, codes: Array) -> None:
    """Apply soft thresholding, on flat arrays."""
    for n in range(len(state)):
        codes[n] = state[n] - min(max(state[n], -threshold), threshold)


@kernel
def nonzeros(codes: Array) -> tuple[Array, Array, Array]:
    """Store codes (rows, filters, y) as sparse lists: where each filter's run starts, voxels,
    values.
    """
    rows, count, width = codes.shape
    starts = np.zeros(count + 1, np.int64)
    for row in range(rows):
        for k in range(count):
            found = 0
            for y in range(width):
                found += codes[row, k, y] != 0
            starts[k + 1] += found
    starts = np.cumsum(starts)
    voxels = np.empty(starts[-1], np.int64)
    values = np.empty(starts[-1], np.float32)
    ends = starts[:-1].copy()
    for row in range(rows):
        for k in range(count):
            for y in range(width):
                if codes[row, k, y] != 0:
                    voxels[ends[k]] = row * width + y
                    values[ends[k]] = codes[row, k, y]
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
    """Return the adjoint of `stamp`: the patches under one filter's codes, weighted and summed."""
    taps = np.zeros((reach.shape[1], signal.shape[2]), np.float32)
    for n in range(len(voxels)):
        tile, voxel = divmod(voxels[n], len(reach))
        for tap in range(taps.shape[0]):
            at = reach[voxel, tap]
            for channel in range(taps.shape[1]):
                taps[tap, channel] += values[n] * signal[tile, at, channel]
    return taps
