"""The data, the models and the options of every function here, checked once."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, get_args

import numpy as np
import xarray as xr

from ..adapters import unpack_one
from ..adapters.features import with_features
from ..adapters.matching import match_conditions
from ..adapters.models import named_stacks, on_conditions
from ..adapters.union import unpack_united
from ..core.comparisons import COMPARISONS, TAUS
from ..core.options import Dims, Names, Options, RandomState, as_names, as_seed, check_choice
from ..core.pairs import Array
from ..core.stack import Labels, Stack
from ..errors import EmptyRDMWarning, SharedGapsWarning, plural, warn, warning_once
from .standins import GapPolicy

WHOLE_RDM_METHODS = ("cosine_cov", "corr_cov", "neg_riem_dist", "bures", "bures_metric")


class Request(NamedTuple):
    """The options that the functions here share; `compare` describes each."""

    gaps: str
    descriptor: str | None
    conditions: Sequence[Any] | None
    features: Any
    dims: Dims
    random_state: RandomState
    n_jobs: int | None
    progress: bool | None

    def to_options(self) -> Options:
        """Those under which gaps are predicted."""
        seed = as_seed(self.random_state)
        return Options("auto", seed=seed, n_jobs=self.n_jobs, progress=self.progress)


class Models(NamedTuple):
    """Model RDMs ``(n_models, n_pairs)`` on the conditions of the data."""

    names: list[str]
    rows: Array


def check_comparison(method: str, gaps: str = "ignore") -> str:
    """The method by rsatoolbox's name, if it has a valid route with gaps."""
    check_choice("value for gaps:", gaps, get_args(GapPolicy))
    if method in WHOLE_RDM_METHODS:
        raise ValueError(
            f"The method {method!r} mixes all the pairs of an RDM, so it has no valid route with "
            f"gaps. Use {'corr' if 'corr' in method else 'cosine'!r}, or compare complete RDMs "
            "with eval_fixed."
        )
    check_choice("comparison method", method, COMPARISONS)
    return method.replace("pearson", "corr")


def is_corrected(method: str, gaps: str) -> bool:
    """Whether fits are to come from stand-ins. Kendall's taus are no sums over pairs."""
    return gaps == "predict" and method not in TAUS


def match_models(models: Any, labels: Labels, descriptor: str | None) -> Models:
    """Models in any form, on the conditions of the data, all of which each must have."""
    names, rows = [], []
    with warning_once():
        for own, stack in named_stacks(models):
            lacking = match_conditions(labels, stack.labels, descriptor) < 0
            if lacking.any():
                raise ValueError(
                    f"The model {own[0]!r} lacks the conditions "
                    f"{labels.some_conditions(lacking)}. Add "
                    "them to it, or take them out of the data."
                )
            names += own
            rows.append(on_conditions(stack, labels, descriptor))
    return Models(names, np.concatenate(rows))


def take_data(data: Any, asked: Request, over: Names = None) -> Stack:
    """The data as one stack, with the features of its conditions."""
    if isinstance(data, xr.Dataset):
        data = data[unpack_one(data, asked.dims).variable]
    stack = unpack_united(data, asked.descriptor, asked.conditions, asked.dims, as_names(over))[1]
    return with_features([stack], asked.features)[0]


def refuse_unused_features(features: Any, method: str, gaps: str) -> None:
    """Features serve the prediction alone."""
    if features is not None and not is_corrected(method, gaps):
        raise ValueError(
            f"With method={method!r} and gaps={gaps!r} nothing is predicted, so features cannot "
            "be used. Leave them out."
        )


def tell_of_designs(notes: Iterable[str]) -> None:
    """Say once that nothing could be predicted."""
    if note := next(filter(None, notes), None):
        warn(
            f"{note}, so their errors would be shared too. They were evaluated on the observed "
            "pairs alone, and the result holds for those pairs. Pass gaps='ignore' to ask for "
            "that.",
            SharedGapsWarning,
        )


def tell_of_unusable(examples: Sequence[str], count: int) -> None:
    """Say once which RDMs have no fit."""
    if count:
        warn(
            f"{plural(count, 'RDM is', 'RDMs are')} constant, or "
            f"{'has' if count == 1 else 'have'} fewer than three pairs "
            f"({'; '.join(examples[:3])}). Their fits are NaN, and they are left out of every "
            "test and ceiling.",
            EmptyRDMWarning,
        )
