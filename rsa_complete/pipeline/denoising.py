"""Denoising the RDMs of a block, which holds their values and then their counts."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..core.arrays import Counts, Indices, Values
from ..core.options import Options
from ..methods import load
from . import batch
from .batch import Job, Outcome
from .gaps import find_gaps


def _check_counts(rows: Values, counts: Counts, job: Job) -> None:
    """Refuse a value whose count is negative or missing."""
    if (bad := ~np.isnan(rows) & ~(counts >= 0)).any():
        row, pair = np.argwhere(bad)[0]
        raise ValueError(
            f"The count at {job.labels.pair(row, pair)} is {counts[row, pair]}. Give every "
            "observed value a count of zero or more."
        )


def denoise_each(block: Values, job: Job) -> Outcome:
    """``(..., n_pairs)`` from ``(..., 2 * n_pairs)``."""
    rows, counts = np.split(batch.as_rows(block), 2, axis=1)
    _check_counts(rows, counts, job)
    rows, domain = np.where(counts > 0, rows, np.nan), job.domain
    domain.check_limits(rows, job.labels)

    def denoise(row: Indices, options: Options) -> None:
        vector, own_counts = domain.merge(rows[row])[0], domain.merge(counts[row])[0]
        if not np.isnan(vector).all():
            rows[row] = domain.leave(load("auto").denoise(vector, own_counts, options))

    batch.map_units(denoise, block.shape[:-1], job)
    values = rows.reshape(*block.shape[:-1], rows.shape[1])
    return Outcome(values, find_gaps(values, domain.fillable, job.labels))


def denoised_chunking(block: Any, job: Job) -> dict[str, Any]:
    """The Dask chunks of what `denoise_each` returns."""
    return {"chunks": (*block.chunks[:-1], block.shape[-1] // 2)}
