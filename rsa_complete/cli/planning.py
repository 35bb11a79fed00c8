"""``rsa-complete plan``: which pairs or triplets to collect, or with a pilot, how many."""

from __future__ import annotations

import re
import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from ..adapters.labels.cells import as_labels, is_number
from ..design import models_from_table, plan_pairs, plan_triplets
from ..design.names import NAMING
from ..errors import plural, warn
from ..io.conditions import read_lines
from ..io.formats.text import write_csv
from ..io.plans import as_rows, check_plan_format, files_of_plan, write_plan
from ..trials.plans import ITEMS_OF_TRIPLETS, KIND, items_of_plan
from . import outputs
from .models import read_chances
from .source import Source
from .stimuli import holds_stimuli, read_cells, read_stimulus_names

OF_POWER = ("models", "against", "method", "gaps", "alpha", "plot", "design")
OF_PLANS = ("collected", "n_catch", "n_repeats", "anchored", "chances", "oversample")


def _is_table(path: Path, args: Namespace) -> bool:
    """Whether a file is a table of stimuli, and no list of names that have commas."""
    if not holds_stimuli(path, args):
        return False
    if path.suffix.lower() in (".xlsx", ".xlsm") or args.index is not None:
        return True
    first_line = path.read_bytes().partition(b"\n")[0].decode(errors="ignore")
    is_a_header = any(NAMING.fullmatch(own.strip('\ufeff "\r')) for own in first_line.split(","))
    # Such as "Curie, Marie", or in a plain text file "Austin,TX".
    comma = "," if path.suffix.lower() == ".txt" else ", "
    return is_a_header or comma not in first_line


def _read_conditions(args: Namespace) -> Any:
    """Their number or their labels."""
    if len(args.conditions) > 1:
        return args.conditions
    (word,) = args.conditions
    if word.isdecimal():
        return int(word)
    if not _is_table(Path(word), args):
        names = read_lines(Path(word), args.read_encoding)
        has_cells = all(re.search(r"[,;]\S|\t", str(name)) for name in names)
        if has_cells and re.search(r"[A-Za-z]", str(names[:1])):
            warn(
                f"Each line of {word} was taken for one name, even the first, {names[0]!r}. If it "
                "is a table of stimuli, it needs a column of names, which you name with --index."
            )
        return names
    column, names = read_stimulus_names(Path(word), args)
    print(f"Took {len(names):,} conditions from the column {column!r} of {word}", file=sys.stderr)
    return names


def _oversampled(args: Namespace) -> xr.DataArray:
    """The proportions of ``--oversample``: its factor within a category, and one between two."""
    column, _, factor = args.oversample.rpartition("=")
    if not (column and is_number(factor)) or args.chances:
        raise ValueError("--oversample takes a word such as category=3, in place of --chances.")
    table = Path(args.conditions[0])
    if len(args.conditions) > 1 or not holds_stimuli(table, args):
        raise ValueError("--oversample needs the conditions as a table that has their categories.")
    how = {"columns": column, "categorical": column, "index": args.index}
    differ = models_from_table(table, encoding=args.read_encoding, **how)[column]
    return differ.copy(data=1 + (float(factor) - 1) * (differ.values == 0))


def _read_collected(args: Namespace, conditions: Any) -> Any:
    """The data so far: an earlier plan of triplets, or else anything that gives RDMs."""
    if args.collected is None:
        return None
    cells = read_cells(args.collected, args)
    if args.n_trials is None or cells is None or not set(ITEMS_OF_TRIPLETS) <= set(cells):
        return Source([args.collected], args).dissimilarities
    if set(cells.iloc[:, 0]) >= set(ITEMS_OF_TRIPLETS) and len(cells) + 1 == cells.shape[1]:
        return Source([args.collected], args).dissimilarities  # a matrix of conditions so called
    shown = cells[list(ITEMS_OF_TRIPLETS)]
    shown = shown[(shown != "").all(axis=1)]
    labels = pd.Series(as_labels(shown.to_numpy().ravel().tolist())).to_numpy().reshape(-1, 3)
    if isinstance(conditions, int) and labels.dtype.kind == "i":
        labels = labels - 1
    return pd.DataFrame(labels, columns=ITEMS_OF_TRIPLETS)


def _make_plan(args: Namespace) -> pd.DataFrame:
    """The table that the flags ask for."""
    conditions = _read_conditions(args)
    collected = _read_collected(args, conditions)
    chances = _oversampled(args) if args.oversample else read_chances(args)
    options = {
        "n_subjects": 1 if args.n_subjects is None else args.n_subjects,
        "n_catch": args.n_catch or 0,
        "n_repeats": args.n_repeats or 0,
        "collected": collected,
        "random_state": args.random_state,
    }
    if args.n_trials is None:
        if args.anchored:
            raise ValueError(
                "--anchored applies to triplets. Use --n-trials in place of --n-pairs."
            )
        table = plan_pairs(conditions, args.n_pairs, chances=chances, **options)
    else:
        if chances is not None:
            raise ValueError("--chances and --oversample apply to pairs. Leave them out.")
        how = {"n_trials": args.n_trials, "anchored": bool(args.anchored)}
        table = plan_triplets(conditions, **how, **options)

    rdms = [own for own in (collected, chances) if isinstance(own, xr.DataArray)]
    if isinstance(conditions, int) and all(map(Source.is_unlabelled, rdms)):
        table[list(items_of_plan(table))] += 1  # people and MATLAB count from one
    return table


def _write_plan(args: Namespace) -> None:
    """Choose what to collect, and print or save it."""
    if args.output:
        check_plan_format(args.output)
    table = _make_plan(args)
    if not args.output:
        write_csv(as_rows(table), sys.stdout, ",")
        return

    inputs = [Path(args.conditions[0]), *outputs.given(args.collected, args.chances)]
    outputs.check_outputs(list(files_of_plan(table, args.output)), inputs, args.overwrite)
    first, *others = write_plan(table, args.output, args.overwrite)
    where = f"{len(others) + 1:,} files, from {first} to {others[-1]}" if others else first
    print(f"Wrote {plural(len(table), 'trial' if KIND in table else 'pair')} to {where}")


def plan(args: Namespace) -> None:
    """Choose which pairs or triplets to collect, or with a pilot, say how many."""
    if args.pilot and not args.models:
        raise ValueError("With --pilot, name the --models to find, and leave --collected out.")
    for name in OF_PLANS if args.pilot else OF_POWER:
        if getattr(args, name) is None:
            continue
        flag = f"--{name.replace('_', '-')}"
        if args.pilot:
            raise ValueError(f"With --pilot, name the --models to find, and leave {flag} out.")
        raise ValueError(f"{flag} applies to the power of a study. Add --pilot.")

    if args.pilot:
        from .power import find_power  # it loads the statistics

        find_power(args)
    else:
        _write_plan(args)
