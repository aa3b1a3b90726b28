"""The XML from which Slicer builds each module's panel."""

from __future__ import annotations

from collections.abc import Iterable
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from napari_weenie.settings import Settings, Slicing, Tuning, specs
from napari_weenie.version import __version__

HARDEN = "Harden any parent transform of an input first: Slicer passes volumes without it."
VOXEL_SIZE_HELP = "Only if the input's is wrong: the true one in mm, such as 0.9x0.9x3."
FURTHER = 3
LIKE = 4
PAIRS = 3  # more would not fit the panel; a cohort table takes any number
TRAINING_SETTINGS = (
    *("method", "downsample", "register", "correct_bias", "strip_skull"),
    *("filters", "effort", "seed"),
)


def synthesize_xml(models: Iterable[str]) -> str:
    """Return the panel of WEENIE Synthesize, which offers these `models`."""
    root = _executable("Synthesize", "Makes a sharp scan of another contrast from a coarse one.")
    scans = _group(root, "Scans")
    _image(scans, "scan", "Input", "The scan to start from.", "input")
    for number, label in enumerate(("Second", "Third", "Fourth")[:FURTHER], 1):
        _image(
            scans,
            f"other{number}",
            f"{label} source",
            "Optional: another contrast of this head.",
            "input",
        )
    help = "Optional: those of the sources, such as T1+FLAIR. Slicer's file names do not tell."
    _parameter(scans, "string", "contrasts", "Contrasts", help)
    for number in range(1, LIKE + 1):
        help = "Optional: a scan of the wanted contrast from your scanner, of any patient."
        _image(scans, f"like{number}", f"Like {number}", help, "input")
    _image(scans, "result", "Synthetic result", "The synthetic scan.", "output")
    _image(
        scans,
        "error_map",
        "Synthetic result, expected error",
        "Where not to trust the result.",
        "output",
    )
    _parameter(scans, "string", "voxel_size", "Voxel size", VOXEL_SIZE_HELP)
    choice = _group(root, "Model")
    model = _parameter(choice, "string-enumeration", "model", "Model", "A bundled or saved model.")
    names = list(models)
    _children(model, default="t1-to-t2" if "t1-to-t2" in names else "".join(names[:1]))
    for name in names:
        _children(model, element=name)
    _file(choice, "model_file", "Or a model file", "Used in place of the model above.", "input")
    _declared(_group(root, "Settings"), Tuning, specs(Tuning))
    _warnings(root)
    return _text(root)


def sharpen_xml() -> str:
    """Return the panel of WEENIE Sharpen."""
    root = _executable(
        "Sharpen",
        "Makes thick slices thin, helped by the patient's other scans. Slicer passes no header, so "
        "the slices' thickness cannot be read: enter it if they have gaps or overlap.",
    )
    scans = _group(root, "Scans")
    _image(scans, "scan", "Input", "The scan with thick slices.", "input")
    for number in (1, 2):
        help = "Optional: a sharp scan of another contrast, or a stack in another plane."
        _image(scans, f"other{number}", f"Guide {number}", help, "input")
    _image(scans, "result", "Sharpened result", "The scan in thin slices.", "output")
    _image(
        scans, "error_map", "Sharpened result, expected error", "Where not to trust it.", "output"
    )
    _parameter(scans, "string", "voxel_size", "Voxel size", VOXEL_SIZE_HELP)
    _declared(_group(root, "Settings"), Slicing, specs(Slicing))
    _warnings(root)
    return _text(root)


def train_xml() -> str:
    """Return the panel of WEENIE Train."""
    root = _executable("Train", "Learns a model from pairs of scans, and any unpaired ones.")
    scans = _group(root, "Scans")
    for number in range(1, PAIRS + 1):
        for role in ("source", "target"):
            label = f"{role.title()} {number}"
            _image(scans, f"{role}{number}", label, f"The {role} of pair {number}.", "input")
        help = f"Optional: a second source of pair {number}."
        _image(scans, f"other{number}", f"Second source {number}", help, "input")
    table = _parameter(scans, "file", "cohort", "More scans", "A cohort table: source, target.")
    _children(table, channel="input")
    for role in ("source", "target"):
        help = f"What the {role}s are, such as T1. Slicer's file names do not tell."
        _parameter(scans, "string", f"{role}_contrast", f"{role.title()} contrast", help)
    output = _group(root, "Model")
    _parameter(output, "string", "start_from", "Start from", "A model to adapt, such as t1-to-t2.")
    _file(output, "model_file", "Model file", "Where to save the model.", "output")
    replace = _parameter(output, "boolean", "overwrite", "Replace it", "If the file exists.")
    _children(replace, default="false")
    _declared(_group(root, "Settings"), Settings, TRAINING_SETTINGS)
    _warnings(root)
    return _text(root)


def _executable(title: str, purpose: str) -> Element:
    root = Element("executable")
    _children(
        root,
        category="WEENIE",
        title=f"WEENIE {title}",
        description=f"{purpose} {HARDEN} For research, not diagnosis: lesions may fade or vanish, "
        "and others appear.",
        version=__version__,
        license="BSD-3-Clause",
        contributor="The napari-weenie developers",
    )
    return root


def _warnings(root: Element) -> None:
    """Slicer shows standard error only after a failure. An output without a flag comes back."""
    output = SubElement(_group(root, "Warnings"), "string")
    help = "What deserves a second look, after a run."
    _children(output, name="warnings", label="Warnings", description=help, channel="output")


def _children(parent: Element, **texts: object) -> None:
    for tag, text in texts.items():
        SubElement(parent, tag).text = str(text)


def _group(root: Element, label: str) -> Element:
    group = SubElement(root, "parameters")
    _children(group, label=label, description=label)
    return group


def _parameter(group: Element, tag: str, name: str, label: str, help: str) -> Element:
    parameter = SubElement(group, tag)
    _children(parameter, name=name, longflag=name, label=label, description=help)
    return parameter


def _image(group: Element, name: str, label: str, help: str, channel: str) -> None:
    help = f"{help} {HARDEN}" if channel == "input" else help
    image = _parameter(group, "image", name, label, help)
    image.set("fileExtensions", ".nrrd")  # As NIfTI, ITK would drop a shear.
    _children(image, channel=channel)


def _file(group: Element, name: str, label: str, help: str, channel: str) -> None:
    file = _parameter(group, "file", name, label, help)
    file.set("fileExtensions", ".weenie")
    _children(file, channel=channel)


def _declared(group: Element, declaration: type, names: Iterable[str]) -> None:
    for name in names:
        spec = specs(declaration)[name]
        default = getattr(declaration, name)
        if spec.kind is bool:
            # Slicer passes a flag only when it is ticked, so the script takes absence for off.
            _children(
                _parameter(group, "boolean", name, spec.label, spec.help),
                default=str(default).lower(),
            )
        elif spec.choices:
            parameter = _parameter(group, "string-enumeration", name, spec.label, spec.help)
            _children(parameter, default=default)
            for choice in spec.choices:
                _children(parameter, element=choice)
        elif spec.count > 1:
            parameter = _parameter(group, "integer-vector", name, spec.label, spec.help)
            _children(parameter, default=",".join(map(str, default)))
        else:
            tag = "integer" if spec.kind is int else "double"
            help = spec.help.replace("Left out", "At 0")
            parameter = _parameter(group, tag, name, spec.label, help)
            _children(parameter, default=default or 0)
            low = spec.low if default is not None else 0
            step = max(spec.low, 0) if spec.kind is float else 1
            limits = SubElement(parameter, "constraints")
            _children(limits, minimum=low, maximum=spec.high, step=step or 0.05)


def _text(root: Element) -> str:
    indent(root)
    return f'<?xml version="1.0" encoding="utf-8"?>\n{tostring(root, encoding="unicode")}\n'
