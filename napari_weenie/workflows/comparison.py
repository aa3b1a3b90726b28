"""Whether a model that a user trained is better than the bundled one, on the same held-out data."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from napari_weenie.errors import WeenieError
from napari_weenie.imaging.axis_order import natural_axes
from napari_weenie.imaging.metrics import Comparison, Score, mean_score
from napari_weenie.imaging.resampling import resample
from napari_weenie.io.models.file import load_model
from napari_weenie.io.models.library import bundled_models
from napari_weenie.methods.base import Model, Variant
from napari_weenie.methods.pairs import Contrasts
from napari_weenie.methods.training import HeldOut, Trained
from napari_weenie.preprocessing.subject import Subject
from napari_weenie.progress import silent, track
from napari_weenie.quality.lesions import bright_spots, lesion_fates
from napari_weenie.settings import Settings, Tuning
from napari_weenie.stages import Stage
from napari_weenie.workflows.synthesis import prepare_synthesis

SAME_DB = 0.1  # by how much a held-out score differs from seed to seed
SAME_SPOTS = 0.05  # of the bright spots' contrast
FEWEST_SPOTS = 3


def compare_with_bundled(trained: Trained[Variant], contrasts: Contrasts) -> str:
    """Return a sentence that says which is better; empty if no bundled model makes these
    `contrasts`.
    """
    name = f"{contrasts.names[1]}-sharpen" if contrasts.same else f"any-to-{contrasts.names[1]}"
    if not trained.held_out or (path := bundled_models().get(name.lower())) is None:
        return ""
    rival = load_model(path)
    stage = Stage.SCORING_BUNDLED
    try:
        pairs = [
            _both(each, rival, trained.settings)
            for each in track(trained.held_out, stage, len(trained.held_out))
        ]
    except WeenieError as error:
        return f"The bundled model {rival.name} could not be compared: {str(error).rstrip('.')}"
    ours, theirs = (mean_score([pair[n][0] for pair in pairs]) for n in (0, 1))
    text = f"There the bundled model {rival.name} scores {theirs}, and this one {ours}"
    gain = (ours - theirs).psnr
    spots = [[share for pair in pairs for share in pair[n][1]] for n in (0, 1)]
    if len(spots[0]) >= FEWEST_SPOTS:
        kept, kept_by_rival = np.mean(np.clip(spots, 0, 1), axis=1)
        shares = f"{kept_by_rival:.0%} and {kept:.0%}"
        text += f". Small bright spots, such as plaques, keep {shares} of their contrast"
        if gain > -SAME_DB and kept < kept_by_rival - SAME_SPOTS:
            return f"{text}. The bundled model is better for lesions"
    if abs(gain) <= SAME_DB:
        return f"{text}. They are about equal"
    return f"{text}. {'This one' if gain > 0 else 'The bundled model'} is better"


def _both(held: HeldOut, rival: Model, settings: Settings) -> list[tuple[Score, list[float]]]:
    """Score the user's model and then the `rival`, each with its share of every bright spot."""
    known = np.isfinite(held.truth.data)
    truth = replace(held.truth, data=np.nan_to_num(held.truth.data))
    with silent():
        scans = held.pair.preprocess(settings, natural_axes(truth))
        sources = list(map(scans.stripped, scans.sources.volumes))[: rival.variants[0].channels]
        result = prepare_synthesis(
            Subject(sources), replace(rival, settings=Settings(register=False))
        ).image(Tuning())
    guesses = held.made, resample(result, truth.affine, known.shape)
    comparisons = [Comparison(guess, truth.data, known) for guess in guesses]
    spots = (
        bright_spots(truth, comparisons[0].head)
        if rival.contrasts[1] != "T1"
        else np.zeros_like(known)
    )
    return [
        (comparison.score(), [spot.share for spot in lesion_fates(guess, truth, spots)])
        for comparison, guess in zip(comparisons, guesses, strict=True)
    ]
