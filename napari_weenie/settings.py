"""Every setting, declared once. Flags, widgets and the reference page derive from these."""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from numbers import Integral, Real
from typing import Any

from napari_weenie.errors import WeenieError
from napari_weenie.method_index import method_named, trainable_methods


@dataclass(frozen=True)
class Spec:
    """How a setting is shown and checked. `kind` is the type of its value, or of `count` items."""

    label: str
    help: str
    kind: type
    low: float = 0
    high: float = 0
    choices: tuple[str, ...] = ()
    count: int = 1

    @property
    def allowed(self) -> str:
        """Return the allowed values, in words."""
        if self.choices:
            return " or ".join(self.choices)
        if self.kind is bool:
            return "True or False"
        if self.kind is str:
            return f"{self.count} names"
        numbers = f"{self.count} whole numbers " if self.count > 1 else ""
        return f"{numbers}from {self.low:.10g} to {self.high:.10g}"

    def checked(self, name: str, value: Any) -> Any:
        """Return `value` as plain Python, or a refusal."""
        items = value if self.count > 1 else [value]
        fits = hasattr(items, "__len__") and not isinstance(items, str) and len(items) == self.count
        if not (fits and all(map(self._admits, items))):
            whole = "a whole number " if self.kind is int and self.count == 1 else ""
            raise WeenieError(f"The setting {name} is {value!r}. It must be {whole}{self.allowed}.")
        return tuple(map(self.kind, items)) if self.count > 1 else self.kind(value)

    def _admits(self, item: Any) -> bool:
        if self.kind in (int, float):
            number = Integral if self.kind is int else Real
            return isinstance(item, number) and self.low <= float(item) <= self.high
        return isinstance(item, self.kind) and (not self.choices or item in self.choices)


def _setting(default: Any, label: str, help: str, kind: type, *limits: Any, **more: Any) -> Any:
    return field(default=default, metadata={"spec": Spec(label, help, kind, *limits, **more)})


def specs(declaration: Any) -> dict[str, Spec]:
    """Return the `Spec` of each setting of `declaration`, by name."""
    return {entry.name: entry.metadata["spec"] for entry in fields(declaration)}


def _check(values: Any) -> None:
    for entry in fields(values):
        value = getattr(values, entry.name)
        if value is not None or entry.default is not None:
            object.__setattr__(
                values, entry.name, entry.metadata["spec"].checked(entry.name, value)
            )


# fmt: off
@dataclass(frozen=True, kw_only=True)
class Settings:
    """How a model is trained. Each field's label, meaning and range stand beside its default."""

    method: str = _setting(
        "default", "Method",
        "default maps the codes through a small network; paper is WEENIE, with no network.",
        str, choices=tuple(trainable_methods()))
    contrasts: tuple[str, str] | None = _setting(
        None, "Contrasts",
        "Of source and target, such as T1 and T2, or T2+T1 and FLAIR. Left out, they are guessed.",
        str, count=2)
    downsample: tuple[int, int, int] = _setting(
        (1, 1, 1), "Downsample",
        "Make the sources coarser by these factors: left-right, back-front, feet-head.",
        int, 1, 8, count=3)
    register: bool = _setting(
        True, "Register pairs",
        "Undo the patient's movement between the two scans of a pair.", bool)
    correct_bias: bool = _setting(
        False, "Correct bias field",
        "Even out slow shading with N4, in training and again in synthesis.", bool)
    strip_skull: bool = _setting(
        False, "Strip skull",
        "Keep the brain alone, in training and again in synthesis.", bool)
    filters: int = _setting(
        32, "Filters",
        "How many patterns describe a scan. More are slower, and seldom better.", int, 1, 1024)
    filter_size: int = _setting(
        5, "Filter size",
        "The width of each pattern, in source voxels.", int, 3, 11)
    sparsity: float | None = _setting(
        None, "Sparsity λ",
        "Higher takes more faint detail for noise. Left out, it is 0.02, or 0.05 for paper.",
        float, 0.001, 1)
    coupling: float = _setting(
        0.1, "Coupling β",
        "How firmly a target's codes are tied to its source's.", float, 0, 10)
    ridge: float = _setting(
        0.15, "Ridge γ",
        "Keeps the linear mapping small. Higher is more cautious.", float, 0, 1000)
    mmd: float = _setting(
        0.1, "MMD weight",
        "How firmly the mapped codes must match the target's on average.", float, 0, 10)
    kernel_width: float = _setting(
        1.0, "Kernel width σ",
        "How unlike two unpaired scans may be and still count as a pair.", float, 0.01, 100)
    iterations: int = _setting(
        12, "Iterations",
        "Rounds of learning codes, filters and mapping in turn.", int, 1, 200)
    effort: float = _setting(
        1.0, "Network effort",
        "Scales how long the network learns. Above 1 gains little.", float, 0.01, 10)
    refine: int | None = _setting(
        None, "Refinement steps",
        "For paper: learn the filters on the result's error. Left out, 4500 times the effort.",
        int, 0, 100_000)
    align: bool = _setting(
        True, "Match unpaired scans",
        "Pair each unpaired source with the most similar target, for learning filters.", bool)
    printed_features: bool = _setting(
        False, "Match as printed",
        "Match by the paper's literal features (gradients against intensities).", bool)
    back_translate: bool = _setting(
        True, "Back-translate",
        "Make a source for each unpaired target, and learn from these where that helps.", bool)
    seed: int = _setting(
        0, "Seed",
        "The same seed and scans give the same model.", int, 0, 2**31 - 1)

    def __post_init__(self) -> None:
        _check(self)

    @property
    def l1_weight(self) -> float:
        """λ: `sparsity`, or the method's own."""
        return self.sparsity or method_named(self.method).sparsity

    @property
    def refine_steps(self) -> int:
        """This is `refine`, or as many steps as the effort allows."""
        return round(4500 * self.effort) if self.refine is None else self.refine


@dataclass(frozen=True, kw_only=True)
class Tuning:
    """What can be changed at synthesis, without training again."""

    weighting: float = _setting(
        0.0, "Weighting",
        "From weaker to stronger tissue contrast, within what real protocols span.", float, -1, 1)
    grain: float = _setting(
        0.0, "Grain",
        "Adds noise like a scanner's, which holds no information. 1 is a hurried scan's.",
        float, 0, 2)
    noise: float | None = _setting(
        None, "Noise λ",
        "Higher takes more of the scan for noise. Left out, it follows the measured noise.",
        float, 0.001, 0.5)
    iterations: int = _setting(
        12, "Iterations",
        "Steps of sparse coding. More are slower, and matter mostly at a high λ.", int, 1, 100)
    detail: float = _setting(
        1.0, "Detail",
        "Below 1 softens the result, above 1 sharpens it.", float, 0, 3)
    strip_skull: bool = _setting(
        False, "Strip skull",
        "Set the result to 0 outside the brain.", bool)
    deface: bool = _setting(
        False, "Remove face",
        "Set the face to 0. That is done in any case if one of the scans is defaced.", bool)
    grid: str = _setting(
        "fine", "Grid",
        "fine has the model's voxels, about 1 mm; input has the first source's shape and affine.",
        str, choices=("fine", "input"))

    def __post_init__(self) -> None:
        _check(self)


@dataclass(frozen=True, kw_only=True)
class Slicing:
    """What `sharpen` can be told. It is seldom needed."""

    thickness: float | None = _setting(
        None, "Thickness",
        "Of the scan's slices, in mm. Left out, the header or the sidecar tells, or the spacing.",
        float, 0.05, 30)
    voxel: float | None = _setting(
        None, "New slices",
        "How thin the result's slices are, in mm. Left out, as the pixels, but at least 1.",
        float, 0.05, 10)
    noise: float | None = _setting(
        None, "Noise λ",
        "Higher takes more of the scan for noise. Left out, it follows the measured noise.",
        float, 0.001, 0.5)

    def __post_init__(self) -> None:
        _check(self)
# fmt: on


PRESETS = {
    "quick": Settings(filters=16, iterations=5, effort=0.15),
    "default": Settings(),
    "paper": Settings(method="paper"),
}
