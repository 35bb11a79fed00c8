"""Which calls of `inference.contrast` the flags of ``compare --contrast`` stand for."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Hashable
from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd
import xarray as xr

from ..adapters import unpack_one
from ..core.options import check_count
from ..inference.corrections.p_values import PointTest
from ..inference.people.contrasting import Question, contrast_choices, contrast_rdms
from ..inference.people.opening import open_source
from ..inference.people.tables import TrialTable
from ..inference.study.request import Request
from ..trials.frames import ChoiceTrials
from ..trials.headers import places_named
from . import participants
from .arguments import CHOICES
from .features import read_features
from .layout import Layout, labels_of_each_rdm
from .models import read_chances
from .source import Source

N_PERMUTATIONS = 999  # as in `inference.contrast`
BY_RANKS = ("spearman", "kendall", "tau-a", "tau-b", "rho-a")
# The flags that only a contrast has, those that only a comparison of models has, and those that
# serve the models' fits.
OF_CONTRASTS = ("participants", "covariates", "effect_as", "by_condition")
OF_COMPARISONS = ("test", "weights", "covariate_models", "pairwise", "each")
OF_FITS = ("features", "chances")


class Contrast(NamedTuple):
    """The results of `inference.contrast`."""

    structure: xr.Dataset
    fits: xr.Dataset | None  # if there are models
    course: Hashable | None  # the dim along which both were tested point by point


def _given(args: Namespace, names: tuple[str, ...]) -> str:
    """Those of some flags that were given, as they are typed."""
    flags = [f"--{name.replace('_', '-')}" for name in names if getattr(args, name) is not None]
    return " and ".join(flags)


def check_contrast_flags(args: Namespace) -> None:
    """Refuse flags that would have no effect, with a contrast or without one."""
    if args.contrast is None:
        if flags := _given(args, OF_CONTRASTS):
            raise ValueError(f"Add --contrast with the label to compare, or leave {flags} out.")
        return
    if flags := _given(args, OF_COMPARISONS):
        raise ValueError(
            f"--contrast tests differences between people or tasks, and has no use for {flags}. "
            "To test the models themselves, run the command again without --contrast."
        )
    if args.along == args.contrast:
        raise ValueError(f"--along keeps {args.along} apart, and --contrast tests it. Choose one.")
    if args.models is None and (flags := _given(args, OF_FITS)):
        raise ValueError(f"Add --models, or leave {flags} out.")
    if args.models is None and args.method not in (None, "corr", "spearman"):
        raise ValueError("Without --models, --method is corr or spearman. Choose one of those.")
    if args.n_samples is not None:
        check_count("--n-samples", args.n_samples, least=2)


def _participants(args: Namespace, source: Source, layout: Layout) -> pd.DataFrame | None:
    """The labels of the people that are in a table of their own, or in the files' names."""
    names = [args.contrast, *(args.covariates or [])]
    if args.participants is not None:
        return participants.from_file(args.participants, names)
    return participants.from_names(layout, names, source.is_table)


def _read_trials(
    args: Namespace, source: Source, layout: Layout, question: Question
) -> TrialTable | None:
    """The table of trials, if the RDMs will not do: for choices, or for one of its columns."""
    known = list(labels_of_each_rdm(layout.data))
    if question.participants is not None:
        known += list(question.participants.columns)
    names = [question.effect, *question.covariates]
    columns = [name for name in names if not places_named(pd.Index(known), name)]
    if not source.is_table or not (columns or isinstance(source.trials, ChoiceTrials)):
        return None
    if args.over:
        raise ValueError(
            "This contrast is run on the trials, so --over does not apply. Name the columns of the "
            "people and their sessions with --subject and --session."
        )
    if question.effect == args.read_session:  # that column is read once, as the effect
        return source.read_table(list(dict.fromkeys([question.effect, *columns])), session=None)
    return source.read_table(columns)


def _scores_choices(args: Namespace, source: Source, layout: Layout) -> bool:
    """Whether the models are scored on the trials, as they are unless a measure is named."""
    are_choices = source.is_table and isinstance(source.trials, ChoiceTrials)
    if args.models is None or args.method not in (None, CHOICES):
        return False
    if args.method == CHOICES and not are_choices:
        raise ValueError(
            "--method choices needs triplets or rankings. Name their items= and choice=, or their "
            "anchor= and ranked=."
        )
    if are_choices and (layout.course is not None or args.features or args.chances):
        raise ValueError(
            "Models are scored on the choices, with no features and nothing kept apart. Leave "
            "--features, --chances and --along out, or add --method corr."
        )
    return are_choices


def run_contrast(
    args: Namespace, source: Source, layout: Layout, models: dict[str, xr.DataArray]
) -> Contrast:
    """Test the structure of the RDMs, and then the fits of any models."""
    if args.correction and layout.course is None:
        raise ValueError("--correction applies to a movie. Leave it out.")
    scores_choices = _scores_choices(args, source, layout)
    question = Question(
        effect=args.contrast,
        effect_as=args.effect_as,
        covariates=args.covariates or [],
        participants=_participants(args, source, layout),
        models=None,
        method="spearman" if args.method in BY_RANKS else "corr",
        n_permutations=args.n_samples or N_PERMUTATIONS,
        test=PointTest(correction=args.correction),
    )
    table = _read_trials(args, source, layout, question)
    options: dict[str, Any] = {"random_state": args.random_state, "n_jobs": args.n_jobs}
    over, by = layout.over_and_by
    options["progress"] = False  # the command has one bar for it all
    if table is None:
        options |= layout.keywords
    else:  # its dims are the subjects and the sessions, whatever their columns are called
        over, by = None, layout.course
        if by is not None and by == args.read_session:
            by = "session"

    def test(question: Question, **of_fits: Any) -> xr.Dataset:
        asked = Request.from_arguments(options | of_fits)
        opened = open_source(layout.data, table, asked, over)
        found = contrast_rdms(opened, question, over, by, asked)
        return found if by in (None, layout.course) else found.rename({by: layout.course})

    structure = test(question)
    if not models:
        return Contrast(structure, None, layout.course)
    if scores_choices:
        assert table is not None
        fits = contrast_choices(table, replace(question, models=models, method=None), None)
    else:
        features = read_features(args, list(unpack_one(layout.data).labels.conditions))
        of_fits = {"gaps": args.gaps, "features": features, "chances": read_chances(args)}
        fits = test(replace(question, models=models, method=args.method), **of_fits)
    return Contrast(structure, fits, layout.course)
