"""Finding out that pairs were not drawn evenly, and what the user is told of it."""

import numpy as np
import pytest
import xarray as xr
from helpers import NAN, as_dataarray, names, squares, upper
from scipy.spatial.distance import pdist
from scipy.stats import rankdata, zscore
from uneven_studies import CHANCES, HIDDEN, KIND, MODELS, N_PAIRS, SHAPE, SHARED, N, uneven_study

import rsa_complete as rc
from rsa_complete import inference
from rsa_complete.core.pairs import take_conditions
from rsa_complete.inference.gaps import chances, relations
from rsa_complete.inference.measures.weights import chances_of_each
from rsa_complete.inference.study.request import Request, open_study

EVERY = np.ones(N_PAIRS, dtype=bool)
QUICK = {"method": "corr", "gaps": "quick"}


def coverage(data, models=MODELS):
    return open_study(models, data, None, "corr", Request()).coverage


@pytest.mark.parametrize("given", [[1 / 2, 1 / 6], [0.3, 0.2], [0.9, 0.01]])
def test_each_rdm_gets_the_chances_that_its_own_pairs_show(given):
    """Half of one kind was observed and a sixth of the other, whatever the group's design was."""
    is_first = np.arange(1000) < 400
    known = np.array([np.arange(1000) % np.where(is_first, 2, 6) == 0, np.ones(1000, dtype=bool)])
    found = chances_of_each(known, np.ones(1000, dtype=bool), np.where(is_first, *given))
    np.testing.assert_allclose(found[0], np.where(is_first, 1 / 2, 1 / 6), rtol=0.05)
    assert np.sum(1 / found[0, known[0]]) == pytest.approx(1000) and np.all(found[1] == 1)


@pytest.mark.parametrize(("n_masks", "power"), [(40, 2), (1, 1)])
def test_two_subjects_have_a_pair_as_often_as_their_masks_allow(n_masks, power):
    given = CHANCES["categories"]
    known = np.random.default_rng(0).random((n_masks, N_PAIRS))[np.arange(40) % n_masks] < given
    uneven = coverage(np.where(known, SHARED, NAN)).uneven
    np.testing.assert_allclose(uneven.joint, uneven.single**power, rtol=0.1)


def test_a_subjects_own_sessions_are_no_two_subjects():
    partial = uneven_study("categories", 8)[1]
    twice = xr.DataArray(partial[:, None].repeat(2, axis=1), dims=("subject", "session", "pair"))
    np.testing.assert_allclose(coverage(twice).uneven.joint, coverage(partial).uneven.joint, 0.01)


def test_nearly_complete_rdms_say_nothing_of_the_chances():
    whole, partial = uneven_study("categories", 12)
    whole[:, 0] = NAN
    mixed = coverage(np.vstack([whole[:4], partial])).uneven
    np.testing.assert_allclose(mixed.single, coverage(partial).uneven.single)


def test_the_regression_finds_the_chances_and_names_their_model():
    uneven = coverage(uneven_study("categories")[1]).uneven
    np.testing.assert_allclose(uneven.single, CHANCES["categories"], atol=0.025)
    np.testing.assert_allclose(uneven.joint, CHANCES["categories"] ** 2, atol=0.04)
    assert uneven.models == ("kind",) and not uneven.are_counts


def test_a_second_model_enters_if_the_counts_follow_it_too():
    given = 0.1 + 0.4 * (KIND == 0) + 0.4 * (SHAPE / SHAPE.max()) ** 2
    known = np.random.default_rng(0).random((60, N_PAIRS)) < given
    assert set(coverage(np.where(known, SHARED, NAN)).uneven.models) == set(MODELS)


def test_calibration_balances_a_design_that_no_cubic_fits():
    given = np.where(np.quantile(SHAPE, 0.9) < SHAPE, 0.9, 0.15)
    fitted = chances.fit_chances(1000 * given, 1000, chances.new_terms(SHAPE, EVERY), EVERY)
    weighted_variance = np.cov(SHAPE, aweights=given / fitted, ddof=0)
    assert weighted_variance == pytest.approx(SHAPE.var(), rel=0.02)


def test_the_test_of_a_relation_has_the_variance_of_shuffled_conditions():
    rng = np.random.default_rng(0)
    excess = pdist(rng.normal(size=(N, 1)))  # it has strong effects of the conditions
    excess -= excess.mean()
    term = chances.new_terms(SHAPE, EVERY)[:1]
    shuffled = [take_conditions(excess, rng.permutation(N)) for _ in range(2000)]
    p_values = np.array([relations.chance_of_relation(own, term, EVERY) for own in shuffled])
    assert np.mean(p_values < 0.2) == pytest.approx(0.2, abs=0.03)


def test_unmeasured_pairs_are_stood_for_by_the_least_measured():
    given = np.where(np.arange(4950) < 500, 0.7, 0.1)
    counts = 1.0 * np.random.default_rng(0).binomial(10, given)
    for least in (1, 2):
        sizes = chances.standing_for(counts, least, np.empty((0, 4950)), np.ones(4950, dtype=bool))
        np.testing.assert_allclose([sizes[:500].sum(), sizes.sum()], [500, 4950], rtol=0.08)


@pytest.mark.parametrize("n_lists", [30, 3, 1])
@pytest.mark.parametrize("lapses", [0, 0.1])
def test_random_pairs_and_random_lists_get_no_weights(n_lists, lapses):
    for seed in range(10):
        rng = np.random.default_rng(seed)
        known = (rng.random((n_lists, N_PAIRS)) < 0.4)[np.arange(30) % n_lists]
        known &= rng.random(known.shape) >= lapses
        data = np.where(known, SHARED + rng.normal(size=known.shape), NAN)
        assert coverage(data).uneven is None


def test_a_model_that_lacks_the_same_pairs_is_no_sign_of_a_design():
    known = np.random.default_rng(0).random(N_PAIRS) < 0.5
    data = np.where(known, uneven_study("even", 6)[0], NAN)
    assert coverage(data, np.where(known, SHAPE, NAN)).uneven is None


@pytest.mark.parametrize("design", ["pilot", "extremes", "blocks"])
def test_the_pairs_means_show_a_design_that_no_model_holds(design):
    whole, partial = uneven_study(design)
    if design == "extremes":  # the means then differ only in their spread
        partial = np.where(np.isnan(partial), NAN, whole - SHARED + 2 * SHAPE)
    uneven = coverage(partial, np.random.default_rng(1).random(N_PAIRS)).uneven
    assert uneven.are_counts and uneven.models == ()


def test_so_do_conditions_that_were_shown_more_often():
    rng = np.random.default_rng(0)
    often = np.where(rng.permutation(N) < 8, 0.9, 0.5)
    given = np.outer(often, often)[np.triu_indices(N, 1)]
    data = np.where(rng.random((30, N_PAIRS)) < given, rng.normal(size=(30, N_PAIRS)), NAN)
    assert coverage(data).uneven.are_counts


def test_conditions_that_are_often_lost_get_no_weights_but_a_warning():
    """Weights would put most of a subject's fit on those few conditions."""
    rng = np.random.default_rng(0)
    seen = rng.random((12, N)) > np.where(np.arange(N) % 6 == 0, 0.7, 0)
    partial = np.where(upper(seen[:, :, None] & seen[:, None]), uneven_study("even", 12)[0], NAN)
    with pytest.warns(rc.SharedGapsWarning, match="form a pattern"):
        result = inference.eval_fixed(MODELS, partial, **QUICK)
    np.testing.assert_allclose(
        result.evaluations[0].T, rc.compare_observed(partial, MODELS, "corr")
    )


@pytest.mark.parametrize(("others", "cause"), [({"kind": KIND}, "model 'kind'"), ({}, "the data")])
def test_a_model_whose_own_pairs_are_uneven_is_told_with_a_way_out(others, cause):
    whole, partial = uneven_study("categories", 12)
    lacking = np.isnan(partial[0])
    models = {"ratings": np.where(lacking, NAN, SHARED), **others}
    with pytest.warns(rc.SharedGapsWarning, match=f"'ratings' lacks pairs.* depend on .*{cause}"):
        inference.eval_fixed(models, whole, **QUICK)
    same_gaps = np.where(lacking, NAN, whole)
    found = inference.eval_fixed(models, same_gaps, chances=CHANCES["categories"], **QUICK)
    right = rc.compare_observed(whole, SHARED, "corr").mean()
    assert found.get_means()[0] == pytest.approx(right, abs=0.04)


@pytest.mark.parametrize("n_subjects", [1, 12])
@pytest.mark.parametrize("kind", ["close", "extreme", "disputed"])
def test_a_kind_that_was_never_asked_is_told_and_left_out(kind, n_subjects):
    models = {"shape": SHAPE, "hidden": HIDDEN}
    middle = np.abs(rankdata(SHAPE) / N_PAIRS - 0.5)
    disagreement = np.abs(zscore(SHAPE) - zscore(HIDDEN))
    priority = {"close": -SHAPE, "extreme": middle, "disputed": disagreement}[kind]
    is_asked = priority > np.median(priority)
    whole = uneven_study("even", n_subjects)[0]
    partial = np.where(is_asked & (np.random.default_rng(1).random(whole.shape) < 0.8), whole, NAN)
    with pytest.warns(rc.SharedGapsWarning, match=r"next to none.* 1[34]\d of the 276 pairs"):
        found = inference.compare(partial, models, **QUICK)
    right = rc.compare_observed(np.where(is_asked, whole, NAN), models, "corr")
    np.testing.assert_allclose(found.mean("rdm"), right.mean(axis=0), atol=0.1 / n_subjects**0.5)


def test_a_ceiling_that_lacks_a_kind_of_pair_is_told():
    """All have the pairs within the categories, and the others are dealt out once."""
    whole = uneven_study("even", 4)[0]
    turn = np.random.default_rng(0).integers(4, size=N_PAIRS)
    partial = np.where((KIND == 0) | (turn == np.arange(4)[:, None]), whole, NAN)
    with pytest.warns(rc.CompletionWarning, match="hardly ever given to two subjects"):
        inference.eval_fixed(MODELS, partial, **QUICK)


def test_so_are_folds_in_which_few_pairs_carry_the_weight():
    data = uneven_study("categories", 10)[1]
    with pytest.warns(rc.CompletionWarning, match="a few pairs carry most"):
        inference.bootstrap_crossval(MODELS, data, k_pattern=2, N=20, **QUICK)
    inference.bootstrap_crossval(MODELS, data, k_pattern=1, boot_type="rdm", N=20, **QUICK)


@pytest.mark.parametrize("design", ["categories", "pilot"])
def test_ignoring_the_gaps_gives_the_plain_fit_and_warns(design):
    partial = as_dataarray(uneven_study(design)[1])
    calls = [
        lambda: inference.compare(partial, MODELS, "corr", gaps="ignore").values,
        lambda: (
            inference.eval_fixed(MODELS, partial, method="corr", gaps="ignore").evaluations[0].T
        ),
        lambda: inference.permutation_test(partial, MODELS, gaps="ignore", n_permutations=9),
        lambda: inference.regress(partial, MODELS, gaps="ignore"),
        lambda: inference.noise_ceiling(partial, "corr", gaps="ignore"),
    ]
    found = []
    for call in calls:
        with pytest.warns(rc.CompletionWarning) as told:
            found.append(call())
        assert any("not drawn evenly" in str(own.message) for own in told)
    np.testing.assert_allclose(found[:2], [rc.compare_observed(partial, MODELS, "corr")] * 2)


@pytest.mark.filterwarnings("ignore:The subjects lack the same pairs")
def test_rdms_that_are_not_pooled_are_told_what_their_group_shows():
    with pytest.warns(rc.CompletionWarning, match="let over= pool the subjects"):
        inference.compare(as_dataarray(uneven_study("pilot")[1]), MODELS, over=(), **QUICK)


def test_what_blocks_leave_of_the_bias_is_told():
    with pytest.warns(rc.CompletionWarning, match="only a block of the conditions"):
        inference.eval_fixed(MODELS, uneven_study("blocks", 200)[1], **QUICK)


def test_the_description_and_the_methods_name_the_weights():
    partial = uneven_study("categories")[1]
    line = inference.describe(partial, MODELS).lines["Chances"]
    assert line.startswith("Not even. They depend on the model 'kind'.")
    given = inference.describe(partial, chances=CHANCES["categories"]).lines["Chances"]
    assert "what chances= says" in given
    assert "Chances" not in inference.describe(uneven_study("even")[1], MODELS).lines

    def text(data, **options):
        return inference.methods_text(inference.eval_fixed(MODELS, data, **QUICK, **options))

    assert "a logistic regression on the values of kind." in text(partial)
    assert "from the number of RDMs that had the pair" in text(uneven_study("pilot")[1])
    assert "The design was known" in text(partial, chances=CHANCES["categories"])
    assert "weighted" not in text(uneven_study("even")[1])


def test_given_chances_are_matched_by_label_and_only_their_proportions_matter():
    data = as_dataarray(uneven_study("pilot", 6)[1])
    right = inference.compare(data, MODELS, chances=CHANCES["pilot"], **QUICK)
    square = 100 * squares(CHANCES["pilot"]) + 100 * np.eye(N)
    labelled = xr.DataArray(square, {"a": names(N), "b": names(N)})
    order = np.random.default_rng(0).permutation(N)
    found = inference.compare(data, MODELS, chances=labelled.isel(a=order, b=order), **QUICK)
    np.testing.assert_allclose(found, right)


def test_each_subject_may_have_its_own_chances():
    """One group was asked more pairs within the categories, and the other fewer."""
    rng = np.random.default_rng(0)
    whole = uneven_study("even", 80)[0]
    given = np.where((KIND == 0) == (np.arange(80)[:, None] < 40), 0.8, 0.25)
    data = as_dataarray(np.where(rng.random(whole.shape) < given, whole, NAN))
    own = as_dataarray(given).isel(subject=slice(None, None, -1))
    errors = inference.compare(data, KIND, chances=own, **QUICK) - rc.compare_observed(
        whole, [KIND], "corr"
    )
    np.testing.assert_allclose(errors.values.reshape(2, 40).mean(axis=1), 0, atol=0.02)


@pytest.mark.parametrize(
    "given", [1 / CHANCES["categories"], np.ones(N_PAIRS), CHANCES["categories"][::-1]]
)
def test_chances_that_the_masks_contradict_are_told(given):
    data = as_dataarray(uneven_study("categories", 10)[1])
    with pytest.warns(rc.CompletionWarning) as told:
        inference.noise_ceiling(data, chances=given)
        inference.eval_fixed(MODELS, data, chances=given, **QUICK)
    assert any("not those that chances= would give" in str(own.message) for own in told)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"chances": -SHAPE}, "not negative"),
        ({"chances": np.where(KIND == 0, NAN, 1)}, "a number for every pair"),
        ({"chances": 0 * SHAPE}, "cannot all be zero"),
        ({"chances": KIND}, "observed although chances= gives them a chance of zero"),
        ({"chances": np.array([SHAPE] * 3)}, "3 RDMs that are not paired"),
        ({"chances": as_dataarray(np.array([KIND, SHAPE] * 2))}, "some subjects no chance"),
        ({"chances": SHAPE, "gaps": "ignore"}, "chances cannot be used"),
    ],
)
def test_bad_chances(options, message):
    with pytest.raises(ValueError, match=message):
        inference.compare(as_dataarray(uneven_study("even", 4)[1]), MODELS, **options)
