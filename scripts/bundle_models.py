"""Put the trained networks into the package: python scripts/bundle_models.py

Then run benchmarks/elsewhere.py, which scores the bundled weights and writes that on their cards.
"""

import json

import numpy as np
from checkpoints import FOLDER

from napari_weenie import Model, Settings, save_model
from napari_weenie.contrasts import ANY, TARGETS
from napari_weenie.io.models.library import BUNDLED
from napari_weenie.methods.advice import NAMED
from napari_weenie.methods.contrast.protocol import WEIGHTINGS
from napari_weenie.methods.contrast.variant import ContrastVariant
from napari_weenie.methods.contrast.weights import Protocol
from napari_weenie.methods.summary import TrainingSummary
from napari_weenie.nn.pretrained import pretrained_convnet
from napari_weenie.nn.unet import UNet
from napari_weenie.preprocessing.denoising import pretrained_denoiser

WHITE_MATTER = 250.0  # a result's intensity there: about that of clinical scans
CREDIT = (
    "Trained on scans of Lesjak, Pernuš, Likar and Špiclin; MSLesSeg (Guarnera et al.); UPENN-GBM "
    "(Bakas et al.); BraTS 2021 and BraTS-Africa; studyforrest; Colin 27; and on heads drawn from "
    "SynthSeg's label maps (Billot et al.). NOTICE.md has the licences."
)
# By name: the sources, which are none for any, and the target.
NAMES = {f"any-to-{target.lower()}": ((), target) for target in TARGETS}
NAMES |= {f"{source}-to-{target}".lower(): ((source,), target) for source, target in NAMED}
NAMES["t2-and-t1-to-flair"] = ("T2", "T1"), "FLAIR"
REAL_HEADS = 62


def layers(name):
    """Those of a checkpoint, in half precision, which loses nothing that shows and packs well."""
    with np.load(FOLDER / f"{name}.npz") as stored:
        return [stored[f"arr_{n}"].astype(np.float16) for n in range(len(stored))]


def synthesis_variant(checkpoint, target, error_weights=(1, 0, 0, 0, 0)):
    """With the brain's network from `checkpoint`."""
    brain, scalp = (
        [layer.astype(np.float32) for layer in layers(n)] for n in (checkpoint, "scalp")
    )
    return ContrastVariant(
        sources=(),
        target=target,
        denoiser=pretrained_denoiser(),
        network=UNet(tuple(brain), 2),
        scalp=UNet(tuple(scalp), 1),
        protocol=Protocol(WEIGHTINGS[target][1], WHITE_MATTER),
        error_weights=tuple(error_weights),
        report=TrainingSummary(REAL_HEADS, 0, 0, None, None, "", ()),
    )


def main():
    np.savez_compressed(BUNDLED / "head-2.npz", *layers("head"), depth=2)
    if (FOLDER / "slices.npz").exists():
        dilations = pretrained_convnet("slices").dilations
        np.savez_compressed(BUNDLED / "slices-2.npz", *layers("slices"), dilations=dilations)
    model = Model(
        "contrast", (ANY, "T2"), Settings(filters=16), (synthesis_variant("brain", "T2"),), CREDIT
    )
    save_model(model, BUNDLED / "contrast.weenie", overwrite=True)
    fitted = FOLDER / "error-weights.json"  # from fit_error_map.py
    weights = json.loads(fitted.read_text()) if fitted.exists() else {}
    for name, (sources, target) in NAMES.items():
        stored = synthesis_variant(
            "brain", target, weights.get(target, (1, 0, 0, 0, 0))
        ).to_document()
        own = {
            "weights": "contrast.weenie",
            "model": {"name": name, "contrasts": ["+".join(sources) or ANY, target]},
            "variant": {
                "sources": sources,
                **{k: stored[k] for k in ("target", "protocol", "error_weights")},
            },
        }
        (BUNDLED / f"{name}.json").write_text(json.dumps(own, indent=1) + "\n")


if __name__ == "__main__":
    main()
