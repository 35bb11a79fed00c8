"""The measures that compare two RDMs, each with the facts that the statistics ask of it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from ...core.arrays import Counts, Mask, Values
from ...core.comparisons import is_usable
from ...core.options import check_choice
from .products import InnerProduct, weight_for_gaps
from .ranks import NO_TIES, Ties, as_ranks
from .sums import sampling_weights


@dataclass(frozen=True)
class Measure:
    """One value of ``method=``. Ask it for a fact, and do not test its name."""

    name: str  # rsatoolbox's
    words: str  # as a methods section names it
    centred: bool = True  # a constant that is added to an RDM changes nothing
    whitened: bool = False  # the RDMs are double-centred (Diedrichsen et al., 2021)
    ranked: bool = False
    shrinks_with_ties: bool = False  # ties count as if they were broken at random
    is_sum: bool = True  # it follows from sums over pairs; the others are left to rsatoolbox
    takes_gaps: bool = True  # False if it needs every pair of two matrices
    has_ceiling: bool = True  # False if the mean of some RDMs is not what fits them best

    @property
    def is_plain(self) -> bool:
        """Whether this is the ordinary cosine or Pearson's correlation."""
        return self.is_sum and not (self.whitened or self.ranked)

    @property
    def has_partial_form(self) -> bool:
        """Whether this is Pearson's or Spearman's correlation, which can hold models constant."""
        return self.is_sum and self.centred and not (self.whitened or self.shrinks_with_ties)

    def corrects(self, gaps: str) -> bool:
        """Whether fits come from pseudo-values, under this value of ``gaps=``."""
        return self.is_sum and gaps != "ignore"

    def is_usable(self, rows: Values) -> Mask:
        """Which RDMs of ``(..., n_pairs)`` can have a fit."""
        return is_usable(rows, "corr" if self.centred else "cosine")

    def scores(self, rows: Values, weights: Values | None = None) -> Values:
        """The values whose cosine or Pearson correlation this measure is, or comes close to."""
        if self.ranked:
            return as_ranks(rows, weights)
        return rows

    def inner_product(
        self,
        used: Mask,
        domain: Mask | None = None,
        counts: Counts | None = None,
        weights: Values | None = None,
    ) -> InnerProduct:
        """W for the ``used`` pairs ``(..., n_pairs)``, which stand for those of the ``domain``.

        ``counts`` ``(..., n_conditions)`` says how often a sample has each condition. Pairs
        with uneven chances have ``weights``, of which only the proportions matter.
        """
        pair_weight: Values | float = 1.0
        if weights is not None:
            pair_weight = used.sum(axis=-1, keepdims=True) * sampling_weights(used * weights)
        if self.whitened and domain is not None:
            pair_weight = pair_weight * weight_for_gaps(used, domain)
        return InnerProduct(used, counts, pair_weight, self.centred, self.whitened)

    def from_spearman(self, rho: Values, left: Ties, right: Ties = NO_TIES) -> Values:
        """Spearman's rho in the units of this measure. One that is not on ranks keeps its value.

        This is exact for rho-a. The taus follow the relation for normal variables (Kruskal, 1958).
        """
        spread = left.spread * right.spread
        if self.ranked and not self.is_sum:
            pearson = np.clip(2 * np.sin(np.pi * rho / 6), -1, 1)
            tau_a = 2 / np.pi * np.arcsin(pearson) * spread
            if self.shrinks_with_ties:
                return tau_a
            return tau_a / np.sqrt(np.maximum(left.untied * right.untied, 1e-12))
        if self.shrinks_with_ties:
            return rho * spread
        return rho


_WHITENED = "the whitened {} (Diedrichsen et al., 2021)"
_OnMatrices = partial(Measure, centred=False, is_sum=False, takes_gaps=False)
_ROWS = (
    Measure("cosine", "the cosine similarity", centred=False),
    Measure("corr", "Pearson's correlation"),
    Measure("cosine_cov", _WHITENED.format("cosine similarity"), centred=False, whitened=True),
    Measure("corr_cov", _WHITENED.format("correlation"), whitened=True),
    Measure("spearman", "Spearman's correlation", ranked=True),
    Measure(
        "rho-a",
        "Spearman's correlation with ties broken at random (rho-a)",
        ranked=True,
        shrinks_with_ties=True,
    ),
    Measure("kendall", "Kendall's tau-b", ranked=True, is_sum=False),
    Measure("tau-b", "Kendall's tau-b", ranked=True, is_sum=False),
    Measure("tau-a", "Kendall's tau-a", ranked=True, shrinks_with_ties=True, is_sum=False),
    _OnMatrices("neg_riem_dist", "the negative Riemannian distance"),
    _OnMatrices("bures", "the Bures similarity", has_ceiling=False),
    _OnMatrices("bures_metric", "the Bures metric", has_ceiling=False),
)
MEASURES = {measure.name: measure for measure in _ROWS}
PEARSON = MEASURES["pearson"] = MEASURES["corr"]
CHOICE_ACCURACY = "choice accuracy"  # the score of `eval_choices`, which compares no two RDMs


def find_measure(method: str) -> Measure:
    """The measure of this name."""
    check_choice("comparison method", method, MEASURES)
    return MEASURES[method]
