"""The bundled networks are adapted to a cohort's whole visits, for the sources that its
gaps have.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Generic

import numpy as np

from napari_weenie.methods.brain_pairs import BrainPair, Checkpoints, load_pair
from napari_weenie.methods.contrast.adaptation import FINAL, FIRST
from napari_weenie.methods.contrast.learner import Learner
from napari_weenie.methods.contrast.protocol import KNOWN_PROTOCOL, matched_to
from napari_weenie.methods.contrast.weights import Weights
from napari_weenie.methods.training import ScanPair
from napari_weenie.preprocessing.normalisation import normalise_head, place_finely
from napari_weenie.progress import track
from napari_weenie.settings import Settings
from napari_weenie.stages import Stage
from napari_weenie.volume import Scan, Volume

FIRST_STEPS = 1100  # for up to FEW pairs at an effort of 1: about three minutes on two cores
FINAL_STEPS = 500  # Of few pairs, the held-out third may hold the only lesion of its kind.
FEW = 3
FIRST_RATE = 6e-4
FINAL_RATE = 4e-4


class CohortFit(Generic[Weights]):
    """A first fit leaves some pairs out, and a final one goes on from it with all of them.

    Args:
        start: The bundled weights.
        pairs: Each pair, with the contrasts of its sources.
        combinations: The sets of sources that the gaps have, with repeats for their share.
        unpaired: Scans of the target's contrast from visits that have no source.
        settings: For `effort` and `seed`.
        checkpoints: Keep the weights as they learn.
    """

    def __init__(
        self,
        start: Weights,
        pairs: Mapping[ScanPair, Sequence[str]],
        combinations: Sequence[Collection[str]],
        unpaired: Sequence[Scan],
        settings: Settings,
        checkpoints: Checkpoints,
    ) -> None:
        self._matched = matched_to(unpaired, start) if unpaired else None
        # The cohort's protocol is known now, so it adds less to the expected error.
        weights = tuple(map(float, start.error_weights * KNOWN_PROTOCOL))
        self._learner = Learner(
            replace(start, error_weights=weights), pairs, settings, combinations, checkpoints
        )
        normalise = partial(normalise_head, denoiser=start.denoiser, place=place_finely)
        loaded = (load_pair(pair, settings, normalise) for pair in pairs)
        self._pairs = list(track(loaded, Stage.PREPARING_PAIRS, len(pairs)))

    def first(self, held_out: Collection[ScanPair]) -> Weights:
        """Learn from all pairs but the `held_out` ones."""
        kept = [pair for pair in self._pairs if pair.scans not in held_out]
        # The only pair keeps the slab above its middle unseen.
        kept = kept or [self._pairs[0].split()[0]]
        self._learner.fit(kept, _first_steps(len(kept)), FIRST, rate=FIRST_RATE)
        held = [pair for pair in self._pairs if pair.scans in held_out]
        self._learner.choose_kept_change(held[:4], self._learner.site_protocol(kept, self._matched))
        return self._with_protocol(kept)

    def unseen(self) -> Volume:
        """Mask what the first fit has not seen of the first pair, if that is the only one."""
        pair = self._pairs[0]
        return Volume(np.isfinite(pair.split()[1].target), pair.source.affine)

    def final(self) -> Weights:
        """Go on learning, from all pairs."""
        self._learner.fit(self._pairs, FINAL_STEPS, FINAL, rate=FINAL_RATE)
        return self._with_protocol(self._pairs)

    def _with_protocol(self, pairs: Sequence[BrainPair]) -> Weights:
        protocol = self._learner.site_protocol(pairs, self._matched)
        return replace(self._learner.variant, protocol=protocol)


def _first_steps(pairs: int) -> int:
    """Give more `pairs` more steps, up to twice as many."""
    return round(FIRST_STEPS * float(np.clip(np.sqrt(pairs / FEW), 1, 2)))
