"""Everything that is known about each completed RDM, as one row of floats.

One plain array with the stack's leading shape can be cut into Dask blocks like the data itself,
so lazy and in-memory results share all their code.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..core.arrays import Indices, LazyValues, Values
from ..core.options import Options
from ..core.pairs import are_connected, components, count_pairs
from ..errors import LowAccuracyWarning, warn
from ..learners.blending.folds import Fit
from ..methods import fit_each, fit_members, is_compiled, learner_names
from ..pipeline import batch
from ..pipeline.batch import Job, Outcome
from ..pipeline.gaps import Gaps, find_gaps
from .agreement import match_agreement
from .calibration import before_clipping, calibrate, plausible_range
from .error_model import SCORES
from .segments import Segments

COUNTS = ("observed", "filled", "unreachable", "components", "held_out")
SCORE_NAMES = ("held_out_r", "held_out_rmse")
VALUES_AT_ONCE = 1 << 14  # that a compiled method calibrates together. Chosen for speed.
PER_PAIR = ("completed", "imputed", "centre", "scale")


@dataclass(frozen=True)
class RecordFields:
    """Which columns of a record hold what."""

    n_pairs: int
    learners: tuple[str, ...]

    @classmethod
    def of(cls, job: Job) -> RecordFields:
        """The fields of a job's records."""
        n_pairs = count_pairs(len(job.labels.conditions))
        is_group = job.grouping is not None
        return cls(n_pairs, learner_names(job.options, is_group))

    @property
    def summary_names(self) -> list[str]:
        """The columns of `Completion.summary`."""
        return [*COUNTS, *SCORE_NAMES, *(f"weight_{name}" for name in self.learners)]

    @property
    def widths(self) -> dict[str, int]:
        """How many columns each field takes."""
        rest = {"quantiles": len(SCORES), "low": 1, "high": 1, "summary": len(self.summary_names)}
        return dict.fromkeys(PER_PAIR, self.n_pairs) | rest

    @property
    def width(self) -> int:
        """The length of one record."""
        return sum(self.widths.values())

    def split(self, records: LazyValues) -> dict[str, LazyValues]:
        """Views of the fields."""
        fields = {}
        start = 0
        for name, width in self.widths.items():
            fields[name] = records[..., start : start + width]
            start += width
        return fields


def record_chunking(values: Any, job: Job) -> dict[str, Any]:
    """The Dask chunks of what `make_records` returns."""
    return {"chunks": (*values.chunks[:-1], RecordFields.of(job).width), "dtype": np.float64}


def _summarise(observed: Values, fit: Fit, learners: tuple[str, ...]) -> list[Any]:
    """The columns of the summary that come from the fit of ``(n_rdms, n_pairs)``."""
    known = ~np.isnan(observed)
    n_clusters = np.ones(len(observed))
    for row in np.flatnonzero(~are_connected(known)):
        n_clusters[row] = components(known[row]).max() + 1

    scored = ~np.isnan(fit.held_out.predicted)
    rdm = fit.held_out.rdm[scored]
    guess = fit.held_out.predicted[scored]
    truth = observed[rdm, fit.held_out.pair[scored]]
    by_rdm = Segments(rdm, len(observed))
    r = by_rdm.correlation(guess, truth)
    rmse = by_rdm.root_mean_square(guess - truth)

    weights = [[own.get(name, np.nan) for own in fit.weights] for name in learners]
    return [n_clusters, by_rdm.sizes, r, rmse, *weights]


def _validated_fit(observed: Values, members: Indices, job: Job, options: Options) -> Fit:
    """The fills and the held-out predictions of some RDMs, in the units of the data."""
    domain = job.domain
    distances = domain.to_distances(observed.copy())
    if job.grouping is None:
        fit = fit_each(distances, options)
    else:
        fit = fit_members(distances, options, job.subjects_of(members), validated=True)
    held_out = fit.held_out._replace(predicted=domain.from_distances(fit.held_out.predicted))
    return fit._replace(filled=domain.from_distances(fit.filled), held_out=held_out)


def make_records(values: Values, job: Job) -> Outcome:
    """Complete a block, and calibrate its errors."""
    rows = batch.as_rows(values)
    domain = job.domain
    pooled = job.grouping is not None
    layout = RecordFields.of(job)
    records = np.zeros((len(rows), layout.width))
    fields = layout.split(records)

    def record(members: Indices, options: Options) -> list[str]:
        """Write the records of some RDMs, and name those whose fills predict nothing."""
        given = rows[members]
        observed = domain.merge(given)
        fit = _validated_fit(observed, members, job, options)
        calibration = calibrate(observed, fit, pooled=pooled)

        missing = np.isnan(given)
        completed = np.where(missing, domain.spread(fit.filled), given).astype(rows.dtype)
        imputed = missing & ~np.isnan(completed)
        unreachable = np.isnan(completed) & domain.fillable
        counts = [mask.sum(axis=1) for mask in (~missing, imputed, unreachable)]
        low, high = plausible_range(observed, domain.limits)
        own_fields = {
            "completed": completed,
            "imputed": imputed,
            "centre": np.where(imputed, domain.spread(calibration.centre), completed),
            "scale": np.where(imputed, domain.spread(calibration.scale), 0 * completed),
            "quantiles": calibration.quantiles,
            "low": low,
            "high": high,
            "summary": np.transpose([*counts, *_summarise(observed, fit, layout.learners)]),
        }
        for name, own in own_fields.items():
            fields[name][members] = own

        doubted = members[~calibration.informative & imputed.any(axis=1)]
        if pooled and len(doubted) and len(members) > 1:
            return [f"the group of {job.labels.rdm(members[0])}"]
        return [job.labels.rdm(row) for row in doubted]

    # A compiled method is so quick that its RDMs must share the rest of the work.
    at_once = 1
    if not pooled and is_compiled(job.options.method):
        at_once = max(1, VALUES_AT_ONCE // max(rows.shape[1], 1))
    doubts = []
    if len(rows):
        for names in batch.map_units(record, values.shape[:-1], job, at_once):
            doubts += names

    gaps = find_gaps(fields["completed"], domain.fillable, job.labels)
    return Outcome(records.reshape(*values.shape[:-1], layout.width), gaps, doubts)


def report_records(outcomes: list[Outcome], options: Options) -> None:
    """Warn once of gaps, and once of fills that predict nothing."""
    batch.report_outcomes(outcomes, options)
    if doubts := [name for outcome in outcomes for name in outcome.doubts]:
        more = f" and {len(doubts) - 3:,} more" if len(doubts) > 3 else ""
        warn(
            f"Held-out accuracy cannot be told from zero for {'; '.join(doubts[:3])}{more}. Those "
            "fills say little about single pairs: see summary(), and compare models with "
            "rsa_complete.inference, or collect more pairs.",
            LowAccuracyWarning,
        )


def values_at(records: Values, layout: RecordFields, scores: Values) -> Values:
    """The values ``(n_rdms, k, n_pairs)`` at normal scores that broadcast to that shape."""
    fields = layout.split(records[:, None])
    errors = np.empty(scores.shape)
    for row, quantiles in enumerate(fields["quantiles"]):
        errors[row] = np.interp(scores[row], SCORES, quantiles[0])
    values = fields["centre"] + fields["scale"] * errors
    values = np.clip(values, fields["low"], fields["high"])
    return np.where(fields["imputed"] > 0, values, fields["completed"])


def interval_end(records: Values, layout: RecordFields, score: float) -> Values:
    """One end of an interval, moved out where needed to take in the fill itself."""
    rows = batch.as_rows(records)
    scores = np.full((len(rows), 1, 1), score)
    end = values_at(rows, layout, scores)[:, 0]
    further_out = np.maximum if score > 0 else np.minimum
    end = further_out(end, layout.split(rows)["completed"])
    return end.reshape(*records.shape[:-1], layout.n_pairs)


def _allow_for_clipping(fields: dict[str, Values]) -> None:
    """Apply `before_clipping` to each record, in place."""
    centre, scale = fields["centre"], fields["scale"]
    for row, quantiles in enumerate(fields["quantiles"]):
        low, high = fields["low"][row, 0], fields["high"][row, 0]
        centre[row], scale[row] = before_clipping(centre[row], scale[row], quantiles, low, high)


def make_draws(records: Values, job: Job, n: int) -> Outcome:
    """``n`` draws for a block of records, side by side along the last axis."""
    from ..learners.group.error_draws import content_rng, normal_scores

    rows = batch.as_rows(records)
    layout = RecordFields.of(job)
    draws = np.empty((len(rows), n, layout.n_pairs))

    def draw(members: Indices, options: Options) -> None:
        own = rows[members]
        fields = layout.split(own)
        observed = np.where(fields["imputed"] > 0, np.nan, fields["completed"])
        scores = normal_scores(job.domain.enter(observed), n, options)
        scores = job.domain.spread(scores)

        _allow_for_clipping(fields)
        to_values = partial(values_at, own, layout)
        if len(members) > 1:
            rng = content_rng(observed, options.seed)
            scores = match_agreement(scores, observed, to_values, rng)
        draws[members] = to_values(scores)

    batch.map_units(draw, records.shape[:-1], job)
    return Outcome(draws.reshape(*records.shape[:-1], n * layout.n_pairs), Gaps(0, 0, []))
