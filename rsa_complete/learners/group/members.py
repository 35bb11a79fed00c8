"""Filling the members of a group, each from its own pairs and from the others'."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from ...core.arrays import Indices, Values
from ...core.options import Options
from ...core.threads import map_threads, portion
from ..blending.blend import Predictions, fit_blend
from ..blending.folds import Fit, count_unseen, group_folds
from ..single.embedding import check_chains, sample_embedding
from ..single.features import feature_basis, sample_with_features
from ..single.kernel_ridge import as_prior, profile_kernel
from ..single.predictors import FEWEST_PAIRS, refine
from .alignment import Alignment, align
from .consensus import Consensus, fit_consensus, weighted_mean
from .model import GroupModel

# Weights without evidence, for pairs of seen conditions and for pairs with an unseen one. Tuned.
GROUP_WEIGHTS = {
    "embedding": (0.1, 0.0),  # of the member alone
    "profile": (0.15, 0.05),  # a kernel regression that refines the two guided embeddings
    "neighbour": (0.05, 0.0),  # one that refines the member's own
    "anchored": (0.3, 0.2),  # an embedding that is guided by the group's RDM
    "guided": (0.15, 0.15),  # one that is guided by the regression on donors
    "donors": (0.1, 0.4),  # that regression
    "consensus": (0.15, 0.2),  # the group's RDM without the member
    "sessions": (0.2, 0.2),  # one fit to all sessions of the member's subject
}

# The lengths of a member's chains and of the group's, in a fold and in the final fit. Tuned, for
# accuracy against time.
FOLD_STEPS = 500
FINAL_STEPS = 1200
GROUP_FOLD_STEPS = 1000
GROUP_FINAL_STEPS = 4000

# With this many pairs for each condition, a member's own embedding is trusted fully. Tuned.
ENOUGH_PER_CONDITION = 10


class _MemberLearners:
    """The learners of `GROUP_WEIGHTS`, fitted to ``common`` ``(n_members, n_pairs)``."""

    def __init__(
        self,
        common: Values,
        noise: Values,
        subjects: Indices,
        consensus: Consensus,
        fold: int,
        options: Options,
    ) -> None:
        self._common = common
        self._noise = noise
        self._subjects = subjects
        self._consensus = consensus
        self._fold = fold
        self._options = options
        self._steps = FOLD_STEPS if fold else FINAL_STEPS
        self._group = GroupModel(consensus.mean, options.features)
        self._guide = feature_basis(options.features)

        self._alone = np.empty_like(common)
        self._deviations = np.empty_like(common)
        map_threads(self._fit_alone, range(len(common)), options.n_threads)

        codes, n_sessions = np.unique(subjects, return_counts=True)
        repeated = codes[(n_sessions > 1) & (n_sessions < len(subjects))].tolist()
        fits = map_threads(self._fit_sessions, repeated, options.n_threads)
        self._of_sessions = dict(zip(repeated, fits, strict=True))

    def _rng(self, member: int, chain: int) -> np.random.Generator:
        """The random numbers of one chain, whichever thread runs it."""
        return np.random.default_rng([self._options.seed, self._fold, member + 1, chain])

    def _fit_alone(self, member: int) -> None:
        """Fit a member's own embedding, and note how the member deviates from the group."""
        vector = self._common[member]
        known = ~np.isnan(vector)
        alone = fill = self._group.smooth(vector, self._group.mean)
        if known.sum() >= FEWEST_PAIRS:
            rng = self._rng(member, 0)
            features = self._options.features
            alone = sample_with_features(vector, self._steps, rng, features, self._guide).mean

            # Its own fit says more about a member, the more pairs each condition has.
            n_conditions = len(self._group.axes.vectors)
            share = min(1.0, known.sum() / (ENOUGH_PER_CONDITION * n_conditions))
            own_share = share * (count_unseen(known) == 0)
            fill = own_share * alone + (1 - own_share) * fill
        self._alone[member] = alone
        self._deviations[member] = self._group.deviation(vector, fill)

    def _fit_sessions(self, subject: int) -> Values | None:
        """One fit to all the pairs that a subject has, in any session."""
        sessions = np.flatnonzero(self._subjects == subject)
        pooled, precision = weighted_mean(self._common[sessions], self._noise[sessions])
        if np.count_nonzero(precision) < FEWEST_PAIRS:
            return None
        rng = self._rng(sessions[0], 3)
        embedding = sample_embedding(
            pooled, self._steps, rng, weights=np.sqrt(precision), basis=self._group.axes
        )
        return (embedding.mean + refine(pooled, embedding.mean, "profile")) / 2

    def predict(self, member: int) -> Predictions:
        """Every learner's guess of one member."""
        vector = self._common[member]
        noise = self._noise[member]
        others = self._consensus.without(vector, noise)
        regressed = self._group.from_donors(member, vector, others, self._deviations)
        guesses = {
            "embedding": self._alone[member],
            "donors": self._group.smooth(vector, regressed),
            "consensus": others,
        }
        of_sessions = self._of_sessions.get(self._subjects[member])
        if of_sessions is not None:
            guesses["sessions"] = of_sessions

        if np.count_nonzero(~np.isnan(vector)) < FEWEST_PAIRS:
            variance = noise + self._consensus.geometry.variance + self._consensus.pair_variance
            return Predictions(dict.fromkeys(GROUP_WEIGHTS, others) | guesses, variance)

        anchored = self._group.anchored_embedding(vector, others, self._steps, self._rng(member, 1))
        profiles = as_prior(profile_kernel(regressed, reach=2.0))
        guided = sample_embedding(vector, self._steps, self._rng(member, 2), basis=profiles)
        if self._fold == 0:
            check_chains([anchored])

        guesses["anchored"] = anchored.mean
        guesses["guided"] = guided.mean
        guesses["profile"] = refine(vector, (anchored.mean + guided.mean) / 2, "profile")
        guesses["neighbour"] = refine(vector, self._alone[member], "neighbour")
        guesses.setdefault("sessions", guided.mean)
        variance = (anchored.variance + anchored.noise + guided.variance + guided.noise) / 2
        return Predictions(guesses, variance)


def group_learners(
    rows: Values, fold: int, *, overall: Alignment, subjects: Indices, options: Options
) -> Callable[[int], Predictions]:
    """Fit to ``rows``, which are on the scale ``overall`` and are aligned anew without the fold."""
    original = overall.from_common(rows)
    alignment = align(original)
    common = alignment.to_common(original)

    rng = np.random.default_rng([options.seed, fold])
    steps = GROUP_FOLD_STEPS if fold else GROUP_FINAL_STEPS
    with portion(0.1):
        consensus = fit_consensus(common, alignment.noise, steps, rng, options.features)
    learners = _MemberLearners(common, alignment.noise, subjects, consensus, fold, options)

    def on_overall_scale(member: int) -> Predictions:
        stretch = alignment.scale[member] / overall.scale[member]
        shift = (alignment.offset[member] - overall.offset[member]) / overall.scale[member]
        guesses, variance = learners.predict(member)
        rescaled = {name: shift + stretch * guess for name, guess in guesses.items()}
        return Predictions(rescaled, stretch**2 * variance)

    return on_overall_scale


def blend_members(rows: Values, subjects: Indices, options: Options) -> Fit:
    """Complete ``(n_members, n_pairs)`` with the blend of `group_learners`."""
    overall = align(rows)
    learners = partial(group_learners, overall=overall, subjects=subjects, options=options)
    defaults = dict(GROUP_WEIGHTS)
    if len(set(subjects)) in (1, len(subjects)):
        del defaults["sessions"]
    folds = group_folds(~np.isnan(rows), np.random.default_rng(options.seed))
    fit = fit_blend(overall.to_common(rows), learners, defaults, folds, options.n_threads)

    held = fit.held_out
    predicted = overall.offset[held.rdm] + overall.scale[held.rdm] * held.predicted
    return fit._replace(
        filled=overall.from_common(fit.filled), held_out=held._replace(predicted=predicted)
    )
