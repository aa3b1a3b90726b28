"""The filters that denoise a scan are learned by Eq. 1, on tiles of one head's three contrasts."""

import numpy as np
from studies import UNIT, load_studies

from napari_weenie.csc.admm import Coder, choose_penalty
from napari_weenie.csc.learning import initial_filters, update_codes, update_filters
from napari_weenie.preprocessing.denoising import DETAIL_RMS, detail

COUNT = 16
SUPPORT = (1, 5, 5)
SPARSITY = 0.03
SIDE = 64


def train_filters(rounds, seed):
    """Learn the filters in this many `rounds`, and return them."""
    study = next(each for each in load_studies() if each.name == "ms/patient07")
    depth, rows, columns = study.brain.shape
    box = (
        slice(depth // 3, 3 * depth // 4, max(depth // 14, 1)),
        slice((rows - SIDE) // 2, (rows + SIDE) // 2),
        slice((columns - SIDE) // 2, (columns + SIDE) // 2),
    )
    planes = [study.sources[c][box] / np.float32(UNIT) for c in ("T1", "T2", "FLAIR")]
    tiles = detail(np.concatenate(planes), SUPPORT)[:, None, None]
    filters = initial_filters(tiles, COUNT, SUPPORT, np.random.default_rng(seed))
    penalty = choose_penalty(SPARSITY, DETAIL_RMS)
    state = None
    for _ in range(rounds):
        coder = Coder(filters, tiles.shape[2:], sparsity=SPARSITY, penalty=penalty)
        state = coder.blank_state(tiles) if state is None else state
        filters = update_filters(tiles, update_codes(coder, tiles, state, 6), filters)
    return filters
