"""``rsa-complete plan --pilot``: how many subjects, and how many pairs or triplets."""

from __future__ import annotations

from argparse import Namespace
from typing import Any

import pandas as pd
import xarray as xr

from .. import inference
from ..adapters import unpack_one
from ..core.pairs import count_pairs
from ..errors import plural
from ..inference.planning import FEWEST_PAIRS
from ..io.targets import together
from . import outputs, wording
from .layout import find_layout, name_columns
from .models import read_models
from .source import Source, count_missing

USUAL_SUBJECTS = (5, 10, 20, 40)
USUAL_SHARES = (0.1, 0.25, 0.5, 1)  # of the pairs


def _read_pilot(args: Namespace) -> tuple[Any, dict[str, xr.DataArray]]:
    """The pilot and the models. It prints how they were read."""
    source = Source(args.pilot, args, with_catch=args.n_trials is not None)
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
    if args.n_trials is not None and source.is_table:
        return source.read_table(), models.rdms
    return layout.data, models.rdms


def _print_power(found: xr.DataArray) -> None:
    """A grid for each model."""
    _, unit, _ = map(str, found.dims)
    for number, name in enumerate(found["model"].values):
        grid = found.isel(model=number)
        effect = f"the pilot's mean fit is {grid['effect'].item():.3f}"
        claim = "above zero"
        if "against" in found.attrs:
            effect = f"the pilot's mean difference is {grid['effect'].item():.3f}"
            claim = f"different from {found.attrs['against']}"
        table = pd.DataFrame({"subjects": [f"{n:,}" for n in grid["n_subjects"].values]})
        for count in grid[unit].values:
            table[f"{count:,} {unit.removeprefix('n_')} each"] = [
                f"{cell.item():.2f} ({cell['lower'].item():.2f}-{cell['upper'].item():.2f})"
                for cell in grid.sel({unit: count})
            ]
        print(f"\nPower to find {name} {claim} ({effect}):")
        print(wording.as_lines(table, n_names=0))
    print(
        f"\nThe tests are at p < {found.attrs['alpha']:g}. In brackets is the "
        f"{found.attrs['level']:.0%} interval that a pilot of "
        f"{plural(found.attrs['n_pilot_subjects'], 'subject')} leaves."
    )
    if found.attrs.get("design") == "random":
        what = unit.removeprefix("n_")
        print(f"This is for random {what}. For those that plan deals out, add --design planned.")


def find_power(args: Namespace) -> None:
    """Say how much power each number of subjects and pairs or trials would give."""
    targets = outputs.given(args.output, args.plot)
    inputs = [*outputs.files_of(args.pilot, args.models), *outputs.given(args.read_conditions)]
    outputs.check_outputs(targets, inputs, args.overwrite)
    outputs.check_table_formats(outputs.given(args.output))
    if args.plot:
        outputs.check_picture_format(args.plot)

    pilot, models = _read_pilot(args)
    # The options that were not given keep the defaults of the function.
    names = "n_trials", "design", "method", "gaps", "alpha", "against"
    options = {name: getattr(args, name) for name in names}
    n_pairs = args.n_pairs
    if n_pairs is None and args.n_trials is None:
        n_possible = count_pairs(len(unpack_one(pilot).labels.conditions))
        usual = {max(round(share * n_possible), FEWEST_PAIRS) for share in USUAL_SHARES}
        n_pairs = sorted(usual)
    found = inference.power(
        models,
        pilot,
        n_subjects=args.n_subjects or USUAL_SUBJECTS,
        n_pairs=n_pairs,
        random_state=args.random_state,
        **{name: value for name, value in options.items() if value is not None},
    )
    _print_power(found)

    with together():
        if args.output:
            dims = ["model", *found.dims[:2]]
            table = found.to_dataframe(dim_order=dims).reset_index()
            table = table[[*dims, "power", "lower", "upper"]]
            outputs.write_table(table, args.output, args.overwrite)
        if args.plot:
            from .. import plot

            outputs.write_figure(plot.power(found)[0].figure, args.plot, args.overwrite)
    if targets:
        print(f"Wrote {', '.join(map(str, targets))}")
