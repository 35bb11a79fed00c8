"""Fitting the flexible models to each fold's training set.

For a cosine or a correlation, the theta that is best for a group is the one that is best for the
mean of its RDMs at one length. That mean is linear in the values, so pseudo-values serve for it.
"""

from __future__ import annotations

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...adapters.containers.rdms import parts_of
from ...core.arrays import Counts, Indices, Mask, Values
from ...core.blas import single_threaded_blas
from ...core.comparisons import FEWEST_SHARED, ROUNDING
from ...core.threads import checkpoint
from ..estimates.fits import whitened_squares, whitening
from ..measures.lengths import guarded
from ..measures.models import Models
from ..measures.samples import Samples, Subsets
from ..measures.sums import count_pair_copies, mean_of_defined, ratio
from ..measures.weights import EVEN
from ..study.notes import NO_WEIGHTS_FOR_FITTER, tell
from ..study.study import Study
from .fitters import never_hanging, seeded, takes_patterns
from .models import AlignedModel, Flexible
from .solvers import best_part, find_solver


class Pool:
    """The mean of any choice of a study's RDMs, each at the same length on some conditions."""

    def __init__(self, study: Study) -> None:
        self._pseudo = pseudo = study.pseudo_values
        self._shares = study.shares
        self._measure = study.measure
        self._share_missing = np.isnan(study.rows[:, study.domain]).mean(axis=1)

        # Mostly all RDMs have one support, and one row of it then saves much time.
        self._support = pseudo.support
        if np.all(pseudo.support == pseudo.support[0]):
            self._support = pseudo.support[:1]
        self._whole_squares = np.fmax(self._squares(np.ones((1, study.n_conditions))), 0)

    def _plain_squares(self, pair_copies: Counts) -> Values:
        """Each RDM's mean square or variance ``(k, n_rdms)``, for ``(k, n_pairs)`` counts."""
        n_pairs = pair_copies @ self._support.T
        squares = ratio(pair_copies @ self._pseudo.squares.T, n_pairs)
        if self._measure.centred:
            means = ratio(pair_copies @ self._pseudo.values.T, n_pairs)
            squares -= means**2
        return squares

    def _whitened_squares(self, subsets: Subsets) -> Values:
        """Each RDM's whitened x'Wx per pair ``(k, n_rdms)``; NaN if it has too few pairs there."""
        squares = np.empty((len(subsets.counts), len(self._shares)))
        for rdms in self._pseudo.by_support():
            own = self._pseudo.take(rdms)
            product = whitening(own, self._measure, subsets)
            total_weight = product.weights.sum(axis=1, keepdims=True)
            squares[:, rdms] = ratio(whitened_squares(product, own, subsets), total_weight, np.nan)
        return squares

    def _squares(self, conditions: Counts) -> Values:
        """Each RDM's x'Wx per pair ``(k, n_rdms)``, on the ``(k, n)`` counts of the conditions."""
        if self._measure.whitened:
            return self._whitened_squares(Subsets.of(conditions))
        return self._plain_squares(count_pair_copies(1.0 * conditions))

    def pair_weights(self, copies: Counts) -> Values | None:
        """How many pairs each one of a `mean` stands for ``(k, n_pairs)``, if not all the same."""
        if not self._pseudo.weighted.any():
            return None
        return (copies * self._shares) @ self._pseudo.support

    def mean(self, copies: Counts, conditions: Counts) -> Values:
        """The mean ``(k, n_pairs)`` for counts of RDMs ``(k, n_rdms)`` and conditions ``(k, n)``.

        It is NaN where none of those RDMs has a value.
        """
        weights = copies * self._shares
        weights = ratio(weights, weights.sum(axis=1, keepdims=True))
        squares = self._squares(conditions)
        squares = np.where(np.isnan(squares), self._whole_squares, squares)
        squares = guarded(squares, self._whole_squares, self._share_missing)
        lengths = np.sqrt(squares)
        sums = ratio(weights, lengths) @ self._pseudo.values
        totals = self._support
        if len(totals) > 1:
            totals = weights @ self._support

        # No measure depends on the units, but a fitter that uses least squares does.
        typical_length = (weights * lengths) @ self._pseudo.scale
        typical_centre = weights @ self._pseudo.centre
        return typical_centre + typical_length * sums / np.where(totals > 0, totals, np.nan)


class TrainingSets(NamedTuple):
    """What all the flexible models need of k training sets."""

    samples: Samples
    subsets: Subsets
    pooled: Values  # (k, n_pairs)
    weights: Values | None  # of those pairs, if they had uneven chances


class Trainer:
    """Fits one flexible model, for many folds."""

    def __init__(self, flexible: Flexible, study: Study) -> None:
        self._flexible = flexible
        self._study = study
        self._alignment = AlignedModel(flexible.model, study)
        variants = study.models.variants[:, flexible.column]
        self._has_value = np.any(~np.isnan(variants), axis=0)
        self.solver = find_solver(flexible.model, flexible.fitter, study.measure)
        if self.solver is not None:
            self._parts = np.nan_to_num(self._alignment.vectors(parts_of(flexible.model)))
            # A correlation ignores a part's offset, which would only cost digits.
            offsets = mean_of_defined(self._parts, 1, self._has_value)[:, None]
            self._varying = self._parts - study.measure.centred * offsets

    def _solve(self, pooled: Values, used: Mask, training: TrainingSets) -> Values:
        """The weights ``(k, n_parts)``, for the ``used`` pairs of RDMs that were cut to subsets."""
        assert self.solver is not None
        subsets = training.subsets
        of_pairs = None if training.weights is None else subsets.cut_each(training.weights)
        domain = self._study.target[subsets.pairs] & (subsets.times_drawn > 0)
        product = self._study.measure.inner_product(used, domain, subsets.counts, of_pairs)
        parts = subsets.cut(self._varying)
        weighted = product.times(parts)

        # Of a part that is constant on these pairs, only rounding error is left. It gets no weight.
        lengths = np.einsum("kjp,kjp->kj", parts, weighted)
        sizes = np.einsum("kjp,kjp,kp->kj", parts, parts, product.weights)
        varies = lengths > ROUNDING * sizes
        parts = parts * varies[..., None]
        weighted *= varies[..., None]

        with_data = weighted @ np.where(used, pooled, 0)[..., None]
        weights = self.solver(weighted @ parts.swapaxes(1, 2), with_data[..., 0])
        # Whitening can leave no pair to learn from. Weights of zero would then pass for a result.
        return np.where(product.weights.any(axis=1, keepdims=True), weights, np.nan)

    def _call_fitter(self, pooled: Values, rdms: Indices, conditions: Indices) -> Any:
        """Theta from the fitter itself, which gets RDMs and a model that lack the same pairs."""
        from rsatoolbox.rdm import RDMs

        checkpoint()
        study = self._study
        members = np.repeat(np.arange(len(rdms)), rdms)
        rows = study.rows[members]
        by_rdm = {name: [own[i] for i in members] for name, own in study.rdm_descriptors.items()}
        if np.any(np.isnan(rows) != np.isnan(pooled)):  # else the fitter can have the real ones
            rows, by_rdm = pooled[None], {}
        kept = ~np.isnan(pooled) & self._has_value
        by_pattern = dict(self._alignment.descriptors)
        about = deepcopy(self._flexible.about_data)
        data = RDMs(
            np.where(kept, rows, np.nan),
            rdm_descriptors=by_rdm,
            pattern_descriptors=by_pattern,
            **about,
        )

        chosen = np.repeat(np.arange(len(conditions)), conditions)
        fitter = never_hanging(self._flexible.fitter)
        options: dict[str, Any] = {"method": study.measure.name}
        if np.any(conditions != 1) or takes_patterns(fitter):
            name = self._flexible.pattern_descriptor
            labels = chosen if name == "index" else pd.unique(np.array(by_pattern[name])[chosen])
            options |= {"pattern_idx": labels, "pattern_descriptor": name}
        model = self._alignment.model(kept)
        return fitter(model, data.subsample_pattern("index", chosen), **options)

    def theta(self, training: TrainingSets) -> Any:
        """The parameters for all the data, which form one training set."""
        pooled = training.pooled
        if self.solver is None:
            return self._call_fitter(pooled[0], *training.samples.take(np.intp(0)))
        used = ~np.isnan(pooled) & self._has_value
        (weights,) = self._solve(pooled, used, training)
        if self.solver is best_part:  # a ModelSelect's theta is the number of a part
            return weights.argmax()
        return weights

    def prediction(self, theta: Any) -> Values:
        """``(n_pairs,)`` on the conditions of the data."""
        predicted = self._alignment.vectors(self._flexible.model.predict_rdm(theta))[0]
        return np.where(self._has_value, predicted, np.nan)

    def predict(self, training: TrainingSets, test: Subsets) -> Values:
        """Each fold's fitted prediction ``(k, n_subset_pairs)``; NaN with nothing to train on."""
        subsets = training.subsets
        pooled = subsets.cut_each(training.pooled)
        used = ~np.isnan(pooled) & self._has_value[subsets.pairs] & (subsets.times_drawn > 0)
        can_train = used.sum(axis=1) >= FEWEST_SHARED

        if self.solver is None:
            predicted = np.full(training.pooled.shape, np.nan)
            for k in np.flatnonzero(can_train):
                theta = self._call_fitter(training.pooled[k], *training.samples.take(k))
                predicted[k] = self.prediction(theta)
            return test.cut_each(predicted)
        weights = self._solve(pooled, used, training)
        predicted = (weights[:, None] @ test.cut(self._parts))[:, 0]
        return np.where(self._has_value[test.pairs] & can_train[:, None], predicted, np.nan)


class Fitting:
    """Fits the flexible models of a study, to all the data or to training sets."""

    def __init__(self, study: Study, flexible: Sequence[Flexible]) -> None:
        self._study = study
        self.trainers = {own.column: Trainer(own, study) for own in flexible}
        if flexible:
            self._pool = Pool(study)
        has_own_fitter = any(own.solver is None for own in self.trainers.values())
        if has_own_fitter and study.weights is not EVEN:
            is_lacking = study.domain & ~study.pseudo_values.support.any(axis=0)
            tell([NO_WEIGHTS_FOR_FITTER] * bool(is_lacking.any()))

    def _training_sets(self, train: Samples) -> TrainingSets:
        pooled, weights = self._pool.mean(*train), self._pool.pair_weights(train.rdms)
        return TrainingSets(train, Subsets.of(train.conditions), pooled, weights)

    def thetas(self) -> dict[int, Any]:
        """The parameters that fit all the data, by each flexible model's place."""
        if not self.trainers:
            return {}
        study = self._study
        everything = self._training_sets(Samples.whole(len(study.rows), study.n_conditions))
        with seeded(study.options.seed), single_threaded_blas():
            return {column: own.theta(everything) for column, own in self.trainers.items()}

    def fitted_models(self) -> Models:
        """The study's models, with each flexible one fixed at those parameters."""
        variants = self._study.models.variants.copy()
        for column, theta in self.thetas().items():
            variants[:, column] = self.trainers[column].prediction(theta)
        return replace(self._study.models, variants=variants)

    def predictions(self, train: Samples, test: Subsets) -> Values:
        """``(k, n_variants, n_models, n_subset_pairs)``: every model, on the test conditions."""
        on_test_pairs = self._study.models.variants.take(test.pairs, axis=2)
        predictions = np.moveaxis(on_test_pairs, 2, 0)
        if self.trainers:
            training = self._training_sets(train)
            for column, trainer in self.trainers.items():
                predictions[:, :, column] = trainer.predict(training, test)[:, None]
        return predictions
