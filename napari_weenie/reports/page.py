"""A report's rows as one self-contained page."""

from __future__ import annotations

import math
from base64 import b64encode
from collections.abc import Callable, Iterable, Mapping, Sequence
from html import escape

from napari_weenie.imaging.metrics import Score
from napari_weenie.names import counted, stem
from napari_weenie.quality.lesions import FADED, INVENTED, KEPT, LOST
from napari_weenie.reports.table import COLUMNS, LEFT_OUT, OUTDATED, SEPARATOR, Row, figure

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
.warning, table { border-collapse: collapse; margin: .5rem 0 }
th, td { padding: .15rem .9rem .15rem 0; text-align: left; vertical-align: top }
meter { width: 6rem; vertical-align: middle }
small { opacity: .75 }
.failure { border-left: 4px solid #d90; padding-left: .6rem }
table { border-collapse: collapse; margin: .5rem 0 }
th, td { padding: .15rem .9rem .15rem 0; text-align: left; vertical-align: top }
meter { width: 6rem; vertical-align: middle }
small { opacity: .75 }
.failure { border-color: #d33 }
</style></head><body><h1>WEENIE report</h1>
"""


def page(rows: Sequence[Row], pictures: Callable[[Row], bytes], cards: Sequence[str]) -> str:
    """The HTML of `rows`, in their order, with their `pictures` and the models' `cards`."""
    left_out = [row for row in rows if row["status"] == LEFT_OUT]
    results = [row for row in rows if row["status"] != LEFT_OUT]
    failed = sum(bool(row["error"]) for row in results)
    counts = [counted(len(results) - failed, "result"), f"{failed} failed" * bool(failed)]
    counts.append(f"{counted(len(left_out), 'scan')} left out" * bool(left_out))
    parts = [
        HEAD,
        "<p>Computed images: for research, not diagnosis. Lesions may vanish or appear.</p>",
        f"<p>{', '.join(filter(None, counts))}. The worst come first. "
        "<b>Quality</b> runs from 0 to 1. "
        "It comes from a result's expected error and the flaws of its inputs, so compare it among "
        "results of one contrast. It cannot see a lost lesion.</p>",
        _table(
            ["Subject", "Contrast", "Quality", "Verdict", "Remarks"],
            map(_overview, results, range(len(results))),
        ),
        *(
            f"<details><summary>Model: {escape(card.split(':')[0])}</summary>"
            f"<pre>{escape(card)}</pre></details>"
            for card in cards
        ),
        *(_article(row, number, pictures(row)) for number, row in enumerate(results)),
    ]
    if left_out:
        reasons = ([escape(row["subject"]), escape(row["warnings"])] for row in left_out)
        parts.append(f'<h2 id="left-out">Left out</h2>{_table(["Subject", "Why"], reasons)}')
    return "\n".join([*parts, "</body></html>\n"])


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [
        "".join(f"<{tag}>{cell}</{tag}>" for cell in row)
        for tag, row in [("th", header), *(("td", r) for r in rows)]
    ]
    return f"<table><tr>{'</tr><tr>'.join(lines)}</tr></table>" if lines[1:] else ""


def _quality(row: Row) -> str:
    value = figure(row, "quality")
    return (
        ""
        if value is None
        else f'<meter value="{value}" low=".4" high=".6" optimum="1"></meter> {value:.2f}'
    )


def _overview(row: Row, number: int) -> list[str]:
    remark = (
        "Failed"
        if row["error"]
        else "Outdated"
        if row["status"] == OUTDATED
        else "Has warnings" * bool(row["warnings"])
    )
    link = f'<a href="#result-{number}">{escape(row["subject"])}</a>'
    return [link, escape(row["contrast"]), _quality(row), escape(row["verdict"]), remark]


def figure_lines(values: Mapping[str, float]) -> list[str]:
    """The scores against a true scan among `values`, by the report's columns, as sentences."""

    def score(prefix: str) -> Score:
        return Score(*(values.get(prefix + name, math.nan) for name in ("psnr", "ssim")))

    lines = [f"{score('')} (interpolation: {score('interpolation_')})"] if "psnr" in values else []
    if "unshaded_psnr" in values:
        lines.append(
            f"In the brain, without the true scan's shading: {score('unshaded_')}, "
            f"with {values.get('detail', math.nan):.0%} of its fine detail"
        )
    if volumes := [
        t for t in ("fluid", "grey", "white") if {f"{t}_ml", f"true_{t}_ml"} <= values.keys()
    ]:
        lines.append(
            "Millilitres (true): "
            + ", ".join(
                f"{t} {values[f'{t}_ml']:.0f} ({values[f'true_{t}_ml']:.0f})" for t in volumes
            )
        )
    if fates := [f"{values[fate]:.0f} {fate}" for fate in (KEPT, FADED, LOST) if fate in values]:
        lines.append(f"Lesions: {', '.join(fates)}")
    if INVENTED in values:
        lines.append(f"Bright spots that the true scan lacks: {values[INVENTED]:.0f} invented")
    return lines


def _article(row: Row, number: int, picture: bytes) -> str:
    values = {column: value for column in COLUMNS if (value := figure(row, column)) is not None}
    sources = [stem(name) for name in (row["source"], *row["others"].split(SEPARATOR)) if name]
    texts = [
        *figure_lines(values),
        row["invented_at"] and f"They lie at {row['invented_at']}, in RAS+ mm",
        row["findings"],
    ]
    texts.append(": ".join(filter(None, [row["verdict"].capitalize(), row["note"]])))
    lines = [f"<h2>{escape(row['subject'])}</h2>"]
    if row["model"]:
        made = f"{row['contrast']} from {', '.join(sources)}, by {row['model']}"
        lines.append(f"<p>{escape(made)}<br><small>{escape(row['result'])}</small></p>")
    lines += [f"<p>Quality {quality}</p>" for quality in [_quality(row)] if quality]
    lines += [f"<p>{escape(text)}</p>" for text in texts if text]
    lines += [f'<p class="warning">Warning: {escape(row["warnings"])}</p>'] * bool(row["warnings"])
    lines += [f'<p class="failure">Error: {escape(row["error"])}</p>'] * bool(row["error"])
    source = f"data:image/png;base64,{b64encode(picture).decode()}"
    image = f'<img alt="Input and result in three planes" src="{source}">' * bool(picture)
    return f'<article id="result-{number}">{image}<div>{"".join(lines)}</div></article>'
