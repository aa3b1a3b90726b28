"""Retrain the bundled models: python benchmarks/retrain.py DATA [MODEL ...]"""

import sys
from dataclasses import replace
from pathlib import Path

from cases import IN_PLANE, ISOTROPIC, THICK, clinical, ms

from napari_weenie import Model, Settings, save_model
from napari_weenie.io.library import BUNDLED

AS_SCANNED = (1, 1, 1)
CREDIT = "Trained on the multiple sclerosis data of Lesjak, Pernuš, Likar and Špiclin (CC BY)."
ONLY_STRIPPED = " The data hold no FLAIR with skull, so this model is for skull-stripped scans."

# For each model, its contrasts and the case behind each of its variants.
MODELS = {
    "t1-to-t2": (
        ("T1", "T2"),
        [
            (ms, IN_PLANE),
            (ms, AS_SCANNED),
            (ms, THICK),
            (clinical, AS_SCANNED),
            (clinical, IN_PLANE),
        ],
    ),
    "t2-to-t1": (("T2", "T1"), [(ms, IN_PLANE), (ms, AS_SCANNED), (clinical, AS_SCANNED)]),
    "t2-to-flair": (("T2", "FLAIR"), [(ms, ISOTROPIC), (ms, AS_SCANNED)]),
    "t1-sharpen": (("T1", "T1"), [(ms, IN_PLANE), (clinical, IN_PLANE)]),
    "t2-sharpen": (("T2", "T2"), [(ms, IN_PLANE), (clinical, IN_PLANE)]),
    "flair-sharpen": (("FLAIR", "FLAIR"), [(ms, THICK), (ms, IN_PLANE)]),
}
EFFORT = 0.4  # there are many variants


def trained(name: str, data: Path) -> Model:
    contrasts, recipes = MODELS[name]
    settings, variants = {"contrasts": contrasts, "effort": EFFORT}, []
    for build, factors in recipes:
        case = build(*contrasts, factors, data)
        model = case.train(**settings)
        # The card states the finished variant's score on the patient that training never saw.
        score, interpolation, _ = case.scores(model)
        report = replace(
            model.variants[0].report,
            score=score,
            interpolation=interpolation,
            held_out="a held-out patient",
        )
        variants.append(replace(model.variants[0], report=report))
    credit = CREDIT + ONLY_STRIPPED * ("FLAIR" in contrasts)
    return Model(name, contrasts, Settings(**settings), tuple(variants), credit)


if __name__ == "__main__":
    for wanted in sys.argv[2:] or MODELS:
        bundled = trained(wanted, Path(sys.argv[1]))
        save_model(bundled, BUNDLED / f"{wanted}.weenie", overwrite=True)
        print(bundled, flush=True)
