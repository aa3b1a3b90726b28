"""What the modules' scripts run: Slicer's arguments in, the core's work out."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from napari_weenie.cli import commands
from napari_weenie.cli.arguments import flag, parse
from napari_weenie.cli.terminal import watching
from napari_weenie.errors import WeenieError, explain
from napari_weenie.io.model_file import load_model
from napari_weenie.io.reading import load_volume
from napari_weenie.io.writing import save_volume
from napari_weenie.names import with_voxel_size
from napari_weenie.settings import Settings, Tuning, specs
from napari_weenie.slicer_module.description import PAIRS, TRAINING_SETTINGS
from napari_weenie.workflows import synthesis

CONTRASTS = ("source_contrast", "target_contrast")


def main(job: str, words: Sequence[str]) -> int:
    """Run the module `job` on Slicer's `words`, hand it the warnings, and return the exit code."""
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    parser.add_argument("--returnparameterfile", type=Path)
    asked, rest = parser.parse_known_args(words)
    with watching(for_slicer=True) as warnings:
        code = {"synthesize": _synthesize, "train": _train}[job](rest)
    if asked.returnparameterfile:
        text = " ".join(" ".join(warnings).split()) or "None."
        asked.returnparameterfile.write_text(f"warnings = {text}\n", "utf-8")
    return code


def _synthesize(words: Sequence[str]) -> int:
    parser = argparse.ArgumentParser(prog="WeenieSynthesize")
    for name in ("scan", "result", "error_map", "model", "model_file", "voxel_size"):
        parser.add_argument(f"--{name}")
    for name, spec in specs(Tuning).items():
        parser.add_argument(f"--{name}", type=spec.kind, default=getattr(Tuning, name))
    asked = parser.parse_args(words)
    if not (asked.scan and asked.result):
        raise WeenieError("Choose an input volume, and a volume for the result.")
    tuning = {"noise": asked.noise or None, "iterations": asked.iterations, "detail": asked.detail}
    model = load_model(asked.model_file or asked.model or "t1-to-t2")
    name = with_voxel_size(asked.scan, asked.voxel_size) if asked.voxel_size else asked.scan
    scan = replace(load_volume(name), name="The input")
    # The outputs are Slicer's own scratch files, which it may have used before.
    if asked.error_map:
        result, error = synthesis.synthesize_with_error(scan, model, **tuning)
        save_volume(error, asked.error_map, overwrite=True)
    else:
        result = synthesis.synthesize(scan, model, **tuning)
    save_volume(result, asked.result, overwrite=True)
    return 0


def _train(words: Sequence[str]) -> int:
    parser = argparse.ArgumentParser(prog="WeenieTrain")
    slots = [(f"source{n}", f"target{n}") for n in range(1, PAIRS + 1)]
    switches = [name for name in TRAINING_SETTINGS if specs(Settings)[name].kind is bool]
    values = [name for name in (*TRAINING_SETTINGS, "cohort") if name not in switches]
    for name in (*(name for slot in slots for name in slot), "model_file", *CONTRASTS, *values):
        parser.add_argument(f"--{name}")
    for name in (*switches, "overwrite"):
        parser.add_argument(f"--{name}", action="store_true")
    asked = vars(parser.parse_args(words))
    if not asked["model_file"]:
        raise WeenieError("Choose a file for the model.")
    command = ["train", f"--output={Path(asked['model_file'])}"]
    for source, target in ((asked[first], asked[second]) for first, second in slots):
        if source or target:  # Half a pair is an unpaired scan.
            role = "--pair" if source and target else "--source" if source else "--target"
            command += [role, *filter(None, (source, target))]
    command += [f"{flag(name)}={asked[name]}" for name in values if asked[name]]
    command += [flag(name if asked[name] else f"no_{name}") for name in switches]
    if any(asked[name] for name in CONTRASTS):
        command += ["--contrasts", *(asked[name] or name.split("_")[0] for name in CONTRASTS)]
    return commands.train(parse(command + ["--overwrite"] * asked["overwrite"]))


if __name__ == "__main__":
    try:
        sys.exit(int(main(sys.argv[1], sys.argv[2:])))
    except Exception as error:
        sys.exit(f"Error: {explain(error)}")
