"""One pass over a scan gives the findings that every later step reuses."""

from __future__ import annotations

from napari_weenie.imaging.axis_order import widest_axes
from napari_weenie.imaging.intensity import sanitize
from napari_weenie.imaging.interleaving import evened_out, stripes
from napari_weenie.memo import Memo
from napari_weenie.names import stated_or_named
from napari_weenie.nn.pretrained import ANATOMY_NETWORKS
from napari_weenie.parallel import serial_blas
from napari_weenie.preprocessing.anatomy import Anatomy, analyse_anatomy
from napari_weenie.progress import Monitor, silent, warn
from napari_weenie.quality.checks import Flaws, measure_flaws
from napari_weenie.volume import AxisOrder, Scan, Volume, canonical, load_scan, rescale_affine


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

    @property
    def flaws(self) -> Flaws:
        """These are the values of the checks that every input goes through."""

        def measure() -> Flaws:
            clean, excess, _ = self.once("repair", self._repair)
            with silent(), serial_blas:
                return measure_flaws(clean, self.brain, self.anatomy().share, excess)

        return self.once("flaws", measure)


def known_contrast(scan: Volume) -> str | None:
    """The contrast that the header, the record or the name of `scan` tells."""
    return stated_or_named(scan.name, scan.metadata)


def warn_of_flaws(findings: Findings) -> None:
    """Warn of each flaw of a scan, by its name."""
    for sentence in findings.flaws.warnings:
        warn(f"{findings.scan.name} {sentence}")
