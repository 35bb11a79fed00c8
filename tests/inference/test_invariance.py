"""Fits and p-values do not depend on the order of labelled conditions, or of the subjects."""

import warnings

import numpy as np
from helpers import as_dataarray
from hypothesis import given, settings
from hypothesis import strategies as st
from uneven_studies import CHANCES, MODELS, N, uneven_study

from rsa_complete import inference

LABELLED = {name: as_dataarray(own[None]).squeeze(drop=True) for name, own in MODELS.items()}


def everything(data, method, gaps):
    """The numbers of a test, and its warnings."""
    with warnings.catch_warnings(record=True) as told:
        warnings.simplefilter("always")
        result = inference.eval_fixed(LABELLED, data, method=method, gaps=gaps)
    by_subject = result.evaluations[0][:, np.argsort(data.subject.values)]
    numbers = [by_subject, result.noise_ceiling, result.dof, *result.test_all()]
    return np.concatenate(numbers, axis=None), [str(own.message) for own in told]


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    design=st.sampled_from([*CHANCES, "blocks", "lists"]),
    method=st.sampled_from(["corr", "cosine", "spearman", "tau-a", "corr_cov", "cosine_cov"]),
    gaps=st.sampled_from(["quick", "ignore"]),  # "predict" draws its folds by position
    seed=st.integers(0, 1000),
)
def test_the_order_of_conditions_and_subjects_changes_nothing(design, method, gaps, seed):
    data = as_dataarray(uneven_study(design, 10, seed)[1])
    rng = np.random.default_rng(seed)
    order = rng.permutation(N)
    shuffled = data.isel(a=order, b=order, subject=rng.permutation(10))
    (found, told), (right, expected) = (everything(own, method, gaps) for own in (shuffled, data))
    np.testing.assert_allclose(found, right, rtol=1e-5, atol=1e-9)
    assert told == expected
