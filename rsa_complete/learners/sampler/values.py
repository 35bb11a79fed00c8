"""The likelihood of values, such as ratings or distances between patterns.

A pair at the squared distance q has the value

    offset + w0 q + w1 sqrt(q) + w2 q / (1 + q) + covariates + normal noise,    w >= 0.

This link spans squared distances, plain distances and ratings that saturate. It is sampled along
with the points, so nothing needs tuning. The values must have a mean of zero and an SD of one.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy import float32 as f32

from ...core.arrays import Values
from ...core.jit import helper, spaced
from .distances import Pairs
from .variates import chi_square

# The parameters are the noise variance, the offset, and then the weights.
NOISE, OFFSET, WEIGHTS = 0, 1, 2
N_SHAPES = 3  # the terms q, sqrt(q) and q / (1 + q)

# The mean and SD of the half-normal priors on their weights. Tuned.
SHAPE_PRIOR = [(0, 0.3), (0, 1.5), (0, 5.0)]

# The offset is the value of two conditions that coincide. Left free, it could cancel any amount of
# distance on the known pairs, and the points could drift apart. This is its prior. Tuned.
OFFSET_MEAN = -4.0
OFFSET_PRECISION = 1 / 16
LOWEST_OFFSET = -12.0

# Limits on the noise variance. It is kept low at first, so that structure forms. Tuned.
EARLY_NOISE = 0.3
MOST_NOISE = 1.5

# Before this step, the points are too poor to fit a link to. Tuned.
FIRST_LINK_DRAW = 40

LINK_SWEEPS = 4  # over the weights, each time that the link is drawn. Tuned.


class ValueLikelihood(NamedTuple):
    """The `Likelihood` of m values with c covariates."""

    pairs: Pairs
    parameters: Values
    precisions: Values  # (m,): the values' relative precisions, with a mean of one
    design: Values  # (N_SHAPES + c + 1, m): the link's terms, the covariates, and the values
    weight_prior: Values  # (N_SHAPES + c, 2): each weight's mean and SD
    means: Values  # room for the weighted mean of each row of the design
    products: Values  # and for their centred products

    def update(self, normals: Values, step: int, warmup: int) -> None:
        """Draw the link and the noise, and give each pair's score and information."""
        pairs, design, parameters = self.pairs, self.design, self.parameters
        for p in range(len(pairs.squared)):
            design[0, p], design[1, p], design[2, p] = link_terms(pairs.squared[p])
        if step > FIRST_LINK_DRAW and step % 2 == 0:  # every other step is enough, and quicker
            _take_moments(self)
            _draw_link(self, normals[2:])
        _draw_noise(self, normals)
        most = EARLY_NOISE if step < warmup // 2 else MOST_NOISE
        parameters[NOISE] = min(parameters[NOISE], most)

        # The chain rule, from the residuals through the link's slope to the squared distances.
        linear = f32(parameters[WEIGHTS])
        rooted = f32(parameters[WEIGHTS + 1])
        saturating = f32(parameters[WEIGHTS + 2])
        precision = f32(1 / parameters[NOISE])
        for p in range(len(pairs.squared)):
            nearness = f32(1) - design[2, p]
            slope = linear + rooted * f32(0.5) / design[1, p] + saturating * nearness * nearness
            pairs.score[p] *= precision * self.precisions[p] * slope
            pairs.information[p] = precision * self.precisions[p] * slope * slope


def start_values(
    pairs: Pairs, values: Values, precisions: Values, covariates: Values, covariate_prior: Values
) -> ValueLikelihood:
    """``covariates`` is ``(c, m)``, and ``covariate_prior`` each weight's mean and SD."""
    design = spaced((N_SHAPES + len(covariates) + 1, len(values)))
    design[N_SHAPES:-1] = covariates
    design[-1] = values

    parameters = np.zeros(WEIGHTS + N_SHAPES + len(covariates))
    parameters[NOISE] = EARLY_NOISE
    parameters[WEIGHTS : WEIGHTS + N_SHAPES] = 0, 1, 3  # a link that saturates somewhat
    return ValueLikelihood(
        pairs,
        parameters,
        precisions=precisions.astype(np.float32),
        design=design,
        weight_prior=np.array([*SHAPE_PRIOR, *covariate_prior], dtype=float),
        means=np.zeros(len(design)),
        products=np.zeros((len(design), len(design))),
    )


@helper
def link_terms(squared: Any) -> tuple[Any, Any, Any]:
    """For one squared distance, or an array. A small constant rounds off the tip of the root."""
    return squared, np.sqrt(squared + f32(1e-3)), squared / (f32(1) + squared)


def predict_values(squared: Values, parameters: Values, covariates: Values) -> Values:
    """The noise-free values of ``(n_draws, n_pairs)`` distances, under each draw's parameters."""
    values = parameters[:, OFFSET, None]
    terms = [*link_terms(squared), *covariates]
    for weight, term in zip(parameters.T[WEIGHTS:], terms, strict=True):
        values = values + weight[:, None] * term
    return values


@helper
def _take_moments(model: ValueLikelihood) -> None:
    """Fill ``means`` and ``products``."""
    design, precisions = model.design, model.precisions
    m = len(precisions)
    for a in range(len(design)):
        total = f32(0)
        for p in range(m):
            total += precisions[p] * design[a, p]
        model.means[a] = total / m
        for b in range(a + 1):
            mean_a = f32(model.means[a])
            mean_b = f32(model.means[b])
            total = f32(0)
            for p in range(m):
                total += precisions[p] * (design[a, p] - mean_a) * (design[b, p] - mean_b)
            model.products[a, b] = model.products[b, a] = total


@helper
def _draw_link(model: ValueLikelihood, normals: Values) -> None:
    """Bayesian regression of the values on the design, one weight at a time."""
    weights = model.parameters[WEIGHTS:]
    means, products = model.means, model.products
    noise = model.parameters[NOISE]
    values = len(weights)  # the row of the design that holds the values
    offset = means[values]
    for a in range(len(weights)):
        offset -= means[a] * weights[a]
    for turn in range(LINK_SWEEPS * len(weights)):
        a = turn % len(weights)
        prior_mean, prior_sd = model.weight_prior[a, 0], model.weight_prior[a, 1]
        bare_offset = offset + means[a] * weights[a]  # if this weight were zero
        unexplained = products[a, values] + products[a, a] * weights[a]
        for b in range(len(weights)):
            unexplained -= products[a, b] * weights[b]

        # The data, the weight's own prior and the offset's prior each have their say.
        pull = unexplained / noise + prior_mean / (prior_sd * prior_sd)
        pull += means[a] * (bare_offset - OFFSET_MEAN) * OFFSET_PRECISION
        precision = products[a, a] / noise + 1 / (prior_sd * prior_sd)
        precision += means[a] * means[a] * OFFSET_PRECISION
        drawn = pull / precision + normals[turn] / np.sqrt(precision)
        new_offset = bare_offset - means[a] * drawn
        is_increasing = drawn > 0 or a >= N_SHAPES
        if is_increasing and new_offset > min(LOWEST_OFFSET, offset):
            weights[a], offset = drawn, new_offset
    model.parameters[OFFSET] = offset


@helper
def _draw_noise(model: ValueLikelihood, normals: Values) -> None:
    """Draw the offset and the noise variance, and leave the residuals in ``pairs.score``."""
    design, parameters, residuals = model.design, model.parameters, model.pairs.score
    m = len(residuals)
    values = len(design) - 1  # the row of the design that holds the values
    for p in range(m):
        residuals[p] = design[values, p]
    for a in range(values):
        weight = f32(parameters[WEIGHTS + a])
        for p in range(m):
            residuals[p] -= weight * design[a, p]
    total = f32(0)
    for p in range(m):
        total += model.precisions[p] * residuals[p]
    drawn = total / m + normals[0] * np.sqrt(parameters[NOISE] / m)
    offset = f32(max(drawn, LOWEST_OFFSET))
    squares = f32(1e-4)  # keeps the noise of exact data above zero
    for p in range(m):
        residuals[p] -= offset
        squares += model.precisions[p] * residuals[p] * residuals[p]
    parameters[OFFSET] = offset
    parameters[NOISE] = squares / chi_square(max(m - 1.0, 1.0), normals[1])
