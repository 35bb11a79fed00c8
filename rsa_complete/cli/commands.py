"""The commands that fill, fit and check RDMs, and those that demonstrate the package."""

from __future__ import annotations

from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from ..adapters import unpack_one
from ..adapters.containers.convert import labelled_array
from ..adapters.containers.squares import expand
from ..api import complete
from ..api.denoising import denoise
from ..api.estimation import estimate, estimate_group
from ..api.fitting import fit_trials
from ..api.groups import complete_group
from ..api.writing import write
from ..core.pairs import components, degrees
from ..errors import warn
from ..evaluation.validation import cross_validate
from ..io.targets import check_writable_format, together
from ..pipeline.batch import as_rows
from ..pipeline.gaps import explain_gaps
from ..pipeline.measures import is_squared
from .features import read_features
from .outputs import (
    check_outputs,
    check_picture_format,
    check_table_formats,
    files_of,
    given,
    write_figure,
    write_table,
)
from .source import Source, count_missing

if TYPE_CHECKING:
    from .layout import Layout

MOST_CHECKED = 8  # RDMs that check cross-validates
FEATURES_WERE_NOT_TESTED = (
    "No model was tested: the estimates were drawn toward the features, so do not compare them "
    "with those. To test models, pass the original data to rsa-complete compare, or to "
    "rsa_complete.inference in Python."
)
FILLS_ARE_FOR_PICTURES = (
    "Filled RDMs are for pictures. To test models, give the data with their gaps to "
    "rsa-complete compare."
)


def _check_fitted_outputs(args: Namespace, picture: Path | None = None) -> None:
    """`check_outputs` for a command that writes RDMs and their errors."""
    tables = given(args.output, args.std)
    features = args.features or []
    inputs = files_of(args.input) + features + given(args.read_conditions)
    check_outputs(tables + given(picture), inputs, args.overwrite)
    for path in tables:
        check_writable_format(path)


def _draw(partial: xr.DataArray, completed: xr.DataArray, path: Path, overwrite: bool) -> None:
    """Save the first RDM with gaps beside its completion."""
    from .. import plot

    has_gaps = np.isnan(as_rows(unpack_one(partial).values)).any(axis=1)
    figure = plot.completion(partial, completed, rdm=int(np.argmax(has_gaps)))[0].figure
    write_figure(figure, path, overwrite)


def fill(args: Namespace) -> None:
    """Complete the matrices in a file."""
    if not args.group and (args.over or args.method == "mean"):
        raise ValueError("--over and --method mean pool the matrices. Add --group.")
    _check_fitted_outputs(args, args.plot)
    if args.plot:
        check_picture_format(args.plot)
    source = Source(args.input, args)
    data = source.dissimilarities
    stack = unpack_one(data)
    method = args.method or ("auto" if args.group or args.features else "geometric")
    options = {name: getattr(args, name) for name in ("squared", "random_state", "n_jobs")}
    options |= {"method": method, "bounds": source.bounds(args.bounds)}
    options["features"] = read_features(args, list(stack.labels.conditions))
    if args.group:
        dims = [str(axis.name) for axis in stack.labels.axes]
        options["over"] = args.over or (None if "time" in dims else dims)
    else:
        options["n_components"] = args.n_components
    if args.std:
        result = (estimate_group if args.group else estimate)(data, **options)
        completed = result.completed
    else:
        completed = (complete_group if args.group else complete)(data, **options)

    with together():
        write(source.as_given(completed), args.output, overwrite=args.overwrite)
        if args.std:
            write(result.std, args.std, overwrite=args.overwrite)
        if args.plot:
            _draw(data, completed, args.plot, args.overwrite)
    missing, left = (int(np.isnan(s.values).sum()) for s in (stack, unpack_one(completed)))
    print(source.describe())
    print(
        f"Filled {missing - left:,} of {missing:,} missing pairs with {'group ' * args.group}"
        f"method {method}; {left:,} could not be reached."
    )
    print(FILLS_ARE_FOR_PICTURES)
    if args.features:
        print(FEATURES_WERE_NOT_TESTED)
    print(f"Wrote {', '.join(map(str, filter(None, (args.output, args.std, args.plot))))}")


def _denoise(source: Source, features: Any, args: Namespace) -> str:
    """Write the estimates from ratings, sorts or matrices, and say what was done."""
    if args.std:
        raise ValueError(
            "--std applies to triplets, rankings and arrangements only. Leave it out, or use "
            "fill --std."
        )
    fitted = denoise(
        source.dissimilarities,
        counts=source.counts,
        features=features,
        bounds=source.task.bounds,
        random_state=args.random_state,
        n_jobs=args.n_jobs,
    )
    as_given = fitted if source.top is None else source.turned_back(fitted)
    write(as_given, args.output, overwrite=args.overwrite)
    if source.counts is None:
        return (
            "The input holds matrices and no trials, so every value counted alike. The "
            "observed values were replaced by estimates too; fill keeps them."
        )
    return "Estimated every pair, trusting each by its number of trials."


def _describe_accuracy(facts: dict[Any, Any]) -> str:
    """The attrs of a fit to trials, in words."""
    if not facts["n_held_out"]:
        return "There is only one trial, so none could be held out, and it has no standard errors."
    share, chance = f"{facts['held_out_accuracy']:.1%}", f"chance is {facts['chance']:.1%}"
    if "held_out_r" not in facts:
        return f"Predicted {share} of {facts['n_held_out']:,} held-out trials; {chance}."
    return (
        f"Predicted the distances of {facts['n_held_out']:,} held-out trials with r = "
        f"{facts['held_out_r']:.2f}, and the longer of two in {share}; {chance}."
    )


def fit(args: Namespace) -> None:
    """Estimate every pair from a table of sparse trials."""
    _check_fitted_outputs(args)
    source = Source(args.input, args, to_fit=True)
    features = read_features(args, list(unpack_one(source.dissimilarities).labels.conditions))
    if source.trials is None:
        outcome = _denoise(source, features, args)
    else:
        fitted, std = fit_trials(
            source.task, source.trials, features, args.random_state, args.n_jobs, None
        )
        outcome = _describe_accuracy(fitted.attrs)
        keeps_attrs = args.output.suffix.lower() in (".nc", ".nc4", ".h5", ".hdf5")
        fitted = fitted if keeps_attrs else fitted.drop_attrs()
        with together():
            write(fitted, args.output, overwrite=args.overwrite)
            if args.std:
                write(std, args.std, overwrite=args.overwrite)
    print(f"{source.describe()}\n{outcome}")
    if features:
        print(FEATURES_WERE_NOT_TESTED)
    print(f"Wrote {', '.join(map(str, filter(None, (args.output, args.std))))}")


def _print_understanding(source: Source, args: Namespace) -> Layout | None:
    """What ``compare`` would take the data for, unless it would refuse them."""
    from ..inference.description import describe
    from .layout import find_layout, name_columns

    data = name_columns(source.dissimilarities, args)
    try:
        layout = find_layout(data)
    except ValueError as refusal:
        warn(f"compare would stop here. {refusal}")
        print(replace(describe(data), warnings=[]))
        return None
    understood = describe(layout.data, by=None if layout.course is None else str(layout.course))
    print(replace(understood, warnings=[]))  # those are in Python's words
    return layout


def _print_screening(source: Source, layout: Layout | None, args: Namespace) -> None:
    """Who stands out, where that can be asked, and with ``--screening`` the whole table."""
    from . import screening

    if args.screening is None:
        found = layout and screening.screening_if_any(source, layout, args.n_jobs)
    elif layout is None:
        raise ValueError("It is not clear which RDMs are whose, so leave --screening out.")
    else:
        found = screening.find_screening(source, layout, args.n_jobs)
    if layout is None or found is None:
        return
    if layout.course is None:
        print("", *screening.as_lines(found), sep="\n")
    if args.screening:
        write_table(found.table, args.screening, args.overwrite)
        print(f"Wrote {args.screening}")
    print()


def check(args: Namespace) -> None:
    """Say what is missing, who stands out, and how well each method would do."""
    if args.screening:
        inputs = files_of(args.input, args.features) + given(args.read_conditions)
        check_outputs([args.screening], inputs, args.overwrite)
        check_table_formats([args.screening])
    source = Source(args.input, args, with_catch=True)
    stack = unpack_one(source.dissimilarities)
    rows = as_rows(stack.values)
    known = ~np.isnan(rows)
    print(source.describe())
    print(count_missing(source.dissimilarities))
    layout = _print_understanding(source, args)
    if advice := source.advice():
        print(advice)
    counts = degrees(known)
    print(f"Pairs per condition: {counts.min()} to {counts.max()}, median {np.median(counts):g}")
    broken = [row for row, mine in enumerate(known) if components(mine).any()]
    where = f" ({len(broken):,} of {len(rows):,} matrices)" if len(rows) > 1 else ""
    print(f"Connected: {'no' + where if broken else 'yes'}")
    for row in broken[:3]:
        print(f"  {stack.labels.rdm(row)}: {explain_gaps(rows[row], stack.labels)}")
    if broken and len(rows) > 1 and not components(known.sum(axis=0) > 0).any():
        print("  Together they are connected, so fill --group can reach these pairs.")
    _print_screening(source, layout, args)

    chosen = np.unique(np.linspace(0, len(rows) - 1, MOST_CHECKED).round().astype(int))
    conditions = list(stack.labels.conditions)
    sample = labelled_array(expand(rows[chosen], len(conditions)), conditions, rdm=None)
    options = {"random_state": args.random_state, "n_jobs": args.n_jobs}
    options["features"] = read_features(args, conditions)
    scores = cross_validate(
        sample, args.methods, squared=is_squared(stack, args.squared), **options
    )
    if not scores["n_held_out"].any():
        print("Too few pairs to hold any out, so the methods cannot be compared.")
        return
    which = f" (mean of {len(chosen)} of {len(rows):,} RDMs)" if len(rows) > 1 else ""
    print(f"Accuracy on held-out pairs{which}:\n  {'method':10} {'r':>6} {'RMSE':>10}")
    for method, r, rmse in zip(
        args.methods, *scores[["r", "rmse"]].mean("rdm").values(), strict=True
    ):
        print(f"  {method:10} {float(r):6.2f} {float(rmse):10.3g}")


def demo(_: Namespace) -> None:
    """Run the simulated study."""
    from .demo import run_demo

    run_demo()


def paper(args: Namespace) -> None:
    """Redo the paper's evaluation."""
    check_picture_format(Path("figure.png"))
    from . import paper

    if args.data and not args.data.is_dir():
        raise FileNotFoundError(
            f"There is no folder {args.data}. Check the name, or leave --data out."
        )
    args.output.mkdir(parents=True, exist_ok=True)
    check_outputs([args.output / name for name in paper.OUTPUTS], [], args.overwrite)
    real = paper.find_real_sets(args.data) if args.data else {}
    if absent := [name for name in paper.REAL_SETS if name not in real]:
        print(f"Left out, because --data holds no file of that name: {', '.join(absent)}")
    setting = paper.FULL if args.full else paper.QUICK
    paper.redo_paper(
        args.output, real, setting, args.overwrite, lambda p: print(f"Wrote {p}", flush=True)
    )
