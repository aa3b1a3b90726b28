"""Weigh the terms of the expected error: python scripts/fit_error_map.py DATA

It needs the short runs `without-HOSPITAL` of train_synthesis.py. Each is judged on the hospital
that it left out, so the weights include what another scanner adds to the error.
"""

import json
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
from bundle_models import synthesis_variant
from checkpoints import FOLDER
from scipy import ndimage, optimize

from napari_weenie import Model, Settings, load_volume
from napari_weenie.contrasts import ANY
from napari_weenie.methods.contrast.variant import ERROR_TERMS
from napari_weenie.preprocessing.subject import Subject
from napari_weenie.progress import silent
from napari_weenie.quality.scores import unshaded
from napari_weenie.settings import Tuning
from napari_weenie.volume import canonical, crop, whole
from napari_weenie.workflows.synthesis import prepare_synthesis

HEADS = {
    "site18": ["site18/00002", "site18/00495"],
    "ljubljana": ["ms/patient07", "ms/patient19"],
    "africa": ["africa/00002", "africa/00057"],
}
SOURCES = {"T2": ["T1"], "T1": ["T2"], "FLAIR": ["T2", "T1"]}
# Against the network's own variance. Six heads' protocols must not decide the whole map.
MOST = (1, 0.5, 0.3, 0.7, 0.002)


def errors_and_terms(hospital, folder, target):
    """For some of the brain's voxels: the squared error, and then each term."""
    variant = synthesis_variant(f"without-{hospital}", target)
    model = Model("left-out", (ANY, target), Settings(register=False), (variant,))
    *scans, truth = (
        crop(
            scan := canonical(load_volume(folder / f"{c}.nii.gz")),
            (*whole(scan.data.shape)[:2], slice(60, 110)),
        )
        for c in (*SOURCES[target], target)
    )
    synthesis = prepare_synthesis(Subject(scans), model)
    terms = []
    for weights in np.eye(ERROR_TERMS):
        synthesis.variant = replace(variant, error_weights=tuple(weights))
        made, error = synthesis.image_and_error(Tuning())
        terms.append(error.data**2)
    brain = ndimage.binary_erosion(truth.data > 0, iterations=3)
    squared = (made.data - unshaded(truth.data, made.data, brain)) ** 2
    return np.stack([each[brain][::7] for each in (squared, *terms)], axis=1).astype(float)


def main(data):
    weights = {}
    for target in SOURCES:
        with silent():
            found = [
                errors_and_terms(h, data / name, target)
                for h, names in HEADS.items()
                for name in names
            ]
        rows = np.vstack([each / each[:, 0].mean() for each in found])  # Each head counts alike.
        fitted = optimize.nnls(rows[:, 1:], rows[:, 0])[0]
        fitted = np.minimum(fitted / max(fitted[0], 0.3), MOST)
        fitted[0] = 1
        # Two thirds of the errors lie within the map.
        fitted *= np.percentile(rows[:, 0] / (rows[:, 1:] @ fitted + 1e-12), 68)
        weights[target] = fitted.round(4).tolist()
        print(target, weights[target], flush=True)
    weights["PD"] = weights["T2"]  # No real PD may train.
    (FOLDER / "error-weights.json").write_text(json.dumps(weights))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
