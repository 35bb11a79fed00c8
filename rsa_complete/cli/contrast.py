"""``rsa-complete compare --contrast``: from files with gaps to a difference between groups."""

from __future__ import annotations

import textwrap
from argparse import Namespace

from ..core.threads import progress_bar
from ..errors import warn
from ..inference.people.contrasting import OF_MODELS, OF_STRUCTURE
from ..inference.study.provenance import provenance_of
from ..io.targets import together
from ..trials.frames import ChoiceTrials
from . import contrast_wording, outputs, wording
from .contrast_tables import COLUMNS, CONDITION_COLUMNS, conditions_table, tests_table
from .contrasting import Contrast, run_contrast
from .layout import Layout, find_layout, name_columns
from .models import ModelFiles, read_models
from .source import Source, count_missing
from .times import with_times

RESULTS = (*COLUMNS, *CONDITION_COLUMNS, *OF_MODELS, *OF_STRUCTURE, "level", "cluster", "statistic")
CLEARLY_NEGATIVE = -0.2  # a mean correlation that an unrelated model hardly reaches. Chosen.


def _find_layout(source: Source, args: Namespace) -> Layout:
    """The roles of the dims, with another name for a course that is called like a result."""
    data, along = with_times(name_columns(source.dissimilarities, args), args)
    layout = find_layout(data, along, args.over, args.contrast)
    return layout.without_names([layout.course] if layout.course in RESULTS else [])


def _warn_of_misreadings(found: Contrast, source: Source) -> None:
    """Say where the models' differences do not mean what they seem to."""
    if found.fits is None:
        return
    if isinstance(source.trials, ChoiceTrials) and not provenance_of(found.fits).n_trials:
        warn(
            "The RDMs were counted from choices, so their fits grow with the number of trials. If "
            "the levels differ in that number, use --method choices."
        )
    could_be_similarities = source.top is None and source.trials is None
    if could_be_similarities and (found.fits["fit"] < CLEARLY_NEGATIVE).all():
        warn(
            "Every model fits clearly below zero. If the data are similarities, give the top of "
            "their scale with similarity_max=."
        )


def _print(found: Contrast) -> None:
    """The tables, for reading, and how they came about."""
    print(f"\n{contrast_wording.describe_effect(found)}")
    for section in contrast_wording.sections(found):
        table = wording.as_lines(section.table, section.n_names)
        print(f"\n{section.heading}:", table, *section.notes, sep="\n")
    print("\nFor your methods section:")
    paragraphs = [
        textwrap.fill(text, 88, break_on_hyphens=False) for text in contrast_wording.methods(found)
    ]
    print(*paragraphs, sep="\n\n")


def contrast(args: Namespace) -> None:
    """Test whether the RDMs, and the fits of any models, differ with a label of the people."""
    source = Source(args.input, args, with_catch=True)
    models = read_models(args, source, args.input) if args.models else ModelFiles({}, [])
    layout = _find_layout(source, args)
    reading = [*source.describe().splitlines(), *layout.describe_course(), *models.notes]
    print(*reading, count_missing(layout.data), sep="\n", flush=True)

    with progress_bar(None, "contrasting"):
        found = run_contrast(args, source, layout, models.rdms)
    _warn_of_misreadings(found, source)
    _print(found)
    with together():
        if args.output:
            outputs.write_table(tests_table(found), args.output, args.overwrite)
        if args.by_condition:
            outputs.write_table(conditions_table(found), args.by_condition, args.overwrite)
        if args.plot:
            from .figures import draw_contrast

            outputs.write_figure(draw_contrast(found), args.plot, args.overwrite)
        if args.report:
            from .report import build_report

            page = build_report(found, source, layout, models.rdms, reading, args)
            outputs.write_page(page, args.report, args.overwrite)
