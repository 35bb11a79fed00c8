"""The chances of a group whose pairs were not drawn evenly, from each of their three sources.

Those are the user, a regression on the models, and each pair's own count.
"""

from __future__ import annotations

from typing import NamedTuple, TypeAlias

import numpy as np

from ...core.arrays import Counts, Indices, Mask, Values
from ..measures.sums import ratio, sum_by_subject
from .chances import fit_chances, new_terms, standing_for
from .masks import UNLIKELY
from .relations import strongest_relation

Named: TypeAlias = list[tuple[str, Values]]  # model RDMs ``(n_pairs,)``, with their names


class Sample(NamedTuple):
    """The RDMs whose masks show the design."""

    members: Mask  # (n_rdms,): which of the group's those are
    masks: Mask  # (n_members, n_pairs)
    subjects: Indices  # (n_members,)
    domain: Mask

    @classmethod
    def of(cls, known: Mask, subjects: Indices, domain: Mask) -> Sample:
        """Those with gaps, but for the nearly complete ones, which had another design.

        They have less than half as many gaps as the RDM to which a typical gap belongs.
        """
        n_gaps = 1.0 * np.sum(domain & ~known, axis=1)
        members = n_gaps > ratio(n_gaps @ n_gaps, n_gaps.sum()) / 2
        numbers = np.unique(subjects[members], return_inverse=True)[1]
        return cls(members, known[members], numbers, domain)

    @property
    def counts(self) -> Counts:
        """``(n_pairs,)``: how many of them have each pair."""
        return 1.0 * self.masks.sum(axis=0)

    def by_subject(self) -> Counts:
        """``(n_subjects, n_pairs)``: how many of each subject's sessions have each pair."""
        return sum_by_subject(1.0 * self.masks, self.subjects)

    def couples(self) -> tuple[Counts, int]:
        """How many couples of two subjects' RDMs have each pair ``(n_pairs,)``, and all of them."""
        with_pair = self.counts**2 - np.sum(self.by_subject() ** 2, axis=0)
        in_all = len(self.masks) ** 2 - np.sum(np.bincount(self.subjects) ** 2)
        return with_pair / 2, max(int(in_all) // 2, 1)


class Uneven(NamedTuple):
    """The chances of a design that is not even."""

    single: Values  # (n_pairs,): that an RDM of the sample has the pair
    joint: Values  # (n_pairs,): that two subjects' RDMs both have it
    terms: Values  # (k, n_pairs): what they depend on, as far as that is known
    causes: Named  # the RDMs that those are made from; the user's chances have no name
    p_value: float = 0.0  # of the evidence against an even design; zero if the user said so
    given: Values | None = None  # (n_rdms, n_pairs): the user's, up to a factor for each RDM
    are_counts: bool = False  # whether they come from each pair's own count

    @property
    def models(self) -> tuple[str, ...]:
        """The names of the models that they depend on."""
        return tuple(dict.fromkeys(name for name, _ in self.causes if name))


def from_models(sample: Sample, models: Named) -> Uneven | None:
    """Chances by a regression, which takes in model after model while the counts follow one."""
    counts, n_rdms, domain = sample.counts, len(sample.masks), sample.domain
    chances = domain * counts[domain].mean() / n_rdms
    terms = np.empty((0, len(domain)))
    candidates = list(models)
    causes: Named = []
    p_values = []
    while len(causes) < len(candidates):
        rows = [row for _, row in candidates]
        best, p_value = strongest_relation(counts - n_rdms * chances, rows, domain, terms)
        if not p_value < UNLIKELY:
            break
        causes.append(candidates[best])
        p_values.append(p_value)
        terms = np.vstack([terms, new_terms(rows[best], domain, terms)])
        chances = fit_chances(counts, n_rdms, terms, domain)

        # Pairs are often chosen by how much two models disagree on them.
        if len(causes) == 2:
            first, second = (new_terms(row, domain)[0] for _, row in causes)
            candidates.append((causes[0][0], first - second))
    if not causes:
        return None
    return Uneven(
        chances, fit_chances(*sample.couples(), terms, domain), terms, causes, p_values[0]
    )


def _typical(sample: Sample, given: Values) -> Values:
    """The mean ``(n_pairs,)`` of the given chances, at the level that the sample's counts show."""
    given = given[sample.members] * sample.domain
    shares = ratio(given, given.sum(axis=1, keepdims=True))
    return np.minimum(sample.masks.sum(axis=1) @ shares / len(shares), 1)


def from_user(sample: Sample, given: Values) -> Uneven | None:
    """The chances ``(n_rdms, n_pairs)`` that the user gave."""
    if np.any(sample.counts[~given.any(axis=0)]):
        raise ValueError(
            "Some pairs were observed although chances= gives them a chance of zero. Check that "
            "it has the conditions of the data, in their order."
        )
    if not np.ptp(given[:, sample.domain], axis=1).any():
        return None
    single = _typical(sample, given)

    # Two subjects have a pair with the chance p^2 if they drew their own masks, and p if they share
    # one. A regression on p finds where between those the design lies.
    terms = new_terms(single, sample.domain)
    joint = fit_chances(*sample.couples(), terms, sample.domain)
    fitted = fit_chances(sample.counts, len(sample.masks), terms, sample.domain)
    joint *= ratio(single, fitted) ** 2
    return Uneven(single, joint, terms, [("", single)], given=given)


def chance_of_given(sample: Sample, given: Values, models: Named) -> float:
    """The p-value of how far the counts depart from the given chances, along those or a model."""
    single = _typical(sample, given)
    excess = sample.counts - len(sample.masks) * single
    excess -= excess[sample.domain].mean()
    rows = [single.round(9), *(row for _, row in models)]
    return strongest_relation(excess, rows, sample.domain, np.empty((0, len(single))))[1]


def from_counts(sample: Sample, by_models: Uneven | None, p_value: float) -> Uneven:
    """Chances from each pair's own count, for which ``p_value`` is the evidence.

    With these, each measured pair counts once in a group's mean, whatever made it more likely.
    """
    domain = sample.domain
    terms: Values = np.empty((0, len(domain)))
    causes: Named = []
    if by_models is not None:
        terms, causes, p_value = by_models.terms, by_models.causes, min(p_value, by_models.p_value)

    n_subjects = np.count_nonzero(sample.by_subject(), axis=0)
    sizes = standing_for(n_subjects, 1, terms, domain)
    single = ratio(sample.counts / len(sample.masks), sizes)
    with_pair, n_couples = sample.couples()
    joint = ratio(with_pair / n_couples, standing_for(n_subjects, 2, terms, domain))

    # An unmeasured pair gets the typical chance of those that stand for it.
    for_others = np.maximum(sizes - 1, 0)
    if for_others.any():
        measured = n_subjects > 0
        log_chance = np.average(np.log(single[measured]), weights=for_others[measured])
        single[domain & ~measured] = np.exp(log_chance)
    return Uneven(single, joint, terms, causes, p_value, are_counts=True)
