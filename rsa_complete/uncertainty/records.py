"""Everything that is known about each completed RDM, as one row of floats.

One plain array with the stack's leading shape can be cut into Dask blocks like the data itself,
so lazy and in-memory results share all their code.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..core.options import Options
from ..core.pairs import Array, are_connected, components
from ..errors import LowAccuracyWarning, warn
from ..learners.folds import Fit
from ..methods import fit_each, fit_members, is_compiled, learner_names
from ..pipeline import batch
from ..pipeline.batch import Job, Outcome
from ..pipeline.gaps import Gaps, find_gaps
from .agreement import match_agreement
from .calibration import SCORES, before_clipping, calibrate, plausible_range
from .segments import Segments

COUNTS = ("observed", "filled", "unreachable", "components", "held_out")
SCORE_NAMES = ("held_out_r", "held_out_rmse")
VALUES_AT_ONCE = 1 << 14
PER_PAIR = ("completed", "imputed", "centre", "scale")


@dataclass(frozen=True)
class RecordFields:
    """Which columns of a record hold what."""

    n_pairs: int
    learners: tuple[str, ...]

    @classmethod
    def of(cls, job: Job) -> RecordFields:
        """The fields of a job's records."""
        n = len(job.labels.conditions)
        return cls(n * (n - 1) // 2, learner_names(job.options, job.grouping is not None))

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

    def split(self, records: Any) -> dict[str, Any]:
        """Views of the fields."""
        stops = np.cumsum(list(self.widths.values())).tolist()
        spans = zip(self.widths.items(), stops, strict=True)
        return {name: records[..., stop - width : stop] for (name, width), stop in spans}


def record_chunking(values: Any, job: Job) -> dict[str, Any]:
    """The Dask chunks of what `make_records` returns."""
    return {"chunks": (*values.chunks[:-1], RecordFields.of(job).width), "dtype": np.float64}


def _summarise(observed: Array, fit: Fit, learners: tuple[str, ...]) -> list[Any]:
    """The columns of the summary that come from the fit of ``(n_rdms, n_pairs)``."""
    scored = ~np.isnan(fit.held_out.predicted)
    rdm, guess = fit.held_out.rdm[scored], fit.held_out.predicted[scored]
    truth, each = observed[rdm, fit.held_out.pair[scored]], Segments(rdm, len(observed))
    known = ~np.isnan(observed)
    n_clusters = np.ones(len(observed))
    for row in np.flatnonzero(~are_connected(known)):
        n_clusters[row] = components(known[row]).max() + 1
    scores = each.correlation(guess, truth), each.root_mean_square(guess - truth)
    weights = ([own.get(name, np.nan) for own in fit.weights] for name in learners)
    return [n_clusters, each.sizes, *scores, *weights]


def make_records(values: Array, job: Job) -> Outcome:
    """Complete a block, and calibrate its errors."""
    rows, layout, domain = batch.as_rows(values), RecordFields.of(job), job.domain
    records = np.zeros((len(rows), layout.width))
    fields, pooled = layout.split(records), job.grouping is not None

    def record(members: Array, options: Options) -> list[str]:
        given = rows[members]
        observed = domain.merge(given)
        distances = domain.to_distances(observed.copy())
        if pooled:
            fit = fit_members(distances, options, job.subjects_of(members), validated=True)
        else:
            fit = fit_each(distances, options)
        held_out = fit.held_out._replace(predicted=domain.from_distances(fit.held_out.predicted))
        fit = fit._replace(filled=domain.from_distances(fit.filled), held_out=held_out)
        found = calibrate(observed, fit, pooled=pooled)

        missing = np.isnan(given)
        completed = np.where(missing, domain.spread(fit.filled), given).astype(rows.dtype)
        imputed = missing & ~np.isnan(completed)
        fields["completed"][members], fields["imputed"][members] = completed, imputed
        fields["centre"][members] = np.where(imputed, domain.spread(found.centre), completed)
        fields["scale"][members] = np.where(imputed, domain.spread(found.scale), 0 * completed)
        fields["quantiles"][members] = found.quantiles
        fields["low"][members], fields["high"][members] = plausible_range(observed, domain.limits)
        masks = ~missing, imputed, np.isnan(completed) & domain.fillable
        counts = [mask.sum(axis=1) for mask in masks]
        summary = [*counts, *_summarise(observed, fit, layout.learners)]
        fields["summary"][members] = np.transpose(summary)

        doubted = members[~found.informative & imputed.any(axis=1)]
        if pooled and len(doubted) and len(members) > 1:
            return [f"the group of {job.labels.rdm(members[0])}"]
        return [job.labels.rdm(row) for row in doubted]

    # A compiled method is so quick that its RDMs must share the rest of the work.
    shares_work = not pooled and is_compiled(job.options.method)
    at_once = max(1, VALUES_AT_ONCE // max(rows.shape[1], 1)) if shares_work else 1
    doubts = batch.map_units(record, values.shape[:-1], job, at_once) if len(rows) else []
    gaps = find_gaps(fields["completed"], domain.fillable, job.labels)
    shaped = records.reshape(*values.shape[:-1], layout.width)
    return Outcome(shaped, gaps, [name for names in doubts for name in names])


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


def values_at(records: Array, layout: RecordFields, scores: Array) -> Array:
    """``(n_rdms, k, n_pairs)`` values for normal scores that broadcast to that shape."""
    fields = {name: field[:, None] for name, field in layout.split(records).items()}
    errors = np.empty(scores.shape)
    for row, quantiles in enumerate(fields["quantiles"]):
        errors[row] = np.interp(scores[row], SCORES, quantiles[0])
    values = np.clip(fields["centre"] + fields["scale"] * errors, fields["low"], fields["high"])
    return np.where(fields["imputed"] > 0, values, fields["completed"])


def interval_end(records: Array, layout: RecordFields, score: float) -> Array:
    """One end of an interval, moved out where needed to take in the fill itself."""
    rows = batch.as_rows(records)
    end = values_at(rows, layout, np.full((len(rows), 1, 1), score))[:, 0]
    end = (np.maximum if score > 0 else np.minimum)(end, layout.split(rows)["completed"])
    return end.reshape(*records.shape[:-1], layout.n_pairs)


def make_draws(records: Array, job: Job, n: int) -> Outcome:
    """``n`` draws for a block of records, side by side along the last axis."""
    from ..learners.fields import content_rng, normal_scores

    rows, layout = batch.as_rows(records), RecordFields.of(job)
    draws = np.empty((len(rows), n, layout.n_pairs))

    def draw(members: Array, options: Options) -> None:
        own = rows[members]
        fields = layout.split(own)
        observed = np.where(fields["imputed"] > 0, np.nan, fields["completed"])
        scores = job.domain.spread(normal_scores(job.domain.enter(observed), n, options))
        names = "centre", "scale", "quantiles", "low", "high"
        for centre, scale, *rest in zip(*(fields[name] for name in names), strict=True):
            centre[:], scale[:] = before_clipping(centre, scale, *rest)
        to_values = partial(values_at, own, layout)
        if len(members) > 1:
            scores = match_agreement(
                scores, observed, to_values, content_rng(observed, options.seed)
            )
        draws[members] = to_values(scores)

    batch.map_units(draw, records.shape[:-1], job)
    return Outcome(draws.reshape(*records.shape[:-1], n * layout.n_pairs), Gaps(0, 0, []))
