"""What the modules' scripts run: Slicer's arguments in, the core's work out."""

from __future__ import annotations

import argparse
import io
import re
import sys
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from napari_weenie.errors import WeenieError, explain
from napari_weenie.io.models.file import load_model
from napari_weenie.io.scans.writing import save_volume
from napari_weenie.names import with_voxel_size
from napari_weenie.progress import Monitor, warn
from napari_weenie.settings import Settings, Slicing, Tuning, specs
from napari_weenie.slicer_module.description import LIKE, PAIRS, TRAINING_SETTINGS
from napari_weenie.slicer_module.progress import show_in_slicer
from napari_weenie.studies.cases import LeftOut
from napari_weenie.studies.cohort_table import Entry
from napari_weenie.studies.identify import load_volume, subject_of
from napari_weenie.studies.words import named_contrast
from napari_weenie.volume import Volume
from napari_weenie.workflows.cohort_training import train_from_files
from napari_weenie.workflows.jobs import Job, SharpeningJob, SynthesisJob
from napari_weenie.workflows.synthesis import with_contrast_of

CONTRAST_FIELDS = ("source_contrast", "target_contrast")


def main(job: str, words: Sequence[str]) -> int:
    """Run the module `job` on Slicer's `words`, hand it the warnings, and return the exit code."""
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    parser.add_argument("--returnparameterfile", type=Path)
    asked, rest = parser.parse_known_args(words)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    warnings: list[str] = []

    def hear(message: str) -> None:
        if message not in warnings:
            warnings.append(message)
            print(f"Warning: {message}", file=sys.stderr)

    with Monitor(on_step=show_in_slicer, on_warning=hear):
        code = {"synthesize": _synthesize, "sharpen": _sharpen, "train": _train}[job](rest)
    if asked.returnparameterfile:
        text = " ".join(" ".join(warnings).split()) or "None."
        asked.returnparameterfile.write_text(f"warnings = {text}\n", "utf-8")
    return code


def _synthesize(words: Sequence[str]) -> int:
    likes = [f"like{number}" for number in range(1, LIKE + 1)]
    asked, tuning = _parse(words, Tuning, "model", "model_file", *likes)
    model = load_model(asked.model_file or asked.model or "t1-to-t2")
    like = [_read(file, f"Like {name[4:]}") for name in likes if (file := getattr(asked, name))]
    return _run(SynthesisJob(with_contrast_of(like, model), Tuning(**tuning)), asked)


def _read(file: str, name: str, contrast: str | None = None) -> Volume:
    """Slicer's scratch files have random names, which must not pass for a contrast."""
    scan = load_volume(file)
    return replace(
        scan,
        name=name,
        metadata={**scan.metadata, "contrast": contrast and named_contrast(contrast)},
    )


def _sharpen(words: Sequence[str]) -> int:
    asked, slicing = _parse(words, Slicing)
    return _run(SharpeningJob(Slicing(**slicing)), asked)


def _parse(
    words: Sequence[str], declaration: type, *more: str
) -> tuple[argparse.Namespace, dict[str, Any]]:
    """Parse Slicer's words and the declared settings, where 0 stands for one that is left out."""
    parser = argparse.ArgumentParser()
    defaults = vars(declaration())
    for name in (
        "scan",
        "other1",
        "other2",
        "other3",
        "contrasts",
        "result",
        "error_map",
        "voxel_size",
        *more,
    ):
        parser.add_argument(f"--{name}")
    for name, spec in specs(declaration).items():
        form: dict[str, Any] = (
            {"action": "store_true"} if spec.kind is bool else {"type": spec.kind}
        )
        parser.add_argument(f"--{name}", default=defaults[name], **form)
    asked = parser.parse_args(words)
    values = {name: getattr(asked, name) for name in defaults}
    return asked, {n: v for n, v in values.items() if v or defaults[n] is not None}


def _run(job: Job, asked: argparse.Namespace) -> int:
    if not (asked.scan and asked.result):
        raise WeenieError("Choose an input volume, and a volume for the result.")
    first = with_voxel_size(asked.scan, asked.voxel_size) if asked.voxel_size else asked.scan
    files = {
        "The input": first,
        "The second scan": asked.other1,
        "The third scan": asked.other2,
        "The fourth scan": asked.other3,
    }
    contrasts = iter(re.findall(r"\w+", asked.contrasts or ""))
    scans = [_read(file, name, next(contrasts, None)) for name, file in files.items() if file]
    result, error = job.run(subject_of(scans), error_map=bool(asked.error_map))
    # The outputs are Slicer's own scratch files, which it may have used before.
    if error:
        save_volume(error, asked.error_map, overwrite=True)
    save_volume(result, asked.result, overwrite=True)
    return 0


def _train(words: Sequence[str]) -> int:
    parser = argparse.ArgumentParser(prog="WeenieTrain")
    slots = [(f"source{n}", f"other{n}", f"target{n}") for n in range(1, PAIRS + 1)]
    switches = [name for name in TRAINING_SETTINGS if specs(Settings)[name].kind is bool]
    values = [name for name in (*TRAINING_SETTINGS, "cohort", "start_from") if name not in switches]
    for name in (
        *(name for slot in slots for name in slot),
        "model_file",
        *CONTRAST_FIELDS,
        *values,
    ):
        parser.add_argument(f"--{name}")
    for name in (*switches, "overwrite"):
        parser.add_argument(f"--{name}", action="store_true")
    asked = vars(parser.parse_args(words))
    if not asked["model_file"]:
        raise WeenieError("Choose a file for the model.")
    entries = []
    for source, other, target in ([asked[name] for name in slot] for slot in slots):
        if source or target:  # Half a pair is an unpaired scan.
            others = (other,) if other and source and target else ()
            entries.append(Entry("", source or None, target or None, others))
    model, broken = train_from_files(
        entries,
        Path(asked["cohort"]) if asked["cohort"] else None,
        _training_settings(asked),
        Path(asked["model_file"]),
        start_from=asked["start_from"],
        overwrite=asked["overwrite"],
        on_left_out=_warn_of,
    )
    print(f"{model}\nSaved to {asked['model_file']}")
    return 1 if broken else 0


def _warn_of(left_out: Sequence[LeftOut]) -> None:
    for scan in left_out:
        warn(scan.reason)


def _training_settings(asked: Mapping[str, Any]) -> Settings:
    values: dict[str, Any] = {}
    for name in TRAINING_SETTINGS:
        spec = specs(Settings)[name]
        if spec.kind is bool:
            values[name] = asked[name]
        elif asked[name]:
            items = tuple(map(spec.kind, asked[name].split(",")))
            values[name] = items if spec.count > 1 else items[0]
    if any(asked[name] for name in CONTRAST_FIELDS):
        values["contrasts"] = tuple(asked[name] or name.split("_")[0] for name in CONTRAST_FIELDS)
    return Settings(**values)


if __name__ == "__main__":
    try:
        sys.exit(int(main(sys.argv[1], sys.argv[2:])))
    except Exception as error:
        sys.exit(f"Error: {explain(error)}")
