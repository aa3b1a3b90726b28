"""One pass over a scan gives the findings that every later step reuses."""

from __future__ import annotations

from collections.abc import Collection

from napari_weenie.contrasts import CONTRASTS, OTHER, in_words
from napari_weenie.imaging.axis_order import widest_axes
from napari_weenie.imaging.intensity import sanitize
from napari_weenie.imaging.interleaving import evened_out, stripes
from napari_weenie.memo import Memo
from napari_weenie.nn.pretrained import ANATOMY_NETWORKS
from napari_weenie.parallel import serial_blas
from napari_weenie.preprocessing.anatomy import Anatomy, analyse_anatomy
from napari_weenie.progress import Monitor, silent, warn
from napari_weenie.quality.checks import LEAST_BRAIN_SHARE, Flaws, measure_flaws
from napari_weenie.volume import AxisOrder, Scan, Volume, canonical, load_scan, rescale_affine

PLAIN_OR_ENHANCED = {"T1", "T1GD"}
# Both limits leave a margin around the values of the heads that may train.
UNLIKELY = 0.03  # A contrast to which the networks give less than this is not the scan's.
SURELY_OTHER = 0.95


class Findings(Memo):
    """These are the findings in one `scan`. Each is worked out when it is first asked for.

    Calling them returns the scan, so they can stand wherever a `Scan` does.
    """

    def __init__(self, scan: Volume) -> None:
        super().__init__()
        self.scan = scan

    @classmethod
    def of(cls, scan: Scan) -> Findings:
        """Read `scan`, unless it comes with its findings already."""
        return scan if isinstance(scan, Findings) else cls(load_scan(scan))

    def __call__(self) -> Volume:
        return self.scan

    def _repair(self) -> tuple[Volume, float, list[str]]:
        warnings: list[str] = []
        with Monitor(on_warning=warnings.append), serial_blas:
            scan = sanitize(self.scan)
            axis, excess = stripes(scan.data)
            return evened_out(scan, axis, excess), excess, warnings

    @property
    def clean(self) -> Volume:
        """This is the scan, sanitized and with its stripes evened out."""
        return self.once("repair", self._repair)[0]

    @property
    def repairs(self) -> list[str]:
        """These sentences tell what had to be changed to make the scan `clean`."""
        return self.once("repair", self._repair)[2]

    def anatomy(self, network: str = ANATOMY_NETWORKS[-1], axes: AxisOrder = ()) -> Anatomy:
        """Find the brain with this `network`, with the scan's axes in the order `axes`.

        By default that is the order in which the synthesis networks read the scan.
        """
        axes = axes or widest_axes(self.scan)

        def analyse() -> Anatomy:
            with serial_blas:
                return analyse_anatomy(canonical(self.clean, axes), network)

        return self.once((network, axes), analyse)

    @property
    def brain(self) -> Volume:
        """This is the probability of brain, on a coarse grid over the scan's field of view."""
        grid = canonical(self.scan, widest_axes(self.scan))
        probability = self.anatomy().brain
        return Volume(probability, rescale_affine(grid.affine, grid.data.shape, probability.shape))

    @property
    def contrast(self) -> str:
        """The scan is taken for this contrast: by its header or name, or else by its image."""
        return known_contrast(self.scan) or self.anatomy().contrast

    def unlike(self, expected: Collection[str], least: float = UNLIKELY) -> str | None:
        """Return what the image looks like if it is clearly of none of the `expected` contrasts.

        That is a contrast, or OTHER. Whether a T1 is enhanced is often too faint to tell.
        A likelihood under `least` counts as clear.
        """
        anatomy = self.anatomy()
        if anatomy.share < LEAST_BRAIN_SHARE:
            return None
        if anatomy.other > SURELY_OTHER:
            return OTHER
        alike = {*expected, *(PLAIN_OR_ENHANCED if PLAIN_OR_ENHANCED & {*expected} else ())}
        likelihood = sum(anatomy.contrasts.get(contrast, 0) for contrast in alike)
        return anatomy.contrast if likelihood < least else None

    @property
    def contradiction(self) -> str:
        """This sentence, which lacks its subject, tells if the image belies its header or name."""
        stated = known_contrast(self.scan)
        found = self.unlike([stated] if stated in CONTRASTS else CONTRASTS)
        if not found:
            return ""
        if stated:
            taken = f"is taken for {in_words(stated)} by its header or name"
            return f"{taken}, but looks like {in_words(found)}"
        return f"looks like {in_words(found)}"

    @property
    def flaws(self) -> Flaws:
        """These are the values of the checks that every input goes through."""

        def measure() -> Flaws:
            clean, excess, _ = self.once("repair", self._repair)
            with silent(), serial_blas:
                return measure_flaws(clean, self.brain, self.anatomy().share, excess)

        return self.once("flaws", measure)

    @property
    def warnings(self) -> list[str]:
        """These sentences, which lack their subject, tell all that the image shows to be wrong."""
        doubt = self.contradiction
        return [*self.flaws.warnings, *([f"{doubt}. Check what it is."] if doubt else [])]


def known_contrast(scan: Volume) -> str | None:
    """Return the contrast that the header or the name of an identified `scan` tells."""
    return scan.metadata.get("contrast") or None


def warn_of_flaws(findings: Findings) -> None:
    """Warn of each flaw of a scan, by its name."""
    for sentence in findings.warnings:
        warn(f"{findings.scan.name} {sentence}")
