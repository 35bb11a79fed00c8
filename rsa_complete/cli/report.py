"""``compare --report``: the whole analysis as one HTML file, which needs no network."""

from __future__ import annotations

import base64
import io
import re
import warnings
from argparse import Namespace
from collections.abc import Iterable
from html import escape
from typing import Any

import matplotlib
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from ..inference.description import describe
from ..inference.reporting import as_paragraph, methods_text
from . import contrast_wording, screening, wording
from .comparison import Comparison
from .contrast_tables import tests_table
from .contrasting import Contrast
from .figures import draw_comparison, draw_contrast, draw_gaps
from .layout import Layout
from .models import read_chances
from .shells import command_lines
from .source import Source, count_missing

# The browser is told to load nothing and run nothing, whatever the labels hold.
POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c1c1c; background: #fff;
       max-width: 54rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere; }
h2 { margin-top: 2.2rem; border-bottom: 1px solid #ccc; }
img { max-width: 100%; }
.table { overflow-x: auto; }
table { border-collapse: collapse; margin: 0.8rem 0; font-variant-numeric: tabular-nums; }
th, td { padding: 0.25rem 0.7rem; text-align: right; white-space: nowrap;
         border-bottom: 1px solid #ddd; }
.name { text-align: left; }
.warnings { background: #fff4e0; border-left: 4px solid #d55e00; padding: 0.6rem 2rem; }
pre { background: #f3f3f3; padding: 0.8rem; white-space: pre-wrap; }
summary { cursor: pointer; }
"""
NAME_HEADINGS = (
    "model",
    "minus",
    "contrast",
    "subject",
    "flag",
)  # of columns that stand on the left
ILLEGAL_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f]")
MEANINGS = {
    "subjects": "The tests say whether the result would hold for new subjects, with these "
    "conditions.",
    "conditions": "The tests say whether the result would hold for new conditions, with these "
    "subjects. Each fit is the mean of the bootstrap samples.",
    "both": "The tests say whether the result would hold for new subjects and new conditions. "
    "Each fit is the mean of the bootstrap samples.",
    "permutations": "The test says whether these RDMs fit a model better than they fit the same "
    "model with its conditions shuffled.",
    "signs": "The test says whether the result would hold for new subjects, with these conditions.",
}
ABOUT_THE_CEILING = (
    "That is the fit that the true model would reach, given how much the subjects differ. A model "
    "that falls clearly below it leaves something unexplained. The test against the ceiling is "
    "two-sided, and uses its lower bound."
)


def _paragraph(text: str) -> str:
    """Like every helper here, it escapes the text that it is given."""
    return f"<p>{escape(text)}</p>"


def _items(lines: Iterable[str], kind: str = "plain") -> str:
    """A list."""
    items = "".join(f"<li>{escape(line)}</li>" for line in lines)
    return f'<ul class="{kind}">{items}</ul>'


def _table(table: pd.DataFrame) -> str:
    """A table whose cells are text."""
    classes = [' class="name"' if name in NAME_HEADINGS else "" for name in table.columns]

    def row(cells: Iterable[object], tag: str) -> str:
        pairs = zip(cells, classes, strict=True)
        return f"<tr>{''.join(f'<{tag}{own}>{escape(str(c))}</{tag}>' for c, own in pairs)}</tr>"

    body = "\n".join(row(cells, "td") for cells in table.to_numpy())
    head = row(table.columns, "th")
    return f'<div class="table"><table><thead>{head}</thead><tbody>{body}</tbody></table></div>'


def _folded(title: str, html: str) -> str:
    """A long part, which opens on a click."""
    return f"<details><summary>{escape(title)}</summary>{html}</details>"


def _image(figure: Figure, description: str) -> str:
    """A figure as embedded SVG. The browser draws its text, and so has letters for any script."""
    text = io.StringIO()
    # A fixed salt makes the same analysis give the same file.
    settings: Any = {"svg.fonttype": "none", "svg.hashsalt": "report"}
    with matplotlib.rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        figure.savefig(text, format="svg", dpi=150, metadata={"Date": None})
    content = ILLEGAL_IN_XML.sub(" ", text.getvalue()).encode(errors="replace")
    address = f"data:image/svg+xml;base64,{base64.b64encode(content).decode()}"
    return f'<p><img src="{address}" alt="{escape(description)}"></p>'


def _fits(comparison: Comparison) -> list[str]:
    """The section on the models' fits."""
    parts = [
        _paragraph(f"{wording.heading(comparison)}. {MEANINGS[comparison.test]}"),
        _image(draw_comparison(comparison), "The mean fit of each model"),
        _table(wording.main_table(comparison)),
    ]
    notes = wording.footnotes(comparison)
    if comparison.course is None and comparison.fits["p_ceiling"].notna().any():
        notes.append(ABOUT_THE_CEILING)
    parts.append(_paragraph(" ".join(notes)))
    if comparison.course is not None:
        every_point = _table(wording.for_reading(comparison.fits))
        parts.append(_folded(f"The fits at each {comparison.course}", every_point))
    return parts


def _pairwise(comparison: Comparison) -> list[str]:
    """The section on the differences between models."""
    if len(comparison.provenance.models) < 2:
        return [_paragraph("There is only one model.")]
    if comparison.pairwise.empty:
        return [_paragraph("Permutations cannot test one model against another. Other tests can.")]
    text = "These tests are two-sided. Holm's p-values allow for the number of pairs of models"
    table = _table(wording.for_reading(comparison.pairwise))
    if comparison.course is None:
        return [_paragraph(f"{text}."), table]
    is_corrected = comparison.provenance.settings.get("correction") is not None
    across = ", and they were first adjusted" if is_corrected else ", but not"
    return [
        _paragraph(f"{text}{across} for the number of points of {comparison.course}."),
        _folded(f"The tests at each {comparison.course}", table),
    ]


def _gaps(layout: Layout, pattern: str | None) -> list[str]:
    """The section on what is missing. Of a movie, it shows the middle point."""
    groups = list(layout.groups())
    _, data = groups[len(groups) // 2]
    parts = [_paragraph(f"{count_missing(layout.data)}.")]
    if pattern:
        caveat = "The results hold only if the gaps do not depend on the missing values."
        parts.append(_paragraph(f"Gaps: {pattern} {caveat}"))
        parts.append(_image(draw_gaps(data), "The observed pairs, by pair and by subject"))
    return parts


def _command(words: list[str]) -> list[str]:
    """The section with the command line."""
    parts = []
    for label, line in command_lines(["rsa-complete", *words]).items():
        if label:
            parts.append(_paragraph(label))
        parts.append(f"<pre>{escape(line)}</pre>")
    return parts


def _subjects(found: screening.Screening) -> list[str]:
    """The section on who answered carefully, and on the group's reliability."""
    parts = [_paragraph(f"{screening.count_flags(found)}. {screening.NOBODY_IS_DROPPED}")]
    everybody = screening.for_reading(found)
    if len(everybody) <= screening.MOST_ROWS:
        parts.append(_table(everybody))
    else:
        flagged = screening.for_reading(found, only_flagged=True)
        parts += [_table(flagged)] * (not flagged.empty)
        parts.append(_folded("Every subject", _table(everybody)))
    parts.append(_paragraph(" ".join([*screening.describe_reliability(found), *found.notes])))
    texts = [methods_text(result) for result in (found.people, found.reliability)]
    return [*parts, _folded("How these were found", "".join(map(_paragraph, texts)))]


def _contrast(found: Contrast) -> list[str]:
    """The section on the differences between groups or tasks."""
    parts = [
        _paragraph(f"{contrast_wording.describe_effect(found)}."),
        _image(draw_contrast(found), "The difference in structure, and in the fits of any models"),
    ]
    for section in contrast_wording.sections(found):
        parts += [f"<h3>{escape(section.heading)}</h3>", _table(section.table)]
        parts += map(_paragraph, section.notes)
    if found.course is not None:
        every_point = _table(wording.for_reading(tests_table(found), gap=""))
        parts.append(_folded(f"The tests at each {found.course}", every_point))
    return parts


def build_report(
    found: Comparison | Contrast,
    source: Source,
    layout: Layout,
    models: dict[str, xr.DataArray],
    reading: list[str],
    args: Namespace,
) -> str:
    """The page. ``reading`` says how the files were read, and ``args`` hold the command's
    words and the warnings so far."""
    if isinstance(found, Contrast):
        heading, methods = "Contrast", contrast_wording.methods(found)
        sections = {"What differs": _contrast(found)}
    else:
        heading, methods = "Model comparison", [as_paragraph(found.provenance)]
        sections = {"Model fits": _fits(found), "Differences between models": _pairwise(found)}
    if screened := screening.screening_if_any(source, layout, args.n_jobs):
        sections["The subjects"] = _subjects(screened)

    said, words = args.warnings, args.words
    by = None if layout.course is None else str(layout.course)
    understood = describe(
        layout.data, models or None, by=by, chances=read_chances(args), **layout.keywords
    )
    facts = dict(understood.lines)
    gaps = facts.pop("Gaps")
    sections |= {
        "What the data were taken for": [_items(f"{name}: {text}" for name, text in facts.items())],
        "What is missing": _gaps(layout, gaps if understood.share_missing else None),
        "How the files were read": [_items(reading)],
        "For your methods section": [_paragraph(text) for text in methods],
        "To run this again": _command(words),
    }
    # Made last, since the other sections could add to them, and shown first.
    cautions = _items(said, "warnings") if said else _paragraph("There were none.")
    sections = {"Warnings": [cautions]} | sections

    lines = [
        "<!DOCTYPE html>",
        '<html lang="en">',
        "<head>",
        '<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta http-equiv="Content-Security-Policy" content="{POLICY}">',
        f"<title>{heading}</title>",
        f"<style>{STYLE}</style>",
        "</head>",
        "<body>",
        f"<h1>{heading}</h1>",
    ]
    for title, parts in sections.items():
        lines += [f"<h2>{title}</h2>", *parts]
    return "\n".join([*lines, "</body>", "</html>", ""])
