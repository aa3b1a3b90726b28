"""Weigh the terms of the expected error: python scripts/fit_error_map.py DATA

Three short runs each leave a hospital out, and are judged there, so the weights include what
another scanner adds to the error. They are written into the bundled models' small files.
"""

import json
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import ndimage, optimize
from studies import prepare_studies
from train_synthesis import DEPTH, train_stage

from napari_weenie import Model, Settings, load_volume
from napari_weenie.contrasts import ANY
from napari_weenie.io.models.file import model_for
from napari_weenie.io.models.library import bundled_models
from napari_weenie.methods.contrast.variant import ERROR_TERMS
from napari_weenie.nn.unet import UNet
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
STEPS = 600
SOURCES = {"T2": ["T1"], "T1": ["T2"], "FLAIR": ["T2", "T1"]}
# Against the network's own variance. Six heads' protocols must not decide the whole map.
MOST = (1, 0.5, 0.3, 0.7, 0.002)


def errors_and_terms(network, folder, target):
    """List the squared error and then each of its terms, for some of the brain's voxels."""
    variant = replace(model_for(target).variants[0], network=network)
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
    prepare_studies(data)
    networks = {
        hospital: UNet(tuple(train_stage("brain", None, data, STEPS, 0, hospital)), DEPTH)
        for hospital in HEADS
    }
    weights = {}
    for target in SOURCES:
        with silent():
            found = [
                errors_and_terms(networks[h], data / name, target)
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
    for path in bundled_models().values():
        document = json.loads(path.read_text())
        if document["weights"] == "contrast.weenie":
            document["variant"]["error_weights"] = weights[document["variant"]["target"]]
            path.write_text(json.dumps(document, indent=1) + "\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
