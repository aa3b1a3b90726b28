"""Slicer reads the progress of a module from its standard output."""

from __future__ import annotations

from napari_weenie.progress import Step


def show_in_slicer(step: Step) -> None:
    """Print `step` in Slicer's markup."""
    print(f"<filter-comment>{step.stage}</filter-comment>")
    print(f"<filter-progress>{step.done / max(step.total, 1):.3f}</filter-progress>", flush=True)
