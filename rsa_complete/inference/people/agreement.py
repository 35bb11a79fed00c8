"""How well each person agrees with the others and with themselves, and who stands out."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy

from ...core.arrays import Indices, Mask, Values
from ...core.blas import single_threaded_blas
from ...core.comparisons import FEWEST_SHARED
from ...core.pairs import number_rows
from ...errors import plural, warn
from ...learners.group.smoothing import COARSE, FEWEST_MEMBERS, MOST_INDEPENDENT
from ..measures.sums import ratio
from ..study.study import Study
from .scores import Scores, find_consensus

# A flag needs a distance of so many standard errors. Chosen.
REVERSED_AT, DISAGREES_AT = 2.0, 2.5
# "No agreement" is less than this share of the median person's. Chosen.
LOW_SHARE = 1 / 3
# A test of models warns of reversed people only if chance gives any so seldom. Chosen.
PLAINLY = 0.01
VALUES_PER_BLOCK = 1 << 18  # Chosen, to bound memory.


class Agreement(NamedTuple):
    """Each person's correlation ``(n_subjects,)`` with the consensus of the others."""

    r: Values
    n_pairs: Values

    @property
    def standard_error(self) -> Values:
        """Of each correlation."""
        return (1 - self.r**2) * self.error_by_chance

    @property
    def error_by_chance(self) -> Values:
        """The standard error of a true zero. Pairs that share a condition are not independent."""
        return np.sqrt(ratio(1.0, self.n_pairs - 1, np.nan) + 1 / MOST_INDEPENDENT)

    @property
    def typical(self) -> float:
        """The median person's, or NaN if the group has no consensus to be judged by."""
        defined = self.r[~np.isnan(self.r)]
        if len(defined) < FEWEST_MEMBERS:
            return np.nan
        median = float(np.median(defined))
        # People's correlations are not independent, so the median must clear twice its usual bar.
        by_chance = np.nanmedian(self.error_by_chance[~np.isnan(self.r)]) / np.sqrt(len(defined))
        return median if median > 2 * REVERSED_AT * by_chance else np.nan

    def are_reversed(self, n_errors: float = REVERSED_AT) -> Mask:
        """Who is clearly below zero, and nearer to the opposite of most people than to zero."""
        return (self.r < -n_errors * self.error_by_chance) & (self.r < -self.typical / 2)

    def disagree(self) -> Mask:
        """Who agrees little, and clearly less than most people do."""
        typical = self.typical
        is_clear = typical - self.r > DISAGREES_AT * self.error_by_chance
        return is_clear & (self.r < LOW_SHARE * typical)


def _correlations(scores: Scores, expected: Values) -> Agreement:
    """Of each person's scores with what was ``expected`` ``(n_subjects, 1, n_pairs)``."""
    expected = scores.centre(expected)
    lengths = np.linalg.norm(scores.values, axis=2) * np.linalg.norm(expected, axis=2)
    is_defined = (lengths > 1e-9) & (scores.n_pairs >= FEWEST_SHARED)
    r = ratio(np.sum(scores.values * expected, axis=2), lengths * is_defined, np.nan)
    return Agreement(np.clip(r[:, 0], -1, 1), scores.n_pairs[:, 0])


def find_agreement(scores: Scores) -> Agreement:
    """With a smoothed consensus, in which people who seem careless count little."""
    from ...learners.group.trust import member_trust  # on first use, as it loads the compiler

    varies = np.abs(scores.values).sum(axis=(1, 2)) > 0
    trust = np.zeros(len(varies))
    if varies.any():
        rows = np.where(scores.known > 0, scores.values, np.nan)[varies, 0]
        trust[varies] = member_trust(rows)
    consensus = find_consensus(scores, trust[:, None], smoother=COARSE)
    return _correlations(scores, consensus.of_others)


def retest_of_values(subjects: Indices, pairs: Indices, values: Values, n_subjects: int) -> Values:
    """Each person's intraclass correlation ``(n_subjects,)`` between repeats of a pair.

    The other arguments have an entry for each judgement.
    """
    cell = number_rows(subjects, pairs)
    n_partners = np.bincount(cell)[cell] - 1

    def by_subject(terms: Values) -> Values:
        return np.bincount(subjects, terms, n_subjects).astype(float)

    mean = ratio(by_subject(n_partners * values), by_subject(1.0 * n_partners))
    deviations = values - mean[subjects]
    of_partners = np.bincount(cell, deviations)[cell] - deviations
    squares = by_subject(n_partners * deviations**2)
    n_repeated = by_subject((n_partners > 0) / (n_partners + 1))
    varies = squares > 1e-12 * by_subject(n_partners * values**2)
    is_defined = varies & (np.round(n_repeated) >= FEWEST_SHARED)
    return ratio(by_subject(deviations * of_partners), squares * is_defined, np.nan)


def retest_of_sessions(rows: Values, subjects: Indices, n_subjects: int) -> Values:
    """`retest_of_values` between the RDMs of each person, which may have scales of their own."""
    retest = np.full(n_subjects, np.nan)
    for subject in np.flatnonzero(np.bincount(subjects) > 1).tolist():
        own = rows[subjects == subject]
        is_repeated = np.count_nonzero(~np.isnan(own), axis=0) > 1
        scores = Scores.of(own, np.arange(len(own))).on(1.0 * is_repeated)
        sessions, pairs = np.nonzero(scores.known[:, 0])
        if len(pairs):
            values = scores.values[sessions, 0, pairs]
            (retest[subject],) = retest_of_values(0 * pairs, pairs, values, 1)
    return retest


def _scores_in_blocks(study: Study) -> Iterator[Scores]:
    """The scores of a few subjects at a time, so that a large study is not copied whole."""
    n_blocks = min(math.ceil(study.rows.size / VALUES_PER_BLOCK), study.n_subjects)
    for block in np.array_split(np.arange(study.n_subjects), n_blocks):
        is_inside = np.isin(study.subjects, block)
        yield Scores.of(study.rows[is_inside], study.subjects[is_inside] - block[0])


def _someone_opposes_the_mean(study: Study) -> bool:
    """Whether anybody's correlation with the plain mean of the others is clearly negative."""
    total, votes = np.zeros((2, study.rows.shape[1]))
    for scores in _scores_in_blocks(study):
        total += scores.values.sum(axis=(0, 1))
        votes += scores.known.sum(axis=(0, 1))
    for scores in _scores_in_blocks(study):
        mean_of_others = (total - scores.values) / (votes - scores.known + 1)
        found = _correlations(scores, mean_of_others)
        if np.any(found.r < -REVERSED_AT * found.error_by_chance):
            return True
    return False


def warn_of_reversed(study: Study) -> None:
    """Name the subjects of a test who plainly answered the other way round."""
    # The plain mean is quick to get, and spares most studies the full search.
    if study.n_subjects < FEWEST_MEMBERS or not _someone_opposes_the_mean(study):
        return
    n_errors = -scipy.special.ndtri(PLAINLY / study.n_subjects)
    scores = Scores.of(study.rows, study.subjects)
    with single_threaded_blas():
        subjects = np.flatnonzero(find_agreement(scores).are_reversed(n_errors))
    if len(subjects) == 0:
        return
    rdms = [study.places[np.argmax(study.subjects == subject)] for subject in subjects[:3]]
    warn(
        f"{plural(len(subjects), 'subject correlates', 'subjects correlate')} clearly negatively "
        f"with the others ({'; '.join(map(study.labels.rdm, rdms))}), as if the scale had been "
        "reversed. That lowers every mean fit. Look at them with inference.screen."
    )
