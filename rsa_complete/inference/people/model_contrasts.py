"""The fits that are contrasted, from RDMs or from choices, with their shared errors."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...core.arrays import Indices, Mask, Values
from ...core.stack import Grouping
from ...errors import show_some
from ..corrections.shared import error_patterns
from ..estimates.choices import error_of_two_sides
from ..estimates.fits import fit_models
from ..estimates.shared_errors import shared_error
from ..measures.sums import mean_of_defined
from ..study.cautions import of_design, too_sparse
from ..study.choices import ScoredChoices
from ..study.study import Study
from .across_points import SHUFFLED, Flips, flipped_differences
from .departures import weighted_consensus
from .effects import Effect
from .fit_differences import contrast_fits
from .layouts import Layout
from .scores import Scores

OTHER_PAIRS = (
    "The levels were given different kinds of pairs, so their fits would differ for that reason "
    "alone. They were compared on the {n_common:,} pairs that all of them stand for."
)


def _by_rdm(weights: Values, layout: Layout) -> Values:
    """Weights ``(n_subjects, n_cells, k)``, shared out among the RDMs ``(n_rdms, k)`` of each."""
    n_sessions = np.bincount(layout.cells)[:, None]
    return np.asarray((weights.reshape(len(n_sessions), -1) / n_sessions)[layout.cells])


def of_noise(found: dict[str, Values], names: list[str]) -> list[str]:
    """What to say if unequal noise could explain a difference."""
    flagged = np.flatnonzero(found["could_be_noise"].any(axis=0))
    if len(flagged) == 0:
        return []
    return [
        f"The fits of {show_some(names[model] for model in flagged)} differ, but unequal noise "
        "alone could explain that: where the fit is lower, people also agree less with everybody "
        "else. See could_be_noise and p_beyond_noise, and claim no difference in structure."
    ]


def _apart(group: Study, sets: list[Indices]) -> tuple[Study, list[str]]:
    """The group with each level predicted and weighted on its own, on the pairs that all cover."""
    levels = [group.take(members) for members in sets]
    notes = [note for level in levels for note in of_design(level)]
    common: Mask = np.logical_and.reduce([level.domain for level in levels])
    rows = group.rows
    if any(np.any(level.domain & ~common) for level in levels):
        rows = np.where(common, rows, np.nan)
        notes.append(OTHER_PAIRS.format(n_common=common.sum()))
    return replace(group, rows=rows, grouping=Grouping((0,), sets, [])), notes


def _fits_of_consensus(group: Study, layout: Layout) -> Values:
    """``(n_rdms, 1)``: each RDM's fit with the consensus of the other people."""
    rows, predicted = group.rows, group.predicted
    scores = Scores.of(rows, layout.cells, layout.n_cells)
    of_others = weighted_consensus(scores).of_others
    if not group.measure.centred:  # the cosine needs it on the scale of the data
        offset = np.nanmean(np.nanmean(rows, axis=1) / np.nanstd(rows, axis=1).clip(1e-300))
        of_others = of_others + offset
    fits = []
    for rdm, cell in enumerate(layout.cells):
        own = slice(rdm, rdm + 1)
        model = of_others[cell // layout.n_cells]
        fits.append(fit_models(rows[own], predicted and predicted.take(own), model, group.measure))
    found = np.concatenate(fits)
    return np.where(np.isnan(found), mean_of_defined(found, 0), found)


def contrast_rdm_fits(
    group: Study, effect: Effect, layout: Layout, flips: Flips | None = None
) -> tuple[dict[str, Values], Layout | None, list[str]]:
    """The variables for a group of RDMs, the layout of those that have fits, and any warnings."""
    assert group.owners is not None
    facts = effect.per_row(group.labels)[group.places[layout.members]]
    owners = group.owners[layout.members]
    level = np.zeros(len(facts)) if effect.is_number else facts[:, 0]
    sets: list[Indices] = [np.flatnonzero(level == own) for own in np.unique(level)]
    study, notes = _apart(group.take(layout.members), sets)

    fits = study.fits
    notes += too_sparse(fits, study.measure)
    lacks_fit = np.isnan(fits) & ~np.isnan(fits).all(axis=0)
    n_lacking = np.count_nonzero(lacks_fit.any(axis=1))
    if n_lacking:
        notes.append("RDMs that have too few pairs for the fit of some model were left out.")
    used = effect.layout(facts, owners, np.asarray(~lacks_fit.any(axis=1)))
    if used is None or np.isnan(fits).all():
        return {}, None, notes
    members, pseudo = used.members, study.pseudo_values.take(used.members)

    def shared_variance(sides: Values) -> tuple[Values, float]:
        if study.is_complete:
            return np.zeros(fits.shape[1]), np.inf
        how = study.models.take(members), study.measure, used.cells // used.n_cells, study.domain
        shared = shared_error(study.rows[members], pseudo.take, *how, _by_rdm(sides, used))
        difference = np.kron([1, -1], np.eye(fits.shape[1]))
        return np.diagonal(difference @ shared.covariance @ difference.T), float(shared.dof)

    of_consensus = used.by_cell(_fits_of_consensus(study, layout)[members])
    by_cell = used.by_cell(fits[members])
    found = contrast_fits(by_cell, of_consensus, used, shared_variance)
    if flips is not None:
        models = mean_of_defined(study.models.variants[study.models.variant_of[members]], 0)
        patterns = error_patterns(study.rows[members], models, study.measure.centred)
        people = np.unique(owners[members])
        found[SHUFFLED] = flipped_differences(by_cell, used, people, found, patterns, flips)
    return found, used, notes


def trial_weights(scored_owners: Indices, sides: Values, layout: Layout, n_rdms: int) -> Values:
    """Each trial's weight ``(n_trials, 2)`` in the two sides of a contrast."""
    of_rdms = np.zeros((n_rdms, 2))
    of_rdms[layout.members] = _by_rdm(sides, layout)
    n_trials = np.bincount(scored_owners, minlength=n_rdms)
    return np.asarray(of_rdms[scored_owners] / n_trials[scored_owners, None])


def contrast_choice_fits(
    scored: ScoredChoices, layout: Layout
) -> tuple[dict[str, Values], list[str]]:
    """The variables for triplets or rankings, and any warnings."""
    n_models = len(scored.models.names)

    def shared_variance(sides: Values) -> tuple[Values, float]:
        weights = trial_weights(scored.owners, sides, layout, len(scored.fits))
        errors = scored.by_trial[:, :n_models] - scored.fits[scored.owners, :n_models]
        return error_of_two_sides(scored.questions, errors, weights, scored.by_chance)

    fits = layout.by_cell(scored.fits[layout.members])
    of_consensus = fits[..., n_models : n_models + 1]  # the lower ceiling
    found = contrast_fits(fits[..., :n_models], of_consensus, layout, shared_variance)
    return found, of_noise(found, scored.models.names)
