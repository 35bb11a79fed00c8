"""Model RDMs from a table that has a row for each stimulus."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..adapters.containers.convert import labelled_array
from ..adapters.containers.features import UNLIKE_UNITS
from ..adapters.labels.cells import Missing, is_number, list_columns
from ..api.loading import reading_from
from ..core.arrays import Values
from ..core.pairs import check_stack_size, to_square
from ..core.stack import COLUMN, ROW
from ..errors import show_some, worded
from .scales import Scale, distances, evident_scale, given_scales
from .stimuli import Stimuli, check_columns, open_stimuli

Columns = Hashable | Sequence[Hashable] | None
SCALE = "scale"  # the attr of a model that says how it was made


def _varies(vector: Values) -> bool:
    """Whether a model predicts anything. That of two stimuli can only tell them apart."""
    known = vector[~np.isnan(vector)]
    return bool(known.any() and (len(vector) == 1 or np.ptp(known) > 0))


def _find_scales(
    stimuli: Stimuli, needed: list[Hashable], given: dict[Hashable, Scale]
) -> dict[Hashable, Scale]:
    """The scale of each column that is ``needed``. Those with two readings are refused together."""
    table = stimuli.columns
    found = {name: given.get(name) or evident_scale(table[name]) for name in needed}
    unclear = [name for name, scale in found.items() if scale is None]
    for name in unclear:
        if others := [own for own in table[name].dropna().unique() if not is_number(str(own))]:
            raise ValueError(
                f"The column {name!r} has {show_some(others)} in place of plain numbers. Correct "
                "that, or name it in missing= if it marks a gap. If the numbers are codes, name "
                "the column in categorical=, or in index= if they name the stimuli."
            )
    if unclear:
        raise ValueError(
            f"There are whole numbers in {show_some(unclear, 20)}, which could stand for "
            "categories or for amounts. Name each such column in categorical=, numeric=, ordinal= "
            "or circular=."
        )
    return {name: scale for name, scale in found.items() if scale is not None}


def _combined(name: Hashable, parts: Values, kinds: set[str], standardize: bool | None) -> Values:
    """The Euclidean distances ``(n_pairs,)``, from those ``(k, n_pairs)`` in each column."""
    known = ~np.isnan(parts)
    spreads = np.sqrt(np.nansum(parts**2, axis=1) / np.maximum(known.sum(axis=1), 1))
    varied = spreads[spreads > 0]
    are_unlike = len(kinds) > 1 or varied.max(initial=0) > UNLIKE_UNITS * varied.min(initial=np.inf)
    if standardize is None and are_unlike:
        raise ValueError(
            f"The columns of {name!r} seem to have different units, so one might drown out the "
            "others. Pass standardize=True to give each the same weight, or standardize=False to "
            "keep their units."
        )
    if standardize:
        parts = parts / np.where(spreads > 0, spreads, 1)[:, None]
    return np.asarray(np.linalg.norm(parts, axis=0))


def _labelled(vectors: dict[Hashable, Values], stimuli: Stimuli) -> xr.Dataset:
    """A square for each model. Further names of the stimuli label its rows too."""
    names, *_ = [*stimuli.names.values(), None]
    labels = None if names is None else pd.Index(names, tupleize_cols=False).to_numpy()
    if clashes := {ROW, COLUMN}.intersection(vectors):
        raise ValueError(f"The result needs the name {clashes.pop()!r}. Rename that column.")
    models = xr.Dataset({k: labelled_array(to_square(own), labels) for k, own in vectors.items()})
    for name, others in list(stimuli.names.items())[1:]:
        if name not in models.variables and name != "":
            models.coords[name] = ROW, pd.Index(others, tupleize_cols=False).to_numpy()
    return models


def models_from_table(
    table: Any,
    *,
    columns: Columns = None,
    index: Hashable | None = None,
    categorical: Columns = None,
    numeric: Columns = None,
    ordinal: Columns | Mapping[Hashable, Sequence[Any] | None] = None,
    circular: Mapping[Hashable, float] | None = None,
    combine: Mapping[Hashable, Sequence[Hashable]] | None = None,
    standardize: bool | None = None,
    missing: Missing = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    variable: str | None = None,
) -> xr.Dataset:
    """Make a model RDM from each column of a table that has a row for each stimulus.

    A column of words gives 0 for the same category and 1 for different ones. A column of numbers
    gives their absolute difference. Whole numbers that recur could be either, so you must say which
    they are. A missing cell leaves gaps in that model, at all pairs of its stimulus.

    Parameters
    ----------
    table : DataFrame, dict of columns, or a .csv, .tsv or .xlsx file with a header
    columns : str or sequence of str, optional
        Those that are to give a model each. By default all do that are not in ``combine``, except
        for names and for columns that are constant.
    index : str, optional
        The column that names the stimuli. By default it is the DataFrame's index, or else the first
        column with a different word in each row, or with a name such as "id". Other such columns
        become further labels, by which data can be matched too.
    categorical, numeric : str or sequence of str, optional
        Columns of categories, and of amounts.
    ordinal : sequence of str, or dict, optional
        Columns whose distance is the number of steps between two levels. For words, give the levels
        in their order, as in ``{"size": ["small", "medium", "large"]}``. An ordered Categorical of
        pandas is ordinal by itself.
    circular : dict, optional
        Columns of angles, each with its period, as in ``{"orientation": 180}``. The distance is the
        shorter way round.
    combine : dict, optional
        Models of several columns, as in ``{"colour": ["L", "a", "b"]}``. Their distance is
        Euclidean: the root of the sum of the columns' squared distances.
    standardize : bool, optional
        Whether the columns of such a model first get the same spread. By default they keep their
        units, but you must choose if their kinds differ, or their spreads by a factor of ten.
    missing, decimal, delimiter, encoding, variable
        As for `read`.

    Returns
    -------
    Dataset, with a variable ``(n, n)`` for each model
        It serves as the models of `inference`, and as ``features=``. Each model's attr "scale" says
        how its columns were read.

    Examples
    --------
    >>> from rsa_complete import models_from_table
    >>> stimuli = {
    ...     "name": ["cat", "dog", "car"],
    ...     "kind": ["animal", "animal", "vehicle"],
    ...     "length": [0.5, 1.0, 4.0],
    ... }
    >>> models = models_from_table(stimuli)
    >>> models["kind"].values[0], float(models["length"].loc["dog", "car"])
    (array([0., 0., 1.]), 3.0)
    """
    reading = reading_from(locals())
    if not isinstance(circular, Mapping | None):
        example = worded("circular={'hue': 360}", "--circular hue=360")
        raise TypeError(f"A circular column needs its period, as in {example}.")
    if not isinstance(ordinal, Mapping):
        ordinal = dict.fromkeys(list_columns(ordinal))
    given = given_scales(list_columns(categorical), list_columns(numeric), ordinal, circular or {})
    joint = {name: list_columns(own) for name, own in (combine or {}).items()}
    in_joint = [name for own in joint.values() for name in own]
    chosen = list_columns(columns)

    stimuli = open_stimuli(table, index, {*given, *in_joint, *chosen}, reading)
    known = [*stimuli.columns, *stimuli.names]
    for name, scale in given.items():
        check_columns([name], known, scale.kind)
    check_columns(in_joint, known, "combine")
    check_columns(chosen, known, "columns")
    single = [name for name in stimuli.columns if name not in in_joint]
    recipes = {name: [name] for name in (single if columns is None else chosen)}
    if clashes := set(joint).intersection(recipes):
        raise ValueError(f"A column is called {clashes.pop()!r} too. Rename it in combine=.")
    recipes |= joint
    check_stack_size(len(recipes), len(stimuli.columns))

    needed = list(dict.fromkeys(name for own in recipes.values() for name in own))
    scales = _find_scales(stimuli, needed, given)
    parts = {name: distances(stimuli.columns[name], scale) for name, scale in scales.items()}
    vectors = {}
    for name, own in recipes.items():
        kinds = {scales[column].kind for column in own}
        vector = parts[own[0]]
        if len(own) > 1:
            vector = _combined(name, np.array([parts[k] for k in own]), kinds, standardize)
        if _varies(vector):
            vectors[name] = vector
        elif name in (*chosen, *joint, *given):
            raise ValueError(
                f"As a model, {name!r} puts all stimuli equally far apart. Leave it out."
            )
    if not vectors:
        raise ValueError(
            "No column makes some stimuli more alike than others. Add one of categories or numbers."
        )

    models = _labelled(vectors, stimuli)
    for name in vectors:
        kinds_in_order = dict.fromkeys(scales[column].kind for column in recipes[name])
        models[name].attrs[SCALE] = " and ".join(kinds_in_order)
    return models
