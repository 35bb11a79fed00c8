"""Which fitter each model gets."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from copy import copy
from typing import Any, TypeAlias

import numpy as np

from ...core.pairs import Array

Fitter: TypeAlias = Callable[..., Any]

SMALL_LENGTH = 1e-3  # of a model's RDMs, at which rounding stays below rsatoolbox's tolerance


def fitter_of_each(fitter: Any, n_models: int) -> Sequence[Fitter | None]:
    """rsatoolbox takes one fitter, or one for each model."""
    fitters = list(fitter) if isinstance(fitter, list | tuple) else [fitter] * n_models
    if len(fitters) != n_models:
        raise ValueError(
            f"fitter has {len(fitters)} entries for {n_models} models. Give one for each, with "
            "None for a model's own."
        )
    if not all(own is None or callable(own) for own in fitters):
        raise TypeError(f"fitter must be a function such as fit_regress, not {fitter!r}.")
    return fitters


def default_fitter(model: Any) -> Fitter:
    """The base class's fitter returns zeros, which would pass for a fit."""
    from rsatoolbox.model.fitter import fit_mock

    if model.default_fitter is fit_mock:
        raise ValueError(
            f"The model {model.name!r} has free parameters but no fitter. Pass fitter=, such as "
            "rsatoolbox's fit_optimize, or set its default_fitter."
        )
    return model.default_fitter


def follows_a_gradient(fitter: Any) -> bool:
    """Whether this is one of rsatoolbox's general optimisers."""
    from rsatoolbox.model import fitter as fitters

    function = fitter.fit_fun if type(fitter) is fitters.Fitter else fitter
    return function in (fitters.fit_optimize, fitters.fit_optimize_positive)


def _regress_nn_rescaled(
    model: Any, data: Any, ridge_weight: float = 0, normalize: bool = True, **options: Any
) -> Array:
    """rsatoolbox's ``fit_regress_nn``, on a model that is scaled down."""
    from rsatoolbox.model.fitter import fit_regress_nn

    vectors = model.rdm_obj.get_vectors()
    scale = SMALL_LENGTH / (np.linalg.norm(np.nan_to_num(vectors)) or 1)
    small = copy(model)
    small.rdm_obj = copy(model.rdm_obj)
    small.rdm_obj.dissimilarities = scale * vectors
    ridge_weight *= scale**2
    theta = fit_regress_nn(small, data, ridge_weight=ridge_weight, normalize=normalize, **options)
    return theta if normalize else scale * theta


def never_hanging(fitter: Fitter) -> Fitter:
    """The fitter, or for ``fit_regress_nn`` one that finds the same theta and is sure to end.

    That one loops until a gradient is below a fixed tolerance, which rounding error often exceeds.
    """
    from rsatoolbox.model import fitter as fitters

    if type(fitter) is fitters.Fitter:
        return fitters.Fitter(never_hanging(fitter.fit_fun), **fitter.kwargs)
    return _regress_nn_rescaled if fitter is fitters.fit_regress_nn else fitter
