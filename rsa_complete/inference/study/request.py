"""The data and the options of every function here, checked once."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import NamedTuple, get_args

import xarray as xr

from ...adapters import unpack_one
from ...adapters.containers.features import with_features
from ...adapters.containers.union import unpack_united
from ...core.arrays import Indices
from ...core.inputs import FeaturesLike, RDMsLike
from ...core.options import (
    Dims,
    GapPolicy,
    Names,
    Options,
    RandomState,
    as_names,
    as_seed,
    check_choice,
    check_count,
)
from ...core.stack import Stack
from ...pipeline.grouping import find_subjects
from ..measures.table import Measure, find_measure

# Limits on the bootstrap samples or permutations, and on the numbers that they hold together,
# which come to 64 GB. Chosen, so that a slip of the keyboard gets an error and not a crash.
MOST_SAMPLES = 10**7
MOST_VALUES = 2**33
NO_SAMPLES = ("time", "voxel", "roi", "layer")  # dims whose RDMs are no sample of subjects


class Request(NamedTuple):
    """The options that the functions here share; `compare` describes each."""

    gaps: str
    descriptor: str | None
    conditions: Sequence[Hashable] | None
    features: FeaturesLike
    dims: Dims
    random_state: RandomState
    n_jobs: int | None
    progress: bool | None

    def to_options(self) -> Options:
        """Those under which gaps are predicted."""
        seed = as_seed(self.random_state)
        return Options("auto", seed=seed, n_jobs=self.n_jobs, progress=self.progress)


def check_gap_policy(gaps: str) -> None:
    """Refuse an unknown value for ``gaps=``."""
    check_choice("value for gaps:", gaps, get_args(GapPolicy))


def check_comparison(method: str, gaps: str = "ignore") -> Measure:
    """The measure of this name, if it has a valid route with gaps."""
    check_gap_policy(gaps)
    measure = find_measure(method)
    if not measure.takes_gaps:
        raise ValueError(
            f"The method {method!r} is no sum over pairs, so it has no valid route with gaps. Use "
            "'cosine_cov', which also compares the double-centred matrices, or compare complete "
            "RDMs with eval_fixed."
        )
    return measure


def check_samples(name: str, count: int, least: int, values_each: int) -> None:
    """Refuse more bootstrap samples or permutations than could be held, before any is drawn."""
    check_count(name, count, least)
    most = min(MOST_SAMPLES, MOST_VALUES // max(values_each, 1))
    if count > most:
        raise ValueError(
            f"{name}={count:,} is more than can be held in memory. Use at most {most:,}; "
            "10,000 are enough for p-values down to 0.001."
        )


def take_data(data: RDMsLike, asked: Request, over: Names = None) -> Stack:
    """The data as one stack, with the features of its conditions."""
    if isinstance(data, xr.Dataset):
        variable = unpack_one(data, asked.dims).variable
        data = data[variable]
    _, stack = unpack_united(data, asked.descriptor, asked.conditions, asked.dims, as_names(over))
    (stack,) = with_features([stack], asked.features)
    return stack


def subject_codes(stack: Stack) -> Indices | None:
    """Each RDM's subject, in a shape that broadcasts to the stack's, if the labels say."""
    every_axis = range(len(stack.labels.axes))
    return find_subjects(stack, every_axis)


def refuse_unused_features(features: FeaturesLike, measure: Measure, gaps: str) -> None:
    """Features serve the prediction alone."""
    if features is not None and not measure.corrects(gaps):
        raise ValueError(
            f"With method={measure.name!r} and gaps={gaps!r} nothing is predicted, so features cannot "
            "be used. Leave them out."
        )
    if features is not None and gaps == "quick":
        raise ValueError("gaps='quick' cannot use features. Leave them out, or use gaps='predict'.")
