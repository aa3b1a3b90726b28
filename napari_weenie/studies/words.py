"""The words in a file's or a series' name tell a contrast, a kind, or an agent."""

from __future__ import annotations

import re
import unicodedata

from napari_weenie.studies.kinds import MASK

# Each contrast, and what the field calls it. A T1-FLAIR is a T1.
CONTRAST_WORDS = {
    "FLAIR": r"flair|t2f|dark ?fluid|da fl",
    "T1GD": r"t1w? ?(?:ce|gd)|t1c",
    "T1": r"t1n|s?t1|unit1|mp2? ?rage|memprage|mpr(?= |$)|f?spgr|bravo",
    "T2": r"t2",
    "PD": r"pd|dp|proton density",
}
# Each other kind, and what the field calls it. The first that matches counts.
KIND_WORDS = {
    MASK: r"(?:lesions?|tumou?r|[ad]?seg|segmentation|\w*mask|roi|labels?)(?: \d+)?$",
    "phase": r"part (?:phase|real|imag)|pha images|phs|(?:ph|phase|real|imag|imaginary)$",
    "localizer": r"locali[sz]er|loc|(?:aah(?:ead)? ?)?scout|survey|3 ?pl(?:ane)?|calibration"
    r"|smartbrain|reperage|asset cal|ref ?scan",
    "projection": r"mip|minip|mnip",
    "subtraction": r"subtract(?:ion|ed)?|subtraktion|soustraction|sub$",
    "field map": r"field ?map(?:ping)?|fmap|b[01] ?map|phasediff|topup",
    "map": r"(?:t1|t2|r1|r2|pd|m0)(?: ?star)? ?map(?:ping)?|t[12] images"
    r"|qsm|chimap|mtr|relaxometry",
    "diffusion": r"[de]?dwi|dti|dki|[de]?adc|diff(?:usion)?|tracew?|b ?1000|colfa|resolve|noddi",
    "perfusion": r"perf(?:usion)?|\w*casl|p?asl|pwi|dsc|dce|(?:rel|r)?cb[fv]|bold|(?:rs)?fc?mri"
    r"|sbref|rest(?:ing)?",
    "EPI": r"epi|ep2d",
    "angiogram": r"tof|mra|mrv|angio\w*|pca|twist|tricks|inhance|veno\w*",
    "SWI": r"e?swip?|e?swan|venbold|mag images",
    "T2*": r"t2 ?(?:\*|star|s(?= |$))w?|ha?emo\w*|medic|merge|mffe"
    r"|t2w? (?:\w+ )?(?:gre|ffe|fl2d|ge)",
    "balanced": r"ciss|fiesta|b ?ffe|b ?tfe|trufi|true ?fisp|b?ssfp|ci3d",
    "STIR": r"stir",
    "DIR": r"dir(?! \d| ap| pa| lr| rl)|double ir",
    "nulled white matter": r"fgatir|wmn\w*|wm ?null\w*|flaws",
    "MP2RAGE inversion": r"inv ?[12]",
    "multi-echo": r"mese|megre|se mc|grase \d+e",
    "Dixon fat": r"dixon (?:\w+ )*(?:f|fat)$|^fat(?! ?sat| ?sup)",
    "spectroscopy": r"svs|csi|mrs|spectro\w*",
}
AGENT = (
    r"gd|gad\w*|dota\w*|prohance|multihance|magnevist|omniscan|clariscan|km|mdc|ce|cm|civ|inj\w*"
    r"|[ck]ontrast\w*|enhanced|\+ ?[cgk]|[ck] ?\+|w c|wc"
)
# In English, German, French, Italian and Spanish.
WITHOUT = r"pre|prae|before|no|non|without|wo|w o|ohne|vor|sans|avant|senza|prima|sin|antes(?: de)?"
AFTER = r"post(?! ?op| ?proc| ?surg| ?treat| ?rt| ?fossa)"
# These words say how a scan was taken or processed, and nothing of whose it is.
TECHNIQUE = (
    r"[st]se|f?r?fse|se|ir|tirm?|tfl|tfe|ffe|gre|fl[23]d|vibe|flash|spc|space|cube|vista|view"
    r"|blade|propeller|haste|mpr|ns|[23]d|ax|axial|tra|transverse|sag|sagittal|cor|coronal|iso"
    r"|fs|fatsat|p[2-4]|e[1-9]|[\d.]+ ?mm|w|weighted|uni|den|images?|img|scan|series|anat|nii"
    r"|nifti|dicom|mri?|brain|head|bet|stripped|skullstripped|reg|registered|n4|bias|corr(?:ected)?"
    r"|norm|raw|orig|defaced|rep(?:eat)?|run ?\d+|nativ?e?|plain|pre|post|and|with|mit|avec|con"
)


def _pattern(words: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![a-z])(?:{words})(?![a-z])")


_CONTRASTS = {
    contrast: re.compile(rf"(?<![a-z])(?:{words})(?: ?weighted|w)?(?![a-z0-9*])")
    for contrast, words in CONTRAST_WORDS.items()
}
_KINDS = {kind: _pattern(words) for kind, words in KIND_WORDS.items()}
_AGENT = re.compile(rf"(?<![a-z])(?:{AGENT}|{AFTER})(?![a-z]|\d\d)")
_NO_AGENT = re.compile(
    rf"(?<![a-z])(?:(?:{WITHOUT}) ?(?:{AGENT}|c)|pre$|nativ?e?|unenhanced|plain)(?![a-z])"
)
_NOT_IDENTITY = re.compile(
    "|".join(
        [
            *(each.pattern for each in _CONTRASTS.values()),
            rf"(?<![a-z0-9])(?:{'|'.join(KIND_WORDS.values())})(?![a-z0-9])",
            rf"(?<![a-z0-9])(?:(?:{WITHOUT}) ?(?:{AGENT})|{AGENT}|{TECHNIQUE})(?![a-z0-9])",
        ]
    )
)


def spaced(name: str) -> str:
    """Put `name` in lower case, with single spaces between its words, also in SagT1Bravo."""
    name = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    name = re.sub(r"(?<=[A-Za-z])(?=T[12](?!\d)|FLAIR|MPRAGE)|(?<=T[12])(?=[A-Za-z]{3})", " ", name)
    return " ".join(re.sub(r"[^a-z0-9*+]", " ", name.lower().replace("+", " +")).split())


def named_contrast(name: str) -> str | None:
    """Return the contrast that `name` tells: T1, T1GD, T2, PD, FLAIR or None."""
    # Before a BIDS suffix, acq- tells how the scan was taken, and not its contrast.
    text = spaced(re.sub(r"_acq-[^_]+(?=.*_(?:T[12]w|PDw|FLAIR)\b)", "", name))
    last = {c: m[-1].start() for c, each in _CONTRASTS.items() if (m := list(each.finditer(text)))}
    if "T2" not in last and re.search(r"(?<![a-z])t1w?(?![a-z0-9])", text):
        last.pop("FLAIR", None)
    if len(last) > 1 and re.search(r"mpr(?= |$)", text) and not re.search("t1|rage", text):
        del last["T1"]  # Beside another contrast, MPR is a multiplanar reconstruction.
    contrast = max(last, key=lambda c: (c == "FLAIR", c == "T1GD", last[c]), default=None)
    return "T1GD" if contrast == "T1" and names_agent(name) else contrast


def names_agent(name: str) -> bool | None:
    """Tell whether `name` says that a contrast agent was given; None if it does not say."""
    text = spaced(name)
    if _NO_AGENT.search(text) or re.search(r"(?<![a-z0-9])(?:c-|-c|-km)(?![a-z0-9])", name, re.I):
        return False
    return True if _AGENT.search(text) else None


def named_kind(name: str) -> str | None:
    """Return the other kind that `name` tells, if it tells one."""
    text = spaced(name)
    if any(each.search(text) for each in _CONTRASTS.values()):
        text = re.sub(r"^[a-z]+ ?\d\d+ ", "", text)  # a subject, such as ASL01
    return next((kind for kind, each in _KINDS.items() if each.search(text)), None)


def identity_words(name: str) -> tuple[list[str], list[str]]:
    """Split off the words of `name` that say nothing of the scan, and so may say whose it is.

    Returns:
        Those before the first word about the scan, and those after it.
    """
    words = re.findall(r"[^\W_]+|\+", name)
    text = " ".join(word.lower() if word.isascii() else "?" * len(word) for word in words)
    about_scan = [range(*found.span()) for found in _NOT_IDENTITY.finditer(text)]
    before: list[str] = []
    after: list[str] = []
    side = before
    start = 0
    for word in words:
        if word == "+" or any(start in span for span in about_scan):
            side = after
        else:
            side.append(word)
        start += len(word) + 1
    return before, after
