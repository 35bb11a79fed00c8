"""``rsa-complete plan``: which pairs to collect, or with a pilot, how many."""

from __future__ import annotations

import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from .. import inference
from ..adapters import unpack_one
from ..core.pairs import count_pairs
from ..design import plan_pairs
from ..errors import plural
from ..inference.planning import FEWEST_PAIRS
from ..io.conditions import read_lines
from ..io.formats import TableFormat, format_of, write_rows
from ..io.formats.text import write_csv
from ..io.targets import check_writable_format, replacing, together
from . import outputs, wording
from .layout import find_layout, name_columns
from .models import read_models
from .source import Source, count_missing

USUAL_SUBJECTS = (5, 10, 20, 40)
USUAL_SHARES = (0.1, 0.25, 0.5, 1)  # of the pairs
POWER_COLUMNS = ["model", "n_subjects", "n_pairs", "power", "lower", "upper"]


def _choose_pairs(args: Namespace) -> None:
    """Choose which pairs to collect."""
    conditions: Any = args.conditions
    inputs = [Path(conditions[0]), *outputs.given(args.collected)]
    if args.output:
        outputs.check_outputs([args.output], inputs, args.overwrite)
        check_writable_format(args.output)
        if not isinstance(format_of(args.output), TableFormat):
            raise ValueError(
                f"A plan is a table. Write it to .csv, .tsv or .xlsx, not {args.output.suffix}."
            )
    if len(conditions) == 1 and conditions[0].isdecimal():
        conditions = int(conditions[0])
    elif len(conditions) == 1:
        conditions = read_lines(inputs[0], args.read_encoding)
    collected = Source([args.collected], args).dissimilarities if args.collected else None
    table = plan_pairs(
        conditions,
        args.n_pairs,
        1 if args.n_subjects is None else args.n_subjects,
        collected=collected,
        random_state=args.random_state,
    )
    if isinstance(conditions, int) and (collected is None or Source.is_unlabelled(collected)):
        table.iloc[:, 1:] += 1  # people and MATLAB count from one
    rows = [list(table.columns), *table.to_numpy(dtype=object).tolist()]
    if args.output:
        with replacing(args.output, args.overwrite) as temporary:
            write_rows(rows, temporary)
        print(f"Wrote {plural(len(table), 'pair')} to {args.output}")
    else:
        write_csv(rows, sys.stdout, ",")


def _read_pilot(args: Namespace) -> tuple[xr.DataArray, dict[str, xr.DataArray]]:
    """The pilot and the models. It prints how they were read."""
    source = Source(args.pilot, args)
    models = read_models(args, source, args.pilot)
    layout = find_layout(name_columns(source.dissimilarities, args))
    layout.warn_of_one_person()
    if layout.course is not None:
        raise ValueError(
            f"The pilot runs along {layout.course!r}. Save one point of it, and use that."
        )
    n_conditions = len(unpack_one(layout.data).labels.conditions)
    if args.conditions not in ([], [str(n_conditions)]):
        raise ValueError(
            f"The power holds for the pilot's {n_conditions} conditions. Leave the conditions out."
        )
    print(source.describe(), *models.notes, count_missing(layout.data), sep="\n", flush=True)
    return layout.data, models.rdms


def _print_power(found: xr.DataArray) -> None:
    """A grid for each model."""
    for number, name in enumerate(found["model"].values):
        grid = found.isel(model=number)
        effect = f"the pilot's mean fit is {grid['effect'].item():.3f}"
        claim = "above zero"
        if "against" in found.attrs:
            effect = f"the pilot's mean difference is {grid['effect'].item():.3f}"
            claim = f"different from {found.attrs['against']}"
        table = pd.DataFrame({"subjects": [f"{n:,}" for n in grid["n_subjects"].values]})
        for n_pairs in grid["n_pairs"].values:
            table[f"{n_pairs:,} pairs each"] = [
                f"{cell.item():.2f} ({cell['lower'].item():.2f}-{cell['upper'].item():.2f})"
                for cell in grid.sel(n_pairs=n_pairs)
            ]
        print(f"\nPower to find {name} {claim} ({effect}):")
        print(wording.as_lines(table, n_names=0))
    print(
        f"\nThe tests are at p < {found.attrs['alpha']:g}. In brackets is the "
        f"{found.attrs['level']:.0%} interval that a pilot of "
        f"{plural(found.attrs['n_pilot_subjects'], 'subject')} leaves."
    )
    print("This is for random pairs. With those that plan deals out, it can be about 0.1 lower.")


def _find_power(args: Namespace) -> None:
    """Say how much power each number of subjects and pairs would give."""
    targets = outputs.given(args.output, args.plot)
    inputs = [*outputs.files_of(args.pilot, args.models), *outputs.given(args.read_conditions)]
    outputs.check_outputs(targets, inputs, args.overwrite)
    outputs.check_table_formats(outputs.given(args.output))
    if args.plot:
        outputs.check_picture_format(args.plot)

    pilot, models = _read_pilot(args)
    n_possible = count_pairs(len(unpack_one(pilot).labels.conditions))
    usual_pairs = sorted({max(round(share * n_possible), FEWEST_PAIRS) for share in USUAL_SHARES})
    # The options that were not given keep the defaults of the function.
    options = {name: getattr(args, name) for name in ("method", "gaps", "alpha", "against")}
    found = inference.power(
        models,
        pilot,
        n_subjects=args.n_subjects or USUAL_SUBJECTS,
        n_pairs=args.n_pairs or usual_pairs,
        random_state=args.random_state,
        **{name: value for name, value in options.items() if value is not None},
    )
    _print_power(found)

    with together():
        if args.output:
            table = found.to_dataframe(dim_order=POWER_COLUMNS[:3]).reset_index()
            outputs.write_table(table[POWER_COLUMNS], args.output, args.overwrite)
        if args.plot:
            from .. import plot

            outputs.write_figure(plot.power(found)[0].figure, args.plot, args.overwrite)
    if targets:
        print(f"Wrote {', '.join(map(str, targets))}")


def plan(args: Namespace) -> None:
    """Choose which pairs to collect, or with a pilot, say how many."""
    if args.pilot:
        if not args.models or args.collected:
            raise ValueError("With --pilot, name the --models to find, and leave --collected out.")
        _find_power(args)
        return
    for flag in ("models", "against", "method", "gaps", "alpha", "plot"):
        if getattr(args, flag) is not None:
            raise ValueError(f"--{flag} applies to the power of a study. Add --pilot.")
    _choose_pairs(args)
