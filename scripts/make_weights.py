"""Make one of the files in napari_weenie/models: python scripts/make_weights.py NAME

It fetches the scans, prepares them, trains for a fixed number of steps, and writes the file with
its manifest. A run that was stopped goes on from checkpoints/.
"""

import argparse
import json
import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
from fetch_data import fetch, listed
from studies import TRAINING, prepare_studies
from train_filters import train_filters
from train_head import train_brain_finder, train_kind_namer
from train_in_plane import train_in_plane
from train_paper import SHARP_T2, STRIPPED, WITH_SKULL, train_contrast, train_sharpening
from train_slices import train_slices
from train_synthesis import DEPTH, train_stage

from napari_weenie import load_model, save_model
from napari_weenie.io.models.library import BUNDLED
from napari_weenie.nn.convnet import ConvNet
from napari_weenie.nn.pretrained import pretrained_convnet
from napari_weenie.nn.unet import UNet

START = Path(__file__).parent / "start" / "contrast.weenie"
REAL = tuple(pattern for patterns in TRAINING.values() for pattern in patterns)
EVERYTHING = (*REAL, "label_maps", "colin27_tissues")
SEED = 0
# See `ContrastWeights`. Outside the brain, the networks expect too little of their own error.
FLAGS = {"scalp_error": 0.15, "spot_error": 1.0, "closing": 14.0, "slice_network": "slices-2"}


@dataclass(frozen=True)
class Recipe:
    """A recipe tells how `write(path, data, steps)` makes a `file`, by the training in `script`."""

    file: str
    script: str
    write: Callable
    steps: int
    data: tuple = EVERYTHING
    start: str = "random weights"
    reads_studies: bool = True


def halved(layers):
    """Round `layers` to half precision, which loses nothing that shows and packs well."""
    return tuple(layer.astype(np.float16) for layer in layers)


def stored(layers):
    """Round `layers` as `halved` does, but keep the type that a model file stores."""
    return tuple(layer.astype(np.float32) for layer in halved(layers))


def with_weights(model, **weights):
    return replace(model, variants=(replace(model.variants[0], **weights),))


def write_filters(path, data, steps):
    np.savez_compressed(path, train_filters(steps, SEED))


def write_head(path, data, steps):
    np.savez_compressed(path, *halved(train_brain_finder(data, steps, SEED)), depth=2)


def write_kinds(path, data, steps):
    np.savez_compressed(path, *halved(train_kind_namer(data, steps, SEED)), depth=2)


def write_slices(path, data, steps):
    dilations = pretrained_convnet("slices").dilations
    np.savez_compressed(path, *halved(train_slices(data, steps, SEED)), dilations=dilations)


def write_sharpen(path, data, steps):
    network = train_in_plane(data, steps, SEED)
    network = ConvNet(stored(network.layers), network.dilations)
    model = with_weights(load_model(BUNDLED / "sharpen.weenie"), network=network)
    save_model(model, path, overwrite=True)


def write_contrast(path, data, steps):
    model = load_model(START)
    start = model.variants[0]
    network = UNet(stored(train_stage("brain", start.network, data, steps, SEED)), DEPTH)
    scalp = UNet(stored(train_stage("scalp", start.scalp, data, steps, SEED)), DEPTH)
    scalp = UNet(stored(train_stage("skull base", scalp, data, steps, SEED)), DEPTH)
    save_model(with_weights(model, network=network, scalp=scalp, **FLAGS), path, overwrite=True)


def for_bundling(model, name):
    """Drop the comparison with the bundled network, which has learned from the held-out pairs."""
    variants = tuple(v.with_summary(replace(v.summary, note="")) for v in model.variants)
    return replace(model, name=name, variants=variants)


def write_paper(source, target, path, data, steps):
    if source == target:
        model = train_sharpening(data, steps, SEED)
    else:
        model = train_contrast(source, target, data, steps, SEED)
    save_model(for_bundling(model, path.stem), path, overwrite=True)


def paper_recipe(name, source, target):
    patterns = SHARP_T2 if source == target else (*STRIPPED, *WITH_SKULL)
    write = partial(write_paper, source, target)
    return Recipe(f"{name}.weenie", "train_paper.py", write, 4500, patterns, "Algorithm 1", False)


RECIPES = {
    "paper-t1-to-t2": paper_recipe("paper-t1-to-t2", "T1", "T2"),
    "paper-t2-to-t1": paper_recipe("paper-t2-to-t1", "T2", "T1"),
    "paper-t2-sharpen": paper_recipe("paper-t2-sharpen", "T2", "T2"),
    "filters": Recipe(
        "filters.npz",
        "train_filters.py",
        write_filters,
        20,
        ("ms/patient07",),
        "patches of the scans",
    ),
    "head-2": Recipe("head-2.npz", "train_head.py", write_head, 10_000),
    "kinds": Recipe("kinds.npz", "train_head.py", write_kinds, 2500, start="head-2.npz"),
    "slices-2": Recipe("slices-2.npz", "train_slices.py", write_slices, 6000, start="slices.npz"),
    "sharpen": Recipe("sharpen.weenie", "train_in_plane.py", write_sharpen, 5000),
    "contrast": Recipe(
        "contrast.weenie",
        "train_synthesis.py",
        write_contrast,
        3200,
        start="scripts/start/contrast.weenie",
    ),
}


def manifest(name, steps):
    """Write down as TOML how the weights `name` are made."""
    recipe = RECIPES[name]
    fields = {
        "file": recipe.file,
        "command": f"python scripts/make_weights.py {name}",
        "script": f"scripts/{recipe.script}",
        "start": recipe.start,
        "steps": steps,
        "seed": SEED,
        "data": recipe.data,
    }
    return "".join(f"{key} = {json.dumps(value)}\n" for key, value in fields.items())


def main(words=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name", choices=RECIPES)
    parser.add_argument("--data", type=Path, default=Path("data"), help="Where the scans are kept.")
    parser.add_argument("--output", type=Path, default=BUNDLED, help="Where the file goes.")
    parser.add_argument("--steps", type=int, help="By default, those of the manifest.")
    parser.add_argument("--no-fetch", action="store_true", help="Use the scans that are there.")
    asked = parser.parse_args(words)
    recipe = RECIPES[asked.name]
    if not asked.no_fetch and (faults := list(fetch(listed(recipe.data), asked.data))):
        sys.exit("\n".join(faults))
    if recipe.reads_studies:
        prepare_studies(asked.data)
    steps = asked.steps or recipe.steps
    asked.output.mkdir(parents=True, exist_ok=True)
    recipe.write(asked.output / recipe.file, asked.data, steps)
    (asked.output / f"{asked.name}.toml").write_text(manifest(asked.name, steps))


if __name__ == "__main__":
    main()
