"""The pairs that a group's result can speak for, and whether those were drawn evenly.

Pairs get weights only if their counts show more than a random choice of pairs would. So an even
design loses nothing, and what chance does to shared masks is left to `shared_errors`.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...core.arrays import Indices, Mask, Values
from ...core.pairs import degrees
from ..measures.sums import ratio, sum_by_subject
from ..measures.weights import EVEN, Weights, chances_of_each, inverse_chance_weights
from .chances import fit_chances
from .masks import UNLIKELY, VERY_UNLIKELY, are_lists, are_shared, lacks_conditions, looks_random
from .relations import chance_of_relation, chances_of_variation, relation_to_means
from .unevenness import (
    Named,
    Sample,
    Uneven,
    chance_of_given,
    from_counts,
    from_models,
    from_user,
)

# A kind of pair that was measured at less than this share of the usual rate had next to no chance.
# Chosen: each of its measured pairs would have to stand for ten times as many as usual.
LEAST_RATE = 0.1
# It must fall short of that rate by this many pairs. Derived: a kind at a third of the usual rate
# does so once in a thousand times.
LEAST_SHORTFALL = 2
# Lists favour some pairs by chance. Where masks of the subjects' own do, there is mostly a reason,
# so a relation to the values at this level is enough. Chosen.
SUSPECT = 0.05
FEWEST_CONDITIONS = 6  # with fewer, chance gives every pattern. Chosen.


class Coverage(NamedTuple):
    """What the masks of a group and its models show."""

    sample: Sample
    uneven: Uneven | None
    is_patterned: bool = False  # shared gaps that are no random sample were left out of the domain
    hardly_asked: Uneven | None = None  # so were pairs that had next to no chance by this
    favours_a_pattern: bool = False  # some pairs that form a pattern are favoured, and not weighted
    contradicts_given: bool = False  # the counts are not those that the user's chances would give
    # If some pairs are favoured and the masks cannot say why: the level at which the values decide.
    level_for_values: float = 0.0

    @property
    def domain(self) -> Mask:
        """``(n_pairs,)``: the pairs that the group's result is to hold for."""
        return self.sample.domain

    @property
    def lacks_overlap(self) -> bool:
        """Whether two subjects had next to no chance to share some common kind of pair."""
        if self.uneven is None or self.uneven.are_counts or not self.sample.couples()[0].any():
            return False
        is_apart = self.uneven.joint < LEAST_RATE * self.uneven.single**2
        return bool(is_apart[self.domain].mean() > LEAST_RATE)

    def chances(self, known: Mask) -> Values | None:
        """Those of each of the group's RDMs ``(n_rdms, n_pairs)``; None in an even design."""
        if self.uneven is None:
            return None
        if self.uneven.given is None:
            return chances_of_each(known, self.domain, self.uneven.single)
        given = self.uneven.given * self.domain
        level = known.sum(axis=1, keepdims=True) / given.sum(axis=1, keepdims=True)
        return chances_of_each(known, self.domain, level * given)

    def weights(self, known: Mask) -> Weights:
        """Those of the group's observed pairs ``(n_rdms, n_pairs)``."""
        chances = self.chances(known)
        if self.uneven is None or chances is None:
            return EVEN
        # Two weights make up for the chance p^2. As far as masks are shared, a pair's is higher.
        for_sharing = ratio(self.uneven.single, np.sqrt(self.uneven.joint), 1.0)
        for_sharing = np.where(self.sample.members[:, None], for_sharing, 1)
        return inverse_chance_weights(known, chances, for_sharing)


def _can_tell(sample: Sample) -> bool:
    """Whether the masks could show that they are not random."""
    n_conditions = np.count_nonzero(degrees(sample.domain))
    return bool(sample.masks.any() and n_conditions >= FEWEST_CONDITIONS)


def _shares_gaps(model: Values, known: Mask, domain: Mask) -> bool:
    """Whether a model lacks the pairs that the data lack. It then cannot show how those differ."""
    has_value = ~np.isnan(model)
    if has_value[domain].all():
        return False
    counts = known.sum(axis=0)
    excess = domain * (counts - counts[domain].mean())
    of_model = domain * (has_value - has_value[domain].mean())
    return bool(chance_of_relation(excess, of_model, domain) < UNLIKELY)


def _largest_hole(values: Values, measured: Mask, domain: Mask) -> Mask:
    """The unmeasured pairs in the range of ``values`` that falls furthest short of `LEAST_RATE`."""
    domain = domain & ~np.isnan(values)
    levels, level_of = np.unique(values[domain], return_inverse=True)
    shortfall = LEAST_RATE * measured[domain].mean() - measured[domain]
    up_to = np.append(0, np.bincount(level_of, shortfall).cumsum())
    end = np.argmax(up_to - np.minimum.accumulate(up_to))
    start = np.argmin(up_to[: end + 1])
    if up_to[end] - up_to[start] < LEAST_SHORTFALL:
        return np.zeros_like(domain)
    return domain & ~measured & (values >= levels[start]) & (values <= levels[end - 1])


def _without_holes(uneven: Uneven, measured: Mask, domain: Mask) -> Mask:
    """The domain, less the kinds of pair that had next to no chance."""
    if uneven.given is not None:
        domain = domain & uneven.given.any(axis=0)
    for _, values in uneven.causes:
        while (hole := _largest_hole(values, measured, domain)).any():
            domain = domain & ~hole
    return domain


def _lacks_a_block(coverage: Coverage) -> bool:
    """Whether the pairs that the whole sample lacks form a pattern, beyond their chances."""
    measured, chances = coverage.sample.counts > 0, None
    if coverage.uneven is not None:
        chances = fit_chances(1.0 * measured, 1, coverage.uneven.terms, coverage.domain)
    return not looks_random(measured, coverage.domain, chances)


def _with_favoured_pairs(coverage: Coverage) -> Coverage:
    """Take in what the counts show beyond the models."""
    sample, uneven, domain = coverage.sample, coverage.uneven, coverage.domain
    counts = sample.counts
    if not _can_tell(sample) or np.ptp(counts[counts > 0]) == 0:
        return coverage
    chances = domain * sample.masks[:, domain].mean(axis=1, keepdims=True)
    if uneven is not None:
        chances = chances_of_each(sample.masks, domain, uneven.single)
    excess = sum_by_subject(sample.masks - chances, sample.subjects)
    of_conditions, of_pairs = chances_of_variation(excess, domain)
    p_value = min(of_conditions, of_pairs)
    if not p_value < UNLIKELY:
        return coverage

    # Lists favour some pairs by chance, and so do conditions that are often lost. Weights would
    # then only add noise, unless the values plainly follow the counts.
    has_pattern = uneven is None and not looks_random(counts >= counts[domain].mean(), domain)
    lose_conditions = any(
        lacks_conditions(mask, domain, own) for mask, own in zip(sample.masks, chances, strict=True)
    )
    if lose_conditions or are_lists(sample.masks, sample.subjects, domain):
        return coverage._replace(level_for_values=UNLIKELY, favours_a_pattern=has_pattern)
    if uneven is not None or has_pattern or of_conditions < UNLIKELY:
        return coverage._replace(uneven=from_counts(sample, uneven, p_value))
    return coverage._replace(level_for_values=SUSPECT)


def find_coverage(
    known: Mask, subjects: Indices, allowed: Mask, models: Named, given: Values | None = None
) -> Coverage:
    """What follows from the masks ``(n_rdms, n_pairs)`` and the models.

    The domain is the ``allowed`` pairs, less those that nobody was given by design. The user may
    have ``given`` the chances ``(n_rdms, n_pairs)``, up to a factor for each RDM.
    """
    models = [(name, row) for name, row in models if not _shares_gaps(row, known, allowed)]

    def within(domain: Mask) -> Coverage:
        sample = Sample.of(known, subjects, domain)
        if given is not None and sample.masks.any():
            return Coverage(sample, from_user(sample, given))
        return Coverage(sample, from_models(sample, models) if _can_tell(sample) else None)

    found = within(allowed)
    measured = known.sum(axis=0) > 0
    if found.uneven is not None:
        domain = _without_holes(found.uneven, measured, allowed)
        if np.any(domain != allowed):
            found = within(domain)._replace(hardly_asked=found.uneven)
    if are_shared(known, subjects, found.domain) and _lacks_a_block(found):
        found = within(measured)._replace(is_patterned=True)

    if given is None:
        return _with_favoured_pairs(found)
    p_value = chance_of_given(found.sample, given, models) if _can_tell(found.sample) else 1
    return found._replace(contradicts_given=p_value < VERY_UNLIKELY)


def follow_the_values(coverage: Coverage, rows: Values) -> Values:
    """For k groups ``(k, n_rdms, n_pairs)``, the p-value of how far the favoured pairs differ.

    If it is high, they may have been picked at random, as lists are. That gives the subjects an
    error in common, but no bias, and needs no weights.
    """
    terms = np.empty((0, rows.shape[2])) if coverage.uneven is None else coverage.uneven.terms
    return relation_to_means(rows[:, coverage.sample.members], terms)


def with_values(coverage: Coverage, rows: Values) -> Coverage:
    """The coverage of a group ``(n_rdms, n_pairs)``, now that its values have been seen too."""
    if not coverage.level_for_values:
        return coverage
    (p_value,) = follow_the_values(coverage, rows[None])
    if not p_value < coverage.level_for_values:
        return coverage
    uneven = from_counts(coverage.sample, coverage.uneven, p_value)
    return coverage._replace(uneven=uneven, favours_a_pattern=False)
