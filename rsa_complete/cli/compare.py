"""``rsa-complete compare``: from files with gaps to a model comparison."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Hashable
from math import prod
from pathlib import Path

import numpy as np
import xarray as xr

from ..adapters import unpack_one
from ..core.comparisons import is_usable
from ..core.options import check_count
from ..errors import show_some, warn
from ..inference.along import VARIABLES as ALONG
from ..inference.study.labelling import COMPARISON
from ..inference.tables import COLUMNS, EACH_COLUMNS, PAIRWISE_COLUMNS
from ..io.targets import together
from ..pipeline.batch import as_rows
from ..trials.frames import ChoiceTrials
from . import outputs, wording
from .arguments import CHOICES
from .comparison import SHUFFLES, Comparison, Settings, compare_choices, compare_rdms
from .contrast import contrast
from .contrasting import check_contrast_flags
from .features import read_features
from .layout import Layout, find_layout, labels_along, labels_of_each_rdm, name_columns
from .models import read_chances, read_models
from .source import Source, count_missing
from .times import with_times

ACROSS_SUBJECTS = ("subjects", "both", "signs")
CLEARLY_NEGATIVE = 0.999  # a p-value against zero that means p < 0.001 on the other side
# What the results are called: in the tables, in their headings, and on the way from `inference`.
RESULTS = (*COLUMNS, *PAIRWISE_COLUMNS, *wording.HEADINGS.values(), "p_value", "bound")
RESULTS += (*ALONG, COMPARISON, "p_uncorrected", "statistic", "cluster")


def _check_outputs(args: Namespace) -> list[Path]:
    """The files to write, if all of them can be."""
    tables = outputs.given(args.output, args.pairwise, args.each, args.by_condition)
    targets = [*tables, *outputs.given(args.plot, args.report)]
    inputs = outputs.files_of(args.input, args.models, args.features)
    inputs = [*inputs, *outputs.given(args.read_conditions, args.chances, args.participants)]
    outputs.check_outputs(targets, inputs, args.overwrite)
    outputs.check_table_formats(tables)
    if args.plot:
        outputs.check_picture_format(args.plot)
    if args.report and args.report.suffix.lower() not in (".html", ".htm"):
        raise ValueError(f"The report is a web page. Call it {args.report.stem}.html.")
    return targets


def _keep_labels_apart(layout: Layout, with_each: bool) -> Layout:
    """Rename the labels that would share a column with a result, as one called "model" would."""
    clashing: list[Hashable] = []
    if layout.course is not None:  # the results keep every label of the course
        names = [layout.course, *labels_along(layout.data, [layout.course])]
        clashing += [name for name in names if name in RESULTS]
    if with_each:
        clashing += [name for name in labels_of_each_rdm(layout.data) if name in EACH_COLUMNS]
    return layout.without_names(clashing)


def _choose_test(args: Namespace, layout: Layout) -> str:
    """The test that was asked for, or else the one that the number of RDMs allows."""
    n_rdms = prod(unpack_one(layout.data).labels.shape) // layout.n_points
    if layout.course is None:
        rows = as_rows(unpack_one(layout.data).values)
        n_rdms = int(is_usable(rows, args.method).sum())
    if n_rdms != 1 or args.method == CHOICES:
        return args.test or "subjects"
    advice = "If a table holds several people, name their column with subject=."
    if args.test in ACROSS_SUBJECTS:
        raise ValueError(
            "There is only one RDM with values, so nothing can be tested across subjects. Use "
            f"--test conditions or --test permutations. {advice}"
        )
    if args.test is None:
        warn(f"There is only one RDM with values, so it was tested by permutations. {advice}")
    return args.test or "permutations"


def _check_flags(args: Namespace, test: str, layout: Layout) -> None:
    """Refuse flags that would have no effect."""
    if args.n_samples is not None:
        check_count("--n-samples", args.n_samples, least=2)
        if test == "subjects":
            raise ValueError("--n-samples applies to the bootstraps and permutations of --test.")
    if args.weights and test != "subjects":
        raise ValueError("--weights applies to --test subjects. Leave it out.")
    is_correctable = test in SHUFFLES or (test, args.correction) == ("subjects", "fdr")
    if args.correction and (layout.course is None or not is_correctable):
        raise ValueError(
            "--correction applies to a movie, with --test permutations or --test signs. With "
            "--test subjects, it can be fdr."
        )
    if args.covariate_models and (test not in SHUFFLES or args.each):
        raise ValueError(
            "--covariate-models applies to --test permutations or --test signs, without --each."
        )
    if args.pairwise and test in SHUFFLES:
        raise ValueError(
            "Permutations cannot test one model against another. Leave --pairwise out, or choose "
            "another --test."
        )


def _covariates(args: Namespace, models: dict[str, xr.DataArray]) -> list[str]:
    """The names of the models to hold constant."""
    names = args.covariate_models or []
    if not set(names) < set(models):
        raise ValueError(
            f"--covariate-models takes the names of some of the models ({show_some(models, 10)}), "
            "and must leave one to test."
        )
    return names


def _run(
    args: Namespace, source: Source, layout: Layout, models: dict[str, xr.DataArray]
) -> Comparison:
    """The comparison that the flags ask for."""
    test = _choose_test(args, layout)
    _check_flags(args, test, layout)
    if test in ACROSS_SUBJECTS:
        layout.warn_of_one_person()
    with_each = args.each is not None
    if args.method != CHOICES:
        features = read_features(args, list(unpack_one(layout.data).labels.conditions))
        how = test, args.method, args.gaps, args.n_samples, args.correction, features
        more = read_chances(args), args.weights, _covariates(args, models)
        settings = Settings(*how, args.random_state, args.n_jobs, *more)
        return compare_rdms(layout, models, settings, with_each)

    if not isinstance(source.trials, ChoiceTrials):
        raise ValueError(
            "--method choices needs triplets or rankings. Name their items= and choice=, or their "
            "anchor= and ranked=."
        )
    if test != "subjects" or layout.course is not None or args.features or args.chances:
        raise ValueError(
            "--method choices tests across subjects, with no features and nothing kept apart. "
            "Leave --test, --features, --chances and --along out, or choose another --method."
        )
    return compare_choices(source.trials, source.dissimilarities, models, with_each, args.weights)


def _warn_of_misreadings(comparison: Comparison, source: Source, method: str) -> None:
    """Say where the numbers do not mean what they seem to."""
    # The tests along a course say this themselves.
    is_told = comparison.provenance.function in ("permutation_test", "eval_along")
    is_cosine = method.startswith("cosine") and not is_told
    if is_cosine and np.nanmin(source.dissimilarities.values) >= 0:
        warn(
            "No dissimilarity is negative, so even an unrelated model has a cosine far above "
            "zero, and the test against zero means nothing. Compare the models with each other, "
            "or use --method corr."
        )
    could_be_similarities = source.top is None and source.trials is None
    if could_be_similarities and (comparison.fits["p_zero"] > CLEARLY_NEGATIVE).all():
        warn(
            "Every model fits clearly below zero. If the data are similarities, give the top of "
            "their scale with similarity_max=."
        )


def _describe_input(source: Source, layout: Layout, method: str) -> list[str]:
    """Lines on how the data were read."""
    lines = [*source.describe().splitlines(), *layout.describe_course()]
    differences = layout.pooled_labels()
    if len(differences) > 1:
        lines.append(f"Pooled over: {', '.join(differences)}")
    if isinstance(source.trials, ChoiceTrials) and method != CHOICES:
        lines.append(
            "The RDMs were counted from choices, so their fits grow with the number of trials. Do "
            "not compare them between groups with different numbers; --method choices can."
        )
    return lines


def _print(comparison: Comparison) -> None:
    """The tables, for reading."""
    print(f"\n{wording.heading(comparison)}:")
    print(wording.as_lines(wording.main_table(comparison)))
    print(*wording.footnotes(comparison), sep="\n")
    if comparison.provenance.weighting not in (None, "even"):
        print("The pairs were not drawn evenly, so they were weighted by their chances.")
    if comparison.course is None and not comparison.pairwise.empty:
        print("\nDifferences between models:")
        print(wording.as_lines(wording.for_reading(comparison.pairwise), n_names=2))


def _write(
    args: Namespace,
    comparison: Comparison,
    source: Source,
    layout: Layout,
    models: dict[str, xr.DataArray],
    reading: list[str],
) -> None:
    """Every file that was asked for."""
    tables = comparison.fits, comparison.pairwise, comparison.each
    for table, path in zip(tables, (args.output, args.pairwise, args.each), strict=True):
        if path is not None:
            outputs.write_table(table, path, args.overwrite)
    if args.plot:
        from .figures import draw_comparison

        outputs.write_figure(draw_comparison(comparison), args.plot, args.overwrite)
    if args.report:
        from .report import build_report

        page = build_report(comparison, source, layout, models, reading, args)
        outputs.write_page(page, args.report, args.overwrite)


def _compare_models(args: Namespace) -> None:
    """Test the models on all the subjects together."""
    args.method = args.method or "corr"
    source = Source(args.input, args)
    models = read_models(args, source, args.input)
    data, along = with_times(name_columns(source.dissimilarities, args), args)
    layout = find_layout(data, along, args.over)
    layout = _keep_labels_apart(layout, args.each is not None)
    reading = [*_describe_input(source, layout, args.method), *models.notes]
    print(*reading, count_missing(layout.data), sep="\n", flush=True)

    comparison = _run(args, source, layout, models.rdms)
    _warn_of_misreadings(comparison, source, args.method)
    _print(comparison)
    with together():
        _write(args, comparison, source, layout, models.rdms, reading)


def compare(args: Namespace) -> None:
    """Compare models with the RDMs or the trials in some files, or contrast their people."""
    check_contrast_flags(args)
    targets = _check_outputs(args)
    if args.contrast is None:
        _compare_models(args)
    else:
        contrast(args)
    if targets:
        print(f"\nWrote {', '.join(map(str, targets))}")
