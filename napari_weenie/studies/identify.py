"""What a scan is follows from its sequence, then from a BIDS suffix, and last from its name.

Every face asks here. The image has its own say later, in `workflows.vetting`.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from napari_weenie.contrasts import CONTRASTS
from napari_weenie.io.files import PathLike
from napari_weenie.io.scans import sequence
from napari_weenie.io.scans.reading import read_volume
from napari_weenie.names import stem
from napari_weenie.preprocessing.findings import Findings
from napari_weenie.preprocessing.subject import Scans, Subject, as_tuple
from napari_weenie.studies.kinds import ANATOMICAL, MASK, RESULT
from napari_weenie.studies.sequences import STATED, TIMED, first_fit
from napari_weenie.studies.words import named_contrast, named_kind, names_agent
from napari_weenie.volume import Scan, Volume, load_scan

# The suffixes of BIDS's anat folder, and of a few others that end up there.
SUFFIXES = {
    "T1w": "T1",
    "UNIT1": "T1",
    "T2w": "T2",
    "FLAIR": "FLAIR",
    "PDw": "PD",
    "PD": "PD",
    **dict.fromkeys(("PDT2", "inplaneT1", "inplaneT2"), ANATOMICAL),
    **dict.fromkeys(("T2starw", "T2star"), "T2*"),
    **dict.fromkeys(("MESE", "MEGRE", "VFA", "IRT1", "MPM", "MTS", "MTR", "FLASH"), "multi-echo"),
    **dict.fromkeys(("mask", "dseg", "probseg", "defacemask", "roi"), MASK),
    "MP2RAGE": "MP2RAGE inversion",
    "angio": "angiogram",
    "swi": "SWI",
    "T1rho": "map",
}
MODALITIES = {"MR": None, "OT": None, "SEG": MASK}
# A protocol is often named after its study, as in "MPRAGE for fMRI".
STUDY_WORDS = re.compile(r"f ?mri|bold|rest|dti|dwi")
OUTSIDE_THE_HEAD = re.compile(r"SPINE|^NECK|KNEE|ABDOMEN|PELVIS|CHEST|HEART|BREAST|PROSTATE|LIVER")


@dataclass(frozen=True)
class Identity:
    """A scan is of this `kind`, and has this `contrast` if it is anatomical and anything tells.

    `evidence` is what told: its sequence, its suffix or its name.
    """

    kind: str
    contrast: str | None
    evidence: str


def identify(name: str, metadata: Mapping[str, Any]) -> Identity:
    """Tell what the scan with this `name` and `metadata` is."""
    if record := metadata.get("synthesis"):  # Its name also holds its input's contrast.
        return Identity(RESULT, named_contrast(str(record.get("contrast"))), "record")
    if contrast := metadata.get("contrast"):
        return Identity(ANATOMICAL, contrast, "header")
    if metadata.get("kind") not in (None, ANATOMICAL):
        return Identity(metadata["kind"], None, "header")
    facts = metadata.get(sequence.KEY) or sequence.sequence_in_sidecar({})
    text = stem(name)
    if "dicom" in metadata:
        return (
            _by_description(facts, facts["description"]) or _by_description(facts, text) or UNKNOWN
        )
    if found := _by_suffix(facts, text):
        return found
    return _by_description(facts, text) or _by_description(facts, facts["description"]) or UNKNOWN


UNKNOWN = Identity(ANATOMICAL, None, "")


def _identity(verdict: str, evidence: str, *, enhanced: bool = False) -> Identity:
    if verdict not in CONTRASTS:
        return Identity(verdict, None, evidence)
    if verdict in ("T1", "T1GD"):
        verdict = "T1GD" if enhanced else "T1"
    return Identity(ANATOMICAL, verdict, evidence)


def _stated(facts: Mapping[str, Any]) -> str | None:
    if "SPECTROSCOPY" in facts["image"]:
        return "spectroscopy"
    return MODALITIES.get(facts["modality"], "not MRI") or first_fit(STATED, facts, None)


def _by_description(facts: Mapping[str, Any], description: str) -> Identity | None:
    named = named_contrast(description)
    kind = named_kind(description)
    if stated := _stated(facts):
        # The name tells what an echo-planar scan is for.
        return Identity(kind if kind and stated == "EPI" else stated, None, "sequence")
    called = "T1" if named == "T1GD" else named
    timed = first_fit(TIMED, facts, called)
    is_study_word = kind in ("diffusion", "perfusion") and STUDY_WORDS.search(description.lower())
    if kind and not (is_study_word and timed == called and timed in ("T1", "FLAIR")):
        return Identity(kind, None, "name")
    agent = names_agent(description)
    if agent is None:
        agent = facts["agent"] or named == "T1GD" or bool(names_agent(facts["description"]))
    if verdict := timed or named:
        return _identity(verdict, "sequence" if timed else "name", enhanced=agent)
    return None


def _by_suffix(facts: Mapping[str, Any], text: str) -> Identity | None:
    """Tell a scan with a BIDS name by its suffix, its sidecar and `ce-`. Labels say nothing."""
    start, _, suffix = text.rpartition("_")
    if not (re.search(r"(?:^|[_ ])sub-", start) and re.fullmatch("[A-Za-z0-9]+", suffix)):
        return None
    entities = dict(re.findall(r"_([a-z]+)-([^_]+)", start))
    verdict = "map" if suffix.endswith("map") else SUFFIXES.get(suffix)
    if verdict is None:  # It only borrows the start of a BIDS name.
        return _by_description(facts, re.sub(r"(?:^|_)(?:sub|ses)-[^_]+", "", text)) or UNKNOWN
    if entities.get("part", "mag") != "mag":
        return Identity("phase", None, "suffix")
    if "inv" in entities and suffix != "UNIT1":
        return Identity("MP2RAGE inversion", None, "suffix")
    told = None
    if suffix != "UNIT1" and (verdict in CONTRASTS or suffix == "PDT2"):
        told = _stated(facts) or first_fit(TIMED, facts, verdict if verdict in CONTRASTS else "T2")
    enhanced = entities.get("ce", "no").lower() not in (*sequence.NO_AGENT, "pre", "native")
    return _identity(told or verdict, "sidecar" if told else "suffix", enhanced=enhanced)


def other_body_part(metadata: Mapping[str, Any]) -> str:
    """Return the part of the body that a header names, if that is not the head; else ''."""
    part = metadata.get(sequence.KEY, {}).get("body_part", "")
    return part if OUTSIDE_THE_HEAD.search(part) else ""


def identified(scan: Volume) -> Volume:
    """Return `scan` with its `kind` and `contrast` in its metadata, where the core looks."""
    found = identify(scan.name, scan.metadata)
    return replace(scan, metadata={**scan.metadata, "kind": found.kind, "contrast": found.contrast})


def examine(scan: Scan) -> Findings:
    """Read and identify `scan`, unless it comes with its findings already."""
    return scan if isinstance(scan, Findings) else Findings(identified(load_scan(scan)))


def identifying(scan: Scan) -> Scan:
    """Return a function that reads and identifies `scan`. It pickles if `scan` does."""
    return scan if isinstance(scan, Findings) else partial(_read_identified, scan)


def _read_identified(scan: Scan) -> Volume:
    return identified(load_scan(scan))


def subject_of(scans: Scans) -> Subject:
    """Read and identify the `scans` of one head."""
    return Subject([examine(scan) for scan in as_tuple(scans)])


def load_volume(path: PathLike) -> Volume:
    """Read a scan.

    Args:
        path: A file or a DICOM folder. `path::2` chooses its second series, echo or volume.
            Where the header misleads, `path::qform` and `path::sform` choose a NIfTI geometry,
            and `path::0.9x0.9x3` sets the voxel size.

    Returns:
        The scan, as float32. From DICOM, its metadata has its `kind` and its `contrast`.
    """
    scan = read_volume(path)
    return identified(scan) if "dicom" in scan.metadata else scan
