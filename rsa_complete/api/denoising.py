"""What would these noisy RDMs be with endless trials?"""

from __future__ import annotations

from typing import Any, Unpack, overload

import numpy as np

from ..adapters import unpack
from ..adapters.containers.counts import counts_for
from ..adapters.containers.features import with_features
from ..adapters.containers.marks import as_estimates
from ..core.arrays import Array
from ..core.options import Bounds, Dims, Options, RandomState, Unreachable, as_seed
from ..core.stack import Stack, is_lazy
from ..pipeline import batch
from ..pipeline.denoising import denoise_each, denoised_chunking
from .signatures import Container, DenoiseOptions, Numbers


def _count_stacks(counts: Any, dims: Dims) -> list[Stack]:
    """The stacks of ``counts``, to which the data's ``dims`` need not apply."""
    try:
        return unpack(counts, dims).stacks
    except ValueError:
        if dims is None:
            raise
        return unpack(counts).stacks


def _beside_counts(stacks: list[Stack], counts: Any, dims: Dims) -> list[Any]:
    """For each stack, its values and then their counts along the last axis."""
    if counts is None or np.isscalar(counts):
        each = [np.full_like(stack.values, 1 if counts is None else counts) for stack in stacks]
    else:
        parts = _count_stacks(counts, dims)
        if len(parts) not in (1, len(stacks)):
            raise ValueError(
                f"counts= has {len(parts)} parts, but the data have {len(stacks)}. Pass counts in "
                "the same kind of container."
            )
        each = [counts_for(stack, parts[i % len(parts)]) for i, stack in enumerate(stacks)]
    joined = []
    for stack, own in zip(stacks, each, strict=True):
        own = own if is_lazy(stack.values) else np.asarray(own)
        both: Any = np.concatenate([stack.values, own], axis=-1).astype(stack.values.dtype)
        joined.append(both.rechunk((*stack.values.chunks[:-1], -1)) if is_lazy(both) else both)
    return joined


@overload
def denoise(data: Array | Numbers, **options: Unpack[DenoiseOptions]) -> Array: ...
@overload
def denoise(data: Container, **options: Unpack[DenoiseOptions]) -> Container: ...
def denoise(
    data: Any,
    *,
    counts: Any = None,
    features: Any = None,
    dims: Dims = None,
    symmetrize: bool = False,
    bounds: Bounds = None,
    unreachable: Unreachable = "warn",
    random_state: RandomState = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Any:
    """Estimate every pair of each RDM, the observed ones too.

    With a trial or two for a pair, its mean is mostly noise, which `complete` would keep. Here
    each pair moves from the geometry of the whole RDM toward its own mean, the further the more
    trials it has. The result is smoother than real data: compare models on the observed means,
    with `rsa_complete.inference`. For triplets, `fit_triplets` does better still.

    Parameters
    ----------
    data : any input of `complete`, ``(..., n, n)`` or ``(..., n_pairs)``
        Squared distances are taken as they stand, since roots of noisy values are biased.
    counts : any such container, optional
        The trials behind each value, as from ``from_pairs(..., return_counts=True)``: for each
        RDM, or one set for all. They are matched by label, and a value with none is a gap. By
        default all values count alike.
    features, dims, symmetrize, bounds, unreachable, random_state, n_jobs, progress
        As for `complete`.

    Returns
    -------
    same kind and shape as ``data``

    Examples
    --------
    >>> import rsa_complete as rc
    >>> truth = rc.evaluation.simulate_rdm(30)
    >>> noisy = rc.evaluation.simulate_rdm(30, noise=1.0)
    >>> bool(abs(rc.denoise(noisy) - truth).mean() < 0.6 * abs(noisy - truth).mean())
    True
    """
    options = Options(
        "auto", False, bounds, unreachable, 2, as_seed(random_state), n_jobs, progress
    )
    bundle = as_estimates(unpack(data, dims, symmetrize), "denoised")
    jobs = batch.make_jobs(with_features(bundle.stacks, features), options)
    inputs = _beside_counts(bundle.stacks, counts, dims)
    return bundle.rebuild(batch.run_jobs(denoise_each, inputs, jobs, denoised_chunking))
