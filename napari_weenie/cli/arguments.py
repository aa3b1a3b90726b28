"""The commands and their flags."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

from napari_weenie.contrasts import TARGETS
from napari_weenie.settings import Settings, Slicing, Spec, Tuning, specs
from napari_weenie.version import __version__

PATHS = {
    "scans",
    "others",
    "pair",
    "source",
    "target",
    "cohort",
    "output",
    "like",
    "lesions",
    "study",
}


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when a flag is added.
        super().__init__(allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"Error: {message[0].upper()}{message[1:]}. See '{self.prog} --help'.\n")


def parse(words: Sequence[str] | None) -> argparse.Namespace:
    """Return the command and flags in `words`. A wrong flag exits with code 2."""
    asked = parser().parse_args(words)
    if getattr(asked, "scheduler", None):  # A cluster's workers have working folders of their own.
        for name in vars(asked).keys() & PATHS:
            setattr(asked, name, _absolute(getattr(asked, name)))
    return asked


def _absolute(value: Any) -> Any:
    if isinstance(value, list):
        return list(map(_absolute, value))
    return value and type(value)(Path(value).expanduser().absolute())


def parser() -> argparse.ArgumentParser:
    """Return the parser of all commands."""
    top = _Parser(
        prog="weenie",
        description="Synthesize a sharp brain MRI of one contrast from a coarse scan of another. "
        "For research, not diagnosis.",
    )
    top.add_argument("--version", action="version", version=f"napari-weenie {__version__}")
    top.add_argument("--slicer-progress", action="store_true", help=argparse.SUPPRESS)
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, purpose: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=purpose, description=purpose)

    demo = command("demo", "Make a sharp T2 from a coarse T1, and show both.")
    demo.add_argument(
        "--output",
        type=Path,
        default=Path("weenie-demo"),
        metavar="DIR",
        help="Where the files go. Default: weenie-demo.",
    )
    demo.add_argument(
        "--method",
        choices=("default", "paper"),
        default="default",
        help="default is the network, and paper is WEENIE.",
    )
    demo.add_argument("--no-view", action="store_true", help="Do not open napari.")

    train = command("train", "Learn a model from pairs and any unpaired scans.")
    _add_pairs(train)
    for role in ("source", "target"):
        train.add_argument(
            f"--{role}",
            action="extend",
            nargs="+",
            default=[],
            metavar="SCAN",
            help=f"An unpaired {role}. Repeats.",
        )
    train.add_argument(
        "--output",
        type=Path,
        required=True,
        metavar="MODEL.weenie",
        help="The model file to write.",
    )
    train.add_argument(
        "--start-from",
        metavar="NAME_OR_FILE",
        help="Adapt this model, such as t1-to-t2. A bundled one needs no pair.",
    )
    _add_shared(train)
    _add_declared(train, Settings)

    synthesize = command("synthesize", "Apply a model to scans.")
    _add_scans_and_results(synthesize, "synth", "A further source, for a model that takes several.")

    sharpen = command(
        "sharpen", "Make thick slices thin, by a pretrained network that adapts to the scan."
    )
    guide = "A sharp scan of another contrast, or a stack of the same contrast in another plane."
    _add_scans_and_results(sharpen, "sharp", guide)
    _add_shared(sharpen)
    _add_declared(sharpen, Slicing)

    complete = command("complete", "Make the contrasts that each visit of a cohort lacks.")
    complete.add_argument(
        "study",
        type=Path,
        metavar="FOLDER_OR_TABLE",
        help="A BIDS folder, DICOM studies, a folder of scans, a table or a plan.",
    )
    complete.add_argument(
        "--to",
        action="extend",
        nargs="+",
        type=str.upper,
        choices=TARGETS,
        help="The contrasts that each visit should have. "
        "Default: T1 T2 FLAIR, or those of --model.",
    )
    complete.add_argument("--output", type=Path, metavar="DIR", help="Where the results go.")
    complete.add_argument(
        "--dry-run", action="store_true", help="Only say what is present and what would be made."
    )
    complete.add_argument(
        "--plan",
        type=Path,
        metavar="PLAN.csv",
        help="Write a row for each scan, to correct and then to give in place of the study.",
    )
    models = complete.add_mutually_exclusive_group()
    models.add_argument(
        "--learn",
        action="store_true",
        help="First adapt the bundled network to the cohort's whole visits, and validate it.",
    )
    models.add_argument(
        "--model",
        dest="models",
        action="extend",
        nargs="+",
        default=[],
        metavar="FILE",
        help="Models that --learn or train wrote. Each makes its own contrast.",
    )
    complete.add_argument(
        "--effort", type=float, metavar="X", help="Scales how long --learn takes. Default: 1."
    )
    complete.add_argument(
        "--all",
        action="store_true",
        help="Also write the acquired contrasts on the results' grid, sharpened if they are thick.",
    )
    _add_results(complete)
    _add_like(complete)
    _add_running(complete)
    _add_declared(complete, Tuning)

    evaluate = command("evaluate", "Score a model against true scans.")
    evaluate.add_argument(
        "--lesions",
        action="append",
        default=[],
        metavar="MASK",
        help="The lesions of a true scan, to count as kept, faded or lost. One for each pair.",
    )
    _add_pairs(evaluate)
    evaluate.add_argument(
        "--report", type=Path, metavar="DIR", help="Write report.html and report.csv."
    )
    evaluate.add_argument(
        "--no-register",
        action="store_true",
        help="Score the pairs as they lie, even if the patient moved.",
    )
    for applying in (synthesize, evaluate):
        choice = applying.add_mutually_exclusive_group(required=True)
        choice.add_argument(
            "--to",
            type=str.upper,
            choices=TARGETS,
            help="The contrast to make, from scans of any others. --to T2 is --model any-to-t2.",
        )
        choice.add_argument(
            "--model",
            metavar="NAME_OR_FILE",
            help="A .weenie file, or a name from 'weenie models'.",
        )
        _add_like(applying)
        _add_shared(applying)
        _add_declared(applying, Tuning)

    export = command("export", "Copy the results that a reader has accepted into a data set.")
    export.add_argument("results", type=Path, metavar="DIR", help="The folder with the report.")
    export.add_argument("--output", type=Path, required=True, metavar="DIR", help="A new folder.")

    command("models", "List the bundled models and your own.")
    info = command("info", "Describe a scan and its flaws, a cohort and its gaps, or a model.")
    info.add_argument("subject", metavar="SCAN_FOLDER_OR_MODEL")
    slicer = command("slicer", "Lay out the 3D Slicer modules, and say how to add them.")
    slicer.add_argument(
        "--output",
        type=Path,
        metavar="DIR",
        help="Where they go. Default: your application data folder.",
    )
    return top


def _add_scans_and_results(command: argparse.ArgumentParser, word: str, other: str) -> None:
    command.add_argument(
        "scans",
        nargs="*",
        metavar="SCAN",
        help="A file or DICOM folder. FOLDER::2 is its second series. Where a header misleads, "
        "add ::qform, ::sform or a voxel size such as ::0.9x0.9x3.",
    )
    command.add_argument(
        "--output",
        type=Path,
        required=True,
        metavar="DIR",
        help=f"Results are DIR/<name>_{word}.nii.gz. For one scan, this may be a file.",
    )
    _add_results(command)
    command.add_argument(
        "--with",
        dest="others",
        action="extend",
        nargs="+",
        default=[],
        metavar="OTHER",
        help=f"{other} It is of the same head, in any grid or position. Repeats.",
    )


def _add_results(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--error-map", action="store_true", help="Also write the map of expected error."
    )
    command.add_argument(
        "--format",
        choices=("nifti", "nrrd", "dicom"),
        help="The results' format. Default: nifti, or that of a file named by --output.",
    )
    command.add_argument(
        "--report",
        type=Path,
        nargs="?",
        const=True,
        metavar="DIR",
        help="Write report.html and report.csv, by default beside the results.",
    )


def _add_like(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--like",
        action="extend",
        nargs="+",
        default=[],
        metavar="SCAN",
        help="A scan of the wanted contrast from your scanner, of any patient. The result takes "
        "its contrast. Give two or more. Repeats.",
    )


def _add_pairs(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--pair",
        action="append",
        nargs="+",
        default=[],
        metavar="SCAN",
        help="Scans of one head: the source or sources, then the target. Repeats.",
    )


def _add_shared(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--cohort",
        type=Path,
        metavar="TABLE_OR_FOLDER",
        help="A table with the columns source and target, a BIDS folder or DICOM studies.",
    )
    _add_running(command)


def _add_running(command: argparse.ArgumentParser) -> None:
    for word, prefix in (("participant", "sub-"), ("session", "ses-")):
        command.add_argument(
            f"--{word}-label",
            action="extend",
            nargs="+",
            default=[],
            metavar="LABEL",
            help=f"Only these {word}s of the cohort, with or without {prefix}.",
        )
    command.add_argument(
        "--scheduler",
        metavar="ADDRESS",
        help="Spread the scans over this dask.distributed cluster.",
    )
    command.add_argument("--overwrite", action="store_true", help="Replace existing files.")


def flag(name: str) -> str:
    """Return the flag of the setting `name`."""
    return "--" + name.replace("_", "-")


def _add_declared(command: argparse.ArgumentParser, declaration: type) -> None:
    group = command.add_argument_group("settings")
    for name, spec in specs(declaration).items():
        default = getattr(declaration, name)
        shown = ",".join(map(str, default)) if isinstance(default, tuple) else default
        text = spec.help + ("" if default is None else f" Default: {shown}.")
        # Consoles that are not UTF-8 cannot print Greek.
        group.add_argument(
            flag(name), default=default, help=text.replace("λ", "lambda"), **_form(spec)
        )


def _form(spec: Spec) -> dict[str, Any]:
    if spec.kind is bool:
        return {"action": argparse.BooleanOptionalAction}
    if spec.choices:
        return {"choices": spec.choices}
    if spec.kind is str:
        return {"nargs": spec.count, "metavar": "NAME"}
    if spec.count > 1:
        return {"type": factors, "metavar": "X,Y,Z"}
    return {"type": spec.kind, "metavar": "N"}


def factors(text: str) -> tuple[int, ...]:
    """Read `text` such as '2,2,1' as numbers."""
    return tuple(map(int, text.split(",")))


def declared(asked: argparse.Namespace, declaration: type) -> dict[str, Any]:
    """Return the values in `asked` of the settings that `declaration` declares."""
    return {name: getattr(asked, name) for name in specs(declaration)}
