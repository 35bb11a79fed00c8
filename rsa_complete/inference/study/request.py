"""The one way in: the user's data, models and options are checked here, and nowhere later."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, get_args

import numpy as np
import xarray as xr

from ...adapters import unpack_one
from ...adapters.containers.features import with_features
from ...adapters.containers.union import unpack_united
from ...core.inputs import FeaturesLike, ModelsLike, RDMsLike
from ...core.options import (
    Dims,
    GapPolicy,
    Names,
    Options,
    RandomState,
    as_names,
    as_seed,
    check_choice,
)
from ...core.parts import as_slice
from ...core.stack import Stack
from ...errors import warn
from ...pipeline.roles import Roles, find_roles
from ...pipeline.subjects import find_subjects, is_finer_than_subjects, with_named_roles
from ..estimates.fits import is_constant
from ..measures.models import Models
from ..measures.table import Measure, find_measure
from .cautions import tell_of_study
from .doubts import ask_about_roles, warn_of_estimates
from .effort import plan_effort
from .matching import fixed_at, match_chances, match_models
from .notes import tell_of_unusable
from .study import Analysis, Study

# Limits on the bootstrap samples or permutations, and on the numbers that they hold together,
# which come to 64 GB. Chosen, so that a slip of the keyboard gets an error and not a crash.
MOST_SAMPLES = 10**7
MOST_VALUES = 2**33


NO_MODELS = object()


class Request(NamedTuple):
    """The options that the functions here share; `compare` describes each."""

    gaps: str = "predict"
    descriptor: str | None = None
    conditions: Sequence[Hashable] | None = None
    features: FeaturesLike = None
    dims: Dims = None
    random_state: RandomState = 0
    n_jobs: int | None = None
    progress: bool | None = None
    subject: Names = None
    session: Names = None
    chances: RDMsLike | None = None

    @classmethod
    def from_arguments(cls, arguments: Mapping[str, Any]) -> Request:
        """Those among a public function's ``locals()``. ``verbose`` stands for ``progress``."""
        shared = {name: arguments[name] for name in cls._fields if name in arguments}
        if shared.get("progress") is None and arguments.get("verbose") is not None:
            shared["progress"] = arguments["verbose"] > 0  # rsatoolbox silences its bar with -1
        return cls(**shared)

    def check(self, measure: Measure) -> None:
        """Refuse options that do not go together. Features serve the prediction alone."""
        check_choice("value for gaps:", self.gaps, get_args(GapPolicy))
        if self.chances is not None and self.gaps == "ignore":
            raise ValueError(
                "gaps='ignore' gives the plain fit on the observed pairs, so chances cannot be "
                "used. Leave them out, or use gaps='quick'."
            )
        if self.features is None:
            return
        if not measure.corrects(self.gaps):
            raise ValueError(
                f"With method={measure.name!r} and gaps={self.gaps!r} nothing is predicted, so "
                "features cannot be used. Leave them out."
            )
        if self.gaps == "quick":
            raise ValueError(
                "gaps='quick' cannot use features. Leave them out, or use gaps='predict'."
            )


def check_samples(name: str, count: int, values_each: int) -> None:
    """Refuse more bootstrap samples, rounds or permutations than could be held."""
    most = min(MOST_SAMPLES, MOST_VALUES // max(values_each, 1))
    if count > most:
        raise ValueError(
            f"{name}={count:,} is more than can be held in memory. Use at most {most:,}; "
            "the default is enough for most studies."
        )


def refuse_whole_matrices(measure: Measure) -> None:
    """Refuse a measure that needs every pair, where there are or may be gaps."""
    if not measure.takes_gaps:
        raise ValueError(
            f"The method {measure.name!r} is no sum over pairs, so it has no valid route with "
            "gaps. Use 'cosine_cov', which also compares the double-centred matrices, or compare "
            "complete RDMs with eval_fixed."
        )


def open_data(data: RDMsLike, asked: Request, over: Names = None) -> Stack:
    """The data as one stack, with the roles of its axes and the features of its conditions."""
    if isinstance(data, xr.Dataset):
        variable = unpack_one(data, asked.dims).variable
        data = data[variable]
    _, stack = unpack_united(data, asked.descriptor, asked.conditions, asked.dims, as_names(over))
    (stack,) = with_features([stack], asked.features)
    labels = with_named_roles(stack.labels, asked.subject, asked.session)
    return replace(stack, labels=labels)


def _warn_of_frames(stack: Stack, measure: Measure) -> None:
    """rsatoolbox's ``Dataset.frame`` adds two conditions, which it whitens in its own way."""
    if measure.whitened and "all_z" in list(stack.labels.descriptors.get("framing", ())):
        warn(
            "These RDMs are framed, and the frame patterns count as conditions like the others. "
            f"rsatoolbox's {measure.name!r} leaves out the pair between them, so its fits differ. "
            "Use rsatoolbox for framed RSA, or keep the conditions whose 'framing' is 'original'."
        )


def open_analysis(
    stack: Stack,
    roles: Roles,
    models: ModelsLike,
    method: str,
    asked: Request,
    in_parts: bool = False,
) -> Analysis:
    """Check the options and match the models. ``in_parts``, a flexible one stands for its RDMs."""
    measure = find_measure(method)
    asked.check(measure)
    options = Options(
        "auto",
        seed=as_seed(asked.random_state),
        n_jobs=asked.n_jobs,
        progress=asked.progress,
        features=stack.features,
    )
    if models is NO_MODELS:
        matched = Models.none(stack.labels)
    else:
        matched = match_models(models, stack.labels, asked.descriptor, in_parts)
    warn_of_estimates(stack.origin)
    _warn_of_frames(stack, measure)
    return Analysis(
        matched,
        measure,
        asked.gaps,
        options,
        asked.descriptor,
        owners=find_subjects(stack.labels),
        grouping=None,
        roles=roles,
        origin=stack.origin,
        shared_noise=stack.shared_noise,
        chances=match_chances(asked.chances, stack.labels, asked.descriptor),
        effort=None,
    )


def _check_models(study: Study) -> None:
    """Refuse models that the measure cannot take."""
    measure = study.measure
    if not measure.takes_gaps and study.models.are_paired:
        raise ValueError(
            f"The method {measure.name!r} cannot take a model that is paired with the data. "
            "Use 'corr' or 'cosine', or pass that model's RDMs as a list to test each on all the "
            "data."
        )
    if not study.is_complete:
        refuse_whole_matrices(measure)
        refuse_constant_models(study)
        return
    warn_of_constant_models(study.models, measure)


def warn_of_constant_models(models: Models, measure: Measure) -> None:
    """rsatoolbox lets such a model pass, so a script may rely on that."""
    for model in np.flatnonzero(is_constant(models.variants, measure).all(axis=0)):
        warn(
            f"The model {models.names[model]!r} is constant and predicts nothing. Its fit is zero "
            "or NaN, and its tests mean nothing. Leave it out."
        )


def refuse_constant_models(study: Study) -> None:
    """Such a model has no fit, and would spoil the tests of the others."""
    usable = study.measure.is_usable(study.models.variants).any(axis=0)
    if not usable.all():
        name = study.models.names[int(np.argmin(usable))]
        raise ValueError(
            f"The model {name!r} is constant or empty, so it has no fit. Leave it out."
        )


def _roles_of_study(stack: Stack, asked: Request, rdm_descriptor: str) -> Roles:
    """The roles in a test of all the RDMs. To name the units of a bootstrap is to settle theirs."""
    labels, sessions = stack.labels, as_names(asked.session)
    means_subjects = rdm_descriptor == "index" or is_finer_than_subjects(labels, rdm_descriptor)
    if means_subjects or rdm_descriptor not in labels.names:
        return find_roles(labels, stack.values)
    if labels.subject in (None, rdm_descriptor) or labels.is_subject_in_doubt:
        labels = with_named_roles(labels, rdm_descriptor, sessions)
    else:
        labels = with_named_roles(labels, asked.subject, [*sessions, rdm_descriptor])
    return replace(find_roles(labels, stack.values), is_one_person=False)


def open_group(
    models: ModelsLike,
    data: RDMsLike,
    theta: Sequence[Any] | None,
    method: str,
    asked: Request,
    rdm_descriptor: str = "index",
) -> Study:
    """All the RDMs that can have a fit, as one group."""
    stack = open_data(data, asked)
    roles = _roles_of_study(stack, asked, rdm_descriptor)
    ask_about_roles(roles, stack.labels)
    if isinstance(models, tuple | Iterator):
        models = list(models)
    analysis = open_analysis(stack, roles, fixed_at(models, theta), method, asked)
    everyone = analysis.study(np.asarray(stack.values), stack.labels)

    usable = analysis.measure.is_usable(everyone.rows)
    if not usable.any():
        raise ValueError("Every RDM is empty or constant, so no model can be evaluated.")
    left_out = np.flatnonzero(~usable)
    tell_of_unusable([stack.labels.rdm(row) for row in left_out[:3]], len(left_out))
    study = everyone.take(np.flatnonzero(usable))
    tried = everyone.source[as_slice(study.places)]
    effort = plan_effort(tried, study.grouping, study.measure, study.gaps, study.options)
    study = replace(study, given=models, effort=effort)

    _check_models(study)
    return study


def open_study(
    models: ModelsLike,
    data: RDMsLike,
    theta: Sequence[Any] | None,
    method: str,
    asked: Request,
    rdm_descriptor: str = "index",
) -> Study:
    """`open_group`, after which the user is told what the design limits."""
    study = open_group(models, data, theta, method, asked, rdm_descriptor)
    tell_of_study(study)
    return study
