"""Which fitter each model gets."""

from __future__ import annotations

import inspect
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from copy import copy
from typing import Any, TypeAlias

import numpy as np

from ...adapters.containers.rdms import parts_of
from ...core.arrays import Values
from ...core.inputs import Model, RDMs

Fitter: TypeAlias = Callable[..., Any]
Fitters: TypeAlias = Fitter | Sequence[Fitter | None] | None  # one for all, or one for each model

# For fit_regress_nn, a model's RDMs are scaled to this length. Chosen, so that rounding error stays
# below rsatoolbox's tolerance.
SMALL_LENGTH = 1e-3


def fitter_of_each(fitter: Fitters, n_models: int) -> Sequence[Fitter | None]:
    """A fitter for each model, or None for its own. rsatoolbox takes one for all, or a list."""
    fitters: list[Any] = [fitter] * n_models
    if isinstance(fitter, list | tuple):
        fitters = list(fitter)
    if len(fitters) != n_models:
        raise ValueError(
            f"fitter has {len(fitters)} entries for {n_models} models. Give one for each, with "
            "None for a model's own."
        )
    if not all(own is None or callable(own) for own in fitters):
        raise TypeError(f"fitter must be a function such as fit_regress, not {fitter!r}.")
    return fitters


def default_fitter(model: Model) -> Fitter:
    """The base class's fitter returns zeros, which would pass for a fit."""
    from rsatoolbox.model.fitter import fit_mock

    if model.default_fitter is fit_mock:
        raise ValueError(
            f"The model {model.name!r} has free parameters but no fitter. Pass fitter=, such as "
            "rsatoolbox's fit_optimize, or set its default_fitter."
        )
    return model.default_fitter


def unwrap(fitter: Any) -> tuple[Fitter, dict[str, Any]]:
    """A fitter's function, and the options that rsatoolbox's class ``Fitter`` may hold for it."""
    from rsatoolbox.model import fitter as fitters

    if type(fitter) is fitters.Fitter:
        return fitter.fit_fun, fitter.kwargs
    return fitter, {}


def follows_a_gradient(fitter: Fitter) -> bool:
    """Whether this is one of rsatoolbox's general optimisers."""
    from rsatoolbox.model.fitter import fit_optimize, fit_optimize_positive

    function, _ = unwrap(fitter)
    return function in (fit_optimize, fit_optimize_positive)


def takes_patterns(fitter: Fitter) -> bool:
    """Whether a fitter names ``pattern_idx``. One that never meets a fold need not take it."""
    function, _ = unwrap(fitter)
    return "pattern_idx" in inspect.signature(function).parameters


def _regress_nn_rescaled(
    model: Model, data: RDMs, ridge_weight: float = 0, normalize: bool = True, **options: Any
) -> Values:
    """rsatoolbox's ``fit_regress_nn``, on a model that is scaled down."""
    from rsatoolbox.model.fitter import fit_regress_nn

    parts = parts_of(model)
    vectors = parts.get_vectors()
    scale = SMALL_LENGTH / (np.linalg.norm(np.nan_to_num(vectors)) or 1)
    small: Any = copy(model)
    small.rdm_obj = copy(parts)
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


_GLOBAL_RANDOM_STATE = threading.RLock()  # a fitter may itself call us


@contextmanager
def seeded(seed: int | None) -> Iterator[None]:
    """rsatoolbox draws from NumPy's global state, which is put back. None leaves it alone."""
    if seed is None:
        yield
        return
    with _GLOBAL_RANDOM_STATE:
        before = np.random.get_state()
        np.random.seed(seed % 2**32)
        try:
            yield
        finally:
            np.random.set_state(before)
