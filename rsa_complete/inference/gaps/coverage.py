"""The pairs that a group's result can speak for, and how evenly those were drawn."""

from __future__ import annotations

from typing import NamedTuple, TypeAlias

import numpy as np

from ...core.arrays import Counts, Indices, Mask, Values
from ...core.pairs import count_conditions, degrees
from ..measures.sums import ratio
from ..measures.weights import EVEN, Weights, chances_of_each, inverse_chance_weights
from .chances import (
    chances_of_variation,
    fit_chances,
    joint_chances,
    new_terms,
    own_chances,
    relation_to_means,
    strongest_relation,
)
from .masks import UNLIKELY, VERY_UNLIKELY, are_lists, are_shared, looks_random

# A pair with less than this share of the mean chance had next to none. Chosen: each observed pair
# of its kind would have to stand for ten times as many as usual.
LEAST_CHANCE = 0.1
# Lists favour some pairs by chance. Where masks of the subjects' own do, there is mostly a reason,
# so a relation to the values at this level is enough. Chosen.
SUSPECT = 0.05
FEWEST_CONDITIONS = 6  # with fewer, chance gives every pattern. Chosen.


Named: TypeAlias = list[tuple[str, Values]]  # model RDMs ``(n_pairs,)``, with their names


class Uneven(NamedTuple):
    """The chances of a design that is not even."""

    single: Values  # (n_pairs,) or (n_rdms, n_pairs): that an RDM has the pair
    joint: Values  # (n_pairs,): that two RDMs both have it
    terms: Values  # (k, n_pairs): what they depend on, as far as that is known
    models: tuple[str, ...] = ()  # those that the terms are made from
    p_value: float = 0.0  # of the evidence against an even design; zero if the user said so
    are_counts: bool = False  # whether they come from each pair's own count


class Coverage(NamedTuple):
    """What the masks of a group and its models show."""

    domain: Mask  # (n_pairs,): the pairs that its result is to hold for
    is_patterned: bool = False  # shared gaps that are no random sample were taken out of that
    hardly_asked: Uneven | None = None  # so were the pairs to which this gives next to no chance
    # If some pairs are favoured and the masks cannot say why: the level at which the values decide.
    level_for_values: float = 0.0
    uneven: Uneven | None = None

    @property
    def terms(self) -> Values:
        """Those ``(k, n_pairs)`` that the chances are known to depend on."""
        return np.empty((0, len(self.domain))) if self.uneven is None else self.uneven.terms

    def weights(self, known: Mask) -> Weights:
        """Those of the group's observed pairs ``(n_rdms, n_pairs)``."""
        if self.uneven is None:
            return EVEN
        return inverse_chance_weights(known, self.domain, self.uneven.single, self.uneven.joint)


def _have_gaps(known: Mask, domain: Mask) -> Mask:
    """Which RDMs are samples of the domain. The complete ones say nothing of the chances."""
    return known[:, domain].sum(axis=1) < domain.sum()


def _counts(known: Mask, domain: Mask) -> tuple[Counts, int]:
    """How many of the RDMs with gaps have each pair ``(n_pairs,)``, and how many those are."""
    masks = known[_have_gaps(known, domain)]
    return 1.0 * masks.sum(axis=0), len(masks)


def _from_models(counts: Counts, n_rdms: int, models: Named, domain: Mask) -> Uneven | None:
    """Chances by a regression, which takes in model after model while the counts follow one."""
    chances = domain * counts[domain].mean() / n_rdms
    terms = np.empty((0, len(domain)))
    rows = [row for _, row in models]
    chosen, p_values = [], []
    for _ in models:
        model, p_value = strongest_relation(counts, n_rdms * chances, rows, domain, terms)
        if not p_value < UNLIKELY:
            break
        chosen.append(models[model][0])
        p_values.append(p_value)
        terms = np.vstack([terms, new_terms(rows[model], domain, terms)])
        chances = fit_chances(counts, n_rdms, terms, domain)
    if not chosen:
        return None
    joint = joint_chances(counts, n_rdms, chances)
    return Uneven(chances, joint, terms, tuple(dict.fromkeys(chosen)), p_values[0])


def _from_user(counts: Counts, n_rdms: int, given: Values, domain: Mask) -> Uneven | None:
    """The chances ``(n_rdms, n_pairs)`` that the user gave, at the level that the counts show."""
    if np.any(counts[~given.any(axis=0)]):
        raise ValueError(
            "Some pairs were observed although chances= gives them a chance of zero. Check that "
            "it has the conditions of the data, in their order."
        )
    if not np.ptp(given[:, domain], axis=1).any():
        return None
    shares = domain * ratio(given, given[:, domain].sum(axis=1, keepdims=True))
    typical = np.minimum(shares.mean(axis=0) * counts.sum() / n_rdms, 1)
    terms = new_terms(typical, domain)
    return Uneven(shares, joint_chances(counts, n_rdms, typical), terms)


def _find_uneven(known: Mask, domain: Mask, models: Named, given: Values | None) -> Uneven | None:
    """The chances within a domain, from the user or else from the models."""
    counts, n_rdms = _counts(known, domain)
    if not counts.any():
        return None
    if given is not None:
        return _from_user(counts, n_rdms, given, domain)
    if count_conditions(len(domain)) < FEWEST_CONDITIONS:
        return None
    return _from_models(counts, n_rdms, models, domain)


def _hardly_asked(uneven: Uneven, known: Mask, domain: Mask) -> Mask:
    """The unmeasured pairs that had next to no chance, if the evidence for that is plain."""
    chances = np.atleast_2d(uneven.single).mean(axis=0)
    counts = known.sum(axis=0)
    unmeasured = domain & (counts == 0)
    is_rare = chances < LEAST_CHANCE * chances[domain].mean()
    p_value = unmeasured[domain].mean() ** np.sum(unmeasured & is_rare)
    if max(p_value, uneven.p_value) > VERY_UNLIKELY:
        return unmeasured & (chances == 0)

    # A fitted curve falls more gently than a cut-off does. So the kind extends over the lowest
    # chances for as far as the counts stay that low.
    levels, level_of = np.unique(chances[domain], return_inverse=True)
    shortfall = LEAST_CHANCE * counts[domain].mean() - counts[domain]
    edge = levels[np.bincount(level_of, shortfall).cumsum().argmax()]
    return unmeasured & (is_rare | (chances <= edge))


def _lacks_a_block(known: Mask, coverage: Coverage) -> bool:
    """Whether the pairs that all RDMs with gaps lack form a pattern, beyond their chances."""
    counts, _ = _counts(known, coverage.domain)
    chances = None
    if coverage.uneven is not None:
        chances = fit_chances(1.0 * (counts > 0), 1, coverage.uneven.terms, coverage.domain)
    return not looks_random(counts > 0, coverage.domain, chances)


def _with_own_counts(coverage: Coverage, known: Mask, p_value: float) -> Coverage:
    """With chances from each pair's own count, for which this is the evidence."""
    counts, n_rdms = _counts(known, coverage.domain)
    single, joint = own_chances(counts, n_rdms, coverage.terms, coverage.domain)
    uneven = Uneven(single, joint, coverage.terms, p_value=p_value, are_counts=True)
    if (by_models := coverage.uneven) is not None:
        uneven = uneven._replace(models=by_models.models, p_value=min(p_value, by_models.p_value))
    return coverage._replace(uneven=uneven)


def _with_favoured_pairs(coverage: Coverage, known: Mask, subjects: Indices) -> Coverage:
    """Take in what the counts show beyond the models."""
    domain, uneven = coverage.domain, coverage.uneven
    masks = known[_have_gaps(known, domain)]
    counts = masks.sum(axis=0)
    if np.count_nonzero(degrees(domain)) < FEWEST_CONDITIONS or len(set(counts) - {0}) < 2:
        return coverage
    chances = chances_of_each(masks, domain, 1.0 * domain if uneven is None else uneven.single)
    of_conditions, of_pairs = chances_of_variation(masks - chances, domain)
    p_value = min(of_conditions, of_pairs)
    if not p_value < UNLIKELY:
        return coverage

    # Lists of random pairs favour some by chance, which needs no weights.
    has_lists = are_lists(known, subjects, domain)
    if uneven is None:
        is_by_design = not looks_random(counts >= counts[domain].mean(), domain)
    else:
        is_by_design = not has_lists
    if is_by_design or of_conditions < UNLIKELY:
        return _with_own_counts(coverage, known, p_value)
    return coverage._replace(level_for_values=UNLIKELY if has_lists else SUSPECT)


def find_coverage(
    known: Mask, subjects: Indices, allowed: Mask, models: Named, given: Values | None = None
) -> Coverage:
    """What follows from the masks ``(n_rdms, n_pairs)`` and the models.

    The domain is the ``allowed`` pairs, less those that nobody was given by design. The user may
    have ``given`` the chances ``(n_rdms, n_pairs)``, up to a factor for each RDM.
    """
    found = Coverage(allowed, uneven=_find_uneven(known, allowed, models, given))
    if found.uneven is not None and (lacking := _hardly_asked(found.uneven, known, allowed)).any():
        domain = allowed & ~lacking
        uneven = _find_uneven(known, domain, models, given)
        found = Coverage(domain, hardly_asked=found.uneven, uneven=uneven)
    if are_shared(known, subjects, found.domain) and _lacks_a_block(known, found):
        measured = known.sum(axis=0) > 0
        uneven = _find_uneven(known, measured, models, given)
        found = found._replace(domain=measured, is_patterned=True, uneven=uneven)
    return found if given is not None else _with_favoured_pairs(found, known, subjects)


def follow_the_values(coverage: Coverage, rows: Values) -> Values:
    """For k groups ``(k, n_rdms, n_pairs)``, the p-value of how far the favoured pairs differ.

    If it is high, they may have been picked at random, as lists are. That gives the subjects an
    error in common, but no bias, and needs no weights.
    """
    have_gaps = _have_gaps(~np.isnan(rows[0]), coverage.domain)
    return relation_to_means(rows[:, have_gaps], coverage.terms)


def with_values(coverage: Coverage, rows: Values) -> Coverage:
    """The coverage of a group ``(n_rdms, n_pairs)``, now that its values have been seen too."""
    if not coverage.level_for_values:
        return coverage
    (p_value,) = follow_the_values(coverage, rows[None])
    if not p_value < coverage.level_for_values:
        return coverage
    return _with_own_counts(coverage, ~np.isnan(rows), p_value)
