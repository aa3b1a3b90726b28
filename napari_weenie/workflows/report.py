"""A cohort's outcomes as one self-contained page, and as CSV."""

from __future__ import annotations

from base64 import b64encode
from collections.abc import Sequence
from html import escape
from pathlib import Path

from napari_weenie.errors import WeenieError
from napari_weenie.imaging.metrics import mean_score
from napari_weenie.io.files import check_output, write_text
from napari_weenie.io.tables import write_csv
from napari_weenie.methods.base import Model
from napari_weenie.names import counted
from napari_weenie.workflows.batch import ScanResult

HEAD = """<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="generator" content="napari-weenie">
<meta name="viewport" content="width=device-width, initial-scale=1"><title>WEENIE report</title>
<style>
:root { color-scheme: light dark; font: 15px/1.45 system-ui, sans-serif }
body { max-width: 66rem; margin: 2rem auto; padding: 0 1rem }
article { display: flex; flex-wrap: wrap; gap: 1rem; padding: 1rem 0; border-top: 1px solid #8886 }
article div { flex: 1 1 18rem; overflow-wrap: anywhere }
img { max-width: 100%; align-self: start }
h2, article p { margin: 0 0 .4rem; font-size: 1rem }
pre { white-space: pre-wrap }
.warning, .failure { border-left: 4px solid #d90; padding-left: .6rem }
.failure { border-color: #d33 }
</style></head><body><h1>WEENIE report</h1>
"""
COLUMNS = (
    *("subject", "source", "psnr", "ssim", "interpolation_psnr", "interpolation_ssim"),
    *("warnings", "error"),
)


def report_paths(folder: Path) -> tuple[Path, Path]:
    """The page and the table in `folder`."""
    return folder / "report.html", folder / "report.csv"


def check_report(folder: Path, *, overwrite: bool, inputs: Sequence[str]) -> None:
    """An earlier report of ours is replaced, as a rerun needs; any other file is not."""
    for path, start in zip(report_paths(folder), (HEAD[:110], ",".join(COLUMNS)), strict=True):
        try:
            ours = path.is_file() and start.encode() in path.read_bytes()[:200]
        except OSError as error:
            raise WeenieError(f"{path} may not be read. Choose another folder.") from error
        check_output(path, overwrite=overwrite or ours, inputs=inputs)


def summary(outcomes: Sequence[ScanResult]) -> str:
    """`outcomes` in one line."""
    counts = {
        "done before": sum(each.done_before and not each.failure for each in outcomes),
        "with warnings": sum(bool(each.warnings) for each in outcomes),
        "failed": sum(bool(each.failure) for each in outcomes),
    }
    parts = [counted(len(outcomes), "scan"), *(f"{n} {word}" for word, n in counts.items() if n)]
    text = ", ".join(parts) + "."
    if scores := [each.score for each in outcomes if each.score]:
        plain = [each.interpolation for each in outcomes if each.interpolation]
        text += f" Mean: {mean_score(scores)} (interpolation: {mean_score(plain)})."
    return text


def write_report(folder: Path, outcomes: Sequence[ScanResult], model: Model | None) -> None:
    """Write the page and the table of `outcomes` to `folder`, with the card of `model`."""
    page, table = report_paths(folder)
    ordered = sorted(outcomes, key=_worst_first)
    write_csv(table, [COLUMNS, *map(_row, ordered)])
    write_text(
        page,
        f"{HEAD}<p>Computed images: for research, not diagnosis. Lesions may vanish or appear.</p>"
        f"<p>{escape(summary(outcomes))} The worst come first.</p>"
        f"{_card(model) if model else ''}<br>{''.join(map(_article, ordered))}</body></html>\n",
    )


def _card(model: Model) -> str:
    name, card = escape(model.name), escape(str(model))
    return f"<details><summary>Model: {name}</summary><pre>{card}</pre></details>"


def _worst_first(outcome: ScanResult) -> tuple[bool, bool, float]:
    psnr = outcome.score.psnr if outcome.score else float("inf")
    return not outcome.failure, not (outcome.warnings and not outcome.score), psnr


def _row(outcome: ScanResult) -> list[object]:
    scores = (outcome.score, outcome.interpolation)
    figures = [getattr(score, name, "") for score in scores for name in ("psnr", "ssim")]
    item = outcome.item
    return [item.subject, item.scan, *figures, " ".join(outcome.warnings), outcome.failure]


def _article(outcome: ScanResult) -> str:
    lines = [f"<h2>{escape(outcome.item.subject)}</h2>"]
    if outcome.score:
        lines.append(f"<p><b>{outcome.score}</b><br>Interpolation: {outcome.interpolation}</p>")
    lines += [f'<p class="warning">Warning: {escape(text)}</p>' for text in outcome.warnings]
    if outcome.failure:
        lines.append(f'<p class="failure">Error: {escape(outcome.failure)}</p>')
    picture = ""
    if outcome.thumbnail:
        data = b64encode(outcome.thumbnail).decode()
        picture = f'<img alt="Input beside result" src="data:image/png;base64,{data}">'
    return f"<article>{picture}<div>{''.join(lines)}</div></article>\n"
