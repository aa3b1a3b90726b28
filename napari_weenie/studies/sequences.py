"""This table tells what a scan is from its pulse sequence. The first rule that fits decides.

All conditions of a rule must hold. Times are in ms, and each range includes its lower end only.
A header that lacks a value has 0 for it. The words of `image` are those of ImageType, and of the
enhanced form's AcquisitionContrast and ComplexImageComponent. Those of `technique` are from
ScanningSequence, SequenceVariant and MRAcquisitionType.
"""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

Range: TypeAlias = tuple[float, float]

UP = math.inf
ANY: Range = (0, UP)
NONE: Range = (0, 100)  # A shorter inversion time only suppresses fat.


@dataclass(frozen=True)
class Rule:
    """A scan is of this `kind` or contrast if all the conditions that are given hold.

    Attributes:
        kind: What the scan is.
        image: One of these words, joined by |, describes the image.
        technique: One of these describes the sequence.
        unless: None of these describes the sequence.
        name: This pattern is found in the vendor's name of the sequence.
        called: The series' description tells one of these contrasts; "nothing" if it tells none.
        tr: The repetition time.
        te: The echo time.
        ti: The inversion time.
        flip: The flip angle, in degrees.
        train: The length of the echo train.
        b: The diffusion weighting.
    """

    kind: str
    image: str = ""
    technique: str = ""
    unless: str = ""
    name: str = ""
    called: str = ""
    tr: Range = ANY
    te: Range = ANY
    ti: Range = ANY
    flip: Range = ANY
    train: Range = ANY
    b: Range = ANY

    def fits(self, sequence: Mapping[str, Any], called: str | None) -> bool:
        """Tell whether a `sequence`, whose description names the contrast `called`, fits."""
        ranges = {"repetition": self.tr, "echo": self.te, "inversion": self.ti}
        ranges |= {"flip": self.flip, "train": self.train, "b": self.b}
        words = (
            (self.image, sequence["image"]),
            (self.technique, sequence["technique"]),
            (self.called, [called or "nothing"]),
        )
        return (
            all(low <= sequence[key] < high for key, (low, high) in ranges.items())
            and all(set(wanted.split("|")) & set(found) for wanted, found in words if wanted)
            and not set(self.unless.split("|")) & set(sequence["technique"])
            and bool(re.search(self.name, sequence["name"], re.I))
        )


# fmt: off
# The header says outright that the image is of another kind.
STATED = (
    Rule("phase",       image="P|PHASE|PHASE MAP|I|IMAGINARY"),
    Rule("phase",       image="R|REAL", ti=NONE),  # With an inversion, the real part is a T1.
    Rule("phase",       image="R|REAL", technique="GR"),
    Rule("localizer",   image="LOCALIZER|SCOUT"),
    Rule("diffusion",   image="DIFFUSION|ADC|EADC|TRACEW|FA|TENSOR|ISOTROPIC|ANISOTROPY"),
    Rule("diffusion",   b=(1, UP)),
    Rule("perfusion",   image="PERFUSION|ASL|FMRI|RCBF|RCBV|MTT|TTP|TAGGING|MOSAIC"),
    Rule("field map",   image="FIELD_MAP|FIELDMAP|B0|B1|B0 MAP|B1 MAP|FLIP ANGLE MAP"),
    Rule("map",         image="T1 MAP|T2 MAP|T2_STAR MAP|R2_STAR MAP|T1_MAP|T2_MAP|QUANTITY|FF"),
    Rule("projection",  image="MIP|MNIP|MINIP|MAX_IP|MIN_IP|MAXIMUM|MINIMUM|VRT|CSA MIP|PJN"
                              "|COLLAPSE|MIP_SAG|MIP_COR|MIP_TRA"),
    Rule("subtraction", image="SUB|SUBTRACTION"),
    Rule("Dixon fat",   image="F|FAT"),
    Rule("SWI",         image="SWI|SW_M_FFE|SW_P_FFE"),
    Rule("T2*",         image="T2_STAR"),
    Rule("STIR",        image="STIR"),
    Rule("angiogram",   image="TOF|ANGIO|FLOW_ENCODED|M_PCA|PCA|VELOCITY"),
    Rule("angiogram",   technique="TOF|PC|ANGIO", ti=NONE),
    Rule("angiogram",   name=r"^\W?_?(pc|fl\dd\w*_[tv]\d)"),
    Rule("EPI",         technique="EP"),
    Rule("EPI",         name=r"^\W?_?(ep|tgse|re_b)"),
    Rule("field map",   name=r"fm2d"),
    Rule("SWI",         name=r"swi|swan"),
    Rule("balanced",    name=r"tfi|ci3d|ps3d|de3d|fiesta"),
    Rule("T2*",         name=r"^\W?_?me[23]d"),
)

# The timing tells the weighting.
TIMED = (
    Rule("T1",    image="UNI"),  # the uniform image of an MP2RAGE
    # Inversion recovery
    Rule("FLAIR", ti=(1200, UP), te=(55, UP)),
    Rule("MP2RAGE inversion",   technique="GR", ti=(2000, UP)),
    Rule("nulled white matter", technique="GR", ti=(300, 680), tr=(2700, UP)),
    Rule("MP2RAGE inversion",   technique="GR", ti=(680, 1050), tr=(3900, UP), flip=(1, 6)),
    Rule("STIR",  unless="GR", ti=(100, 280)),
    Rule("STIR",  unless="GR", ti=(100, 1200), te=(40, UP)),
    Rule("T1",    ti=(100, 2000), te=(0.1, 40)),
    # Gradient echoes
    Rule("T2*",   technique="GR", te=(12, UP)),
    Rule("T2*",   technique="GR", te=(8, 12), called="nothing|T2"),
    Rule("balanced", technique="GR", tr=(1, 15), flip=(40, UP)),
    Rule("gradient echo", technique="GR", called="PD|T2"),
    Rule("gradient echo", technique="GR", tr=(16, 60), flip=(1, 26), called="nothing"),
    Rule("T1",    technique="GR", tr=(1, 1000), te=(0.1, 12)),
    Rule("T1",    technique="MP", unless="SE", te=(0.1, 6)),
    Rule("T1",    tr=(1, 16), te=(0.1, 6)),
    # Spin echoes. Some headers lack the inversion time, so the description must help.
    Rule("FLAIR", tr=(3000, UP), te=(55, UP), called="FLAIR"),
    Rule("FLAIR", tr=(3000, UP), te=(55, UP), image="FLUID_ATTENUATED"),
    Rule("FLAIR", tr=(4000, UP), te=(55, UP), technique="IR", ti=NONE, called="nothing"),
    Rule("EPI",   technique="2D", unless="SS", tr=(2000, UP), train=(36, UP), called="nothing"),
    Rule("T2",    unless="GR", tr=(700, UP), te=(55, UP)),
    Rule("T1",    tr=(1000, UP), te=(0.1, 40), called="T1"),
    Rule("T1",    tr=(1000, UP), te=(0.1, 40), called="FLAIR"),
    Rule("PD",    technique="SE", tr=(1500, UP), te=(5, 45)),
    Rule("PD",    unless="GR", tr=(1500, UP), te=(5, 45), called="PD|T2"),
    Rule("PD",    unless="GR", tr=(1500, UP), te=(5, 22)),
    Rule("T1",    unless="GR", tr=(290, 1100), te=(0.1, 35)),
)
# fmt: on


def first_fit(rules: Sequence[Rule], sequence: Mapping[str, Any], called: str | None) -> str | None:
    """Return the kind of the first of `rules` that the `sequence` fits, if it fits any."""
    return next((rule.kind for rule in rules if rule.fits(sequence, called)), None)
