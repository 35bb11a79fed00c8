"""`contrast` with models, and weights by precision."""

import numpy as np
import pytest
from people_studies import (
    TRIPLETS,
    geometry,
    labelled,
    rdms_of,
    stretched,
    thinned,
    triplets_of,
    two_groups,
)
from scipy import stats
from scipy.spatial.distance import pdist

import rsa_complete as rc
from rsa_complete.inference import compare, contrast, eval_choices, eval_fixed, methods_text

HOW = {"dims": "pair", "gaps": "quick"}


def study(change=stretched, seed=0, **options):
    rng = np.random.default_rng(seed)
    values, group, points = two_groups(rng, 16, (12, 7), change, **options)
    return values, group, {"second": pdist(points[:, 1:2]), "all": pdist(points)}, rng


@pytest.mark.parametrize("method", ["corr", "cosine", "spearman", "corr_cov", "tau-a"])
def test_complete_data_give_welchs_test(method):
    values, group, models, _ = study()
    data = labelled(values, group=group)
    found = contrast(data, "group", models={"second": models["second"]}, method=method, dims="pair")
    fits = compare(data, models["second"], method, dims="pair").values
    expected = stats.ttest_ind(fits[12:], fits[:12], equal_var=False)
    np.testing.assert_allclose(found["p_value"], expected.pvalue)
    np.testing.assert_allclose(
        [found["ci_lower"], found["ci_upper"]], expected.confidence_interval()
    )
    np.testing.assert_allclose(found["fit"], [fits[:12].mean(axis=0), fits[12:].mean(axis=0)])
    assert found["p_value"] < 0.01 and not found["could_be_noise"].item()


def test_tasks_give_the_paired_test():
    values, _, models, rng = study(None)
    tasks = np.stack(
        [values, values + 0.2 * models["second"] + 0.2 * rng.normal(size=values.shape)], 1
    )
    data = labelled(tasks)
    found = contrast(data, "task", models=models, dims="pair")
    fits = compare(data, models, "corr", dims="pair").values
    np.testing.assert_allclose(found["p_value"], stats.ttest_rel(fits[:, 1], fits[:, 0]).pvalue)
    assert "paired t tests" in methods_text(found)


def test_a_covariate_gives_the_regression_with_robust_errors():
    values, group, models, rng = study()
    age = rng.normal(size=19) + (group == "b")
    data = labelled(values, group=group, age=age)
    found = contrast(data, "group", models=models["second"], covariates=["age"], dims="pair")
    fits = compare(data, models["second"], "corr", dims="pair").values[:, 0]
    design = np.column_stack([np.ones(19), age, group == "b"])
    inverse = np.linalg.pinv(design)
    squares = (fits - design @ inverse @ fits) ** 2 / (1 - np.diag(design @ inverse))
    assert found["difference"].item() == pytest.approx(inverse[2] @ fits)
    assert found["sem"].item() == pytest.approx(np.sqrt(inverse[2] ** 2 @ squares))


def test_three_groups_are_corrected_for_their_three_contrasts():
    values, _, models, _ = study()
    data = labelled(values, site=np.repeat(["x", "y", "z"], [6, 6, 7]))
    found = contrast(data, "site", models=models["second"], dims="pair")
    fits = compare(data, models["second"], "corr", dims="pair").values[:, 0]
    expected = 3 * stats.ttest_ind(fits[12:], fits[6:12], equal_var=False).pvalue
    assert found["p_pairwise"].sel(contrast="z - y").item() == pytest.approx(expected)
    assert found["p_value"].item() == found["p_pairwise"].min()


def test_a_noisier_group_fits_worse_and_the_user_is_told_why():
    values, group, models, rng = study(None)
    values[12:] += 1.5 * values.std() * rng.normal(size=values[12:].shape)
    data = labelled(thinned(values, 0.7, rng), group=group)
    with pytest.warns(rc.CompletionWarning, match="'all' differ, but unequal noise alone"):
        found = contrast(data, "group", models={"all": models["all"]}, **HOW)
    assert found["p_value"] < 0.001 and found["p_beyond_noise"] > 0.05
    assert found["could_be_noise"].item() is True


def spread_and_sem(results):
    differences, sems = np.array(
        [[own["difference"].item(), own["sem"].item()] for own in results]
    ).T
    return np.sqrt(np.mean(differences**2)), np.sqrt(np.mean(sems**2))


@pytest.mark.filterwarnings("ignore::rsa_complete.CompletionWarning")
def test_a_list_of_pairs_for_each_group_adds_its_error_and_a_common_one_cancels():
    spreads = []
    for n_lists in (1, 2):
        results = []
        for seed in range(40):
            values, group, models, rng = study(None, seed, individuality=0.1, noise=0.3)
            kept = (rng.random((2, 120)) < 0.35)[(group == "b") * (n_lists - 1)]
            data = labelled(np.where(kept, values, np.nan), group=group)
            results.append(
                contrast(data, "group", models=models["second"], gaps="ignore", dims="pair")
            )
        spread, sem = spread_and_sem(results)
        assert 0.75 < sem / spread < 1.5
        spreads.append(spread)
    assert spreads[1] > 3 * spreads[0]


@pytest.mark.filterwarnings("ignore:The fits of:rsa_complete.CompletionWarning")
def test_a_list_of_triplets_for_each_group_adds_its_error():
    results = []
    for seed in range(40):
        values, group, models, rng = study(None, seed, individuality=0.1, noise=0.1)
        table = triplets_of(values, rng, 60, 1 * (group == "b"))
        table["group"] = group[table["subject"]]
        results.append(contrast(table, "group", models=models["second"], **TRIPLETS))
    spread, sem = spread_and_sem(results)
    assert 0.75 < sem / spread < 1.3


def test_choices_are_scored_as_eval_choices_does_whatever_their_number():
    values, group, models, rng = study(lambda points: stretched(points, 3))
    table = triplets_of(values, rng, 300)
    table = table.assign(group=group[table["subject"]]).query("group == 'a' or index % 3 == 0")
    found = contrast(table, "group", models={"second": models["second"]}, **TRIPLETS)
    each = [eval_choices(models["second"], own, **TRIPLETS) for _, own in table.groupby("group")]
    np.testing.assert_allclose(found["fit"], [own.get_means() for own in each])
    assert found["p_value"] < 0.01
    assert "triplet choices" in methods_text(found)


def test_each_group_gets_the_weights_of_its_own_design():
    rng = np.random.default_rng(0)
    points = geometry(24, rng)
    values, model = rdms_of(points, 40, rng), pdist(points)
    group = np.repeat(["a", "b"], 20)
    chances = np.where(
        group[:, None] == "b", np.where(abs(stats.zscore(model)) > 1, 0.9, 0.15), 0.4
    )
    data = labelled(thinned(values, chances, rng), group=group)
    true = compare(labelled(values), model, "corr", dims="pair").values
    true = true[20:].mean() - true[:20].mean()
    for options in ({}, {"chances": labelled(chances)}):
        found = contrast(data, "group", models=model, **options, **HOW)
        assert found["difference"].item() == pytest.approx(true, abs=0.03)


def test_features_help_to_predict_the_gaps():
    values, group, models, rng = study()
    data = labelled(thinned(values, 0.4, rng), group=group)
    points = geometry(16, np.random.default_rng(0))
    how = {"models": models["second"], "dims": "pair"}
    plain, helped = contrast(data, "group", **how), contrast(data, "group", features=points, **how)
    assert 0 < abs(plain["difference"] - helped["difference"]) < 0.05


def with_dropouts():
    values, _, models, rng = study(None)
    table = triplets_of(values, rng, 300)
    return table[(table["subject"] > 1) | (table.index % 300 < 2)], models


def test_people_who_quit_are_named_and_weights_take_their_harm_away():
    table, models = with_dropouts()
    with pytest.warns(rc.CompletionWarning, match=r"2 RDMs rest on very few trials \(subject=0: 2"):
        plain = eval_choices(models, table, **TRIPLETS)
    weighted = eval_choices(models, table, weights="precision", **TRIPLETS)
    stayed = eval_choices(models, table[table["subject"] > 1], **TRIPLETS)
    np.testing.assert_allclose(weighted.get_means(), stayed.get_means(), atol=0.003)
    np.testing.assert_allclose(weighted.get_sem(), stayed.get_sem(), rtol=0.1)
    np.testing.assert_allclose(weighted.noise_ceiling, stayed.noise_ceiling, atol=0.01)
    assert weighted.dof == stayed.dof
    np.testing.assert_array_equal(weighted.unweighted_fits, plain.evaluations[0].T)
    np.testing.assert_array_equal(weighted.test_zero("ranksum"), plain.test_zero("ranksum"))
    assert "random-effects" in methods_text(weighted) and "random-effects" not in methods_text(
        plain
    )


def test_a_weighted_result_keeps_its_tests_when_saved(tmp_path):
    table, models = with_dropouts()
    weighted = eval_choices(models, table, weights="precision", **TRIPLETS)
    weighted.save(str(tmp_path / "result.hdf5"))
    assert str(rc.inference.load_results(tmp_path / "result.hdf5")) == str(weighted)


@pytest.mark.filterwarnings("ignore:Each subject has too few pairs:rsa_complete.CompletionWarning")
@pytest.mark.filterwarnings("ignore:Some RDMs have only a handful")  # which is of the ceiling
def test_rdms_with_very_few_pairs_are_named_and_can_count_less():
    values, _, models, rng = study(None)
    partial = thinned(values, 0.8, rng)
    partial[:3] = thinned(values[:3], 0.06, rng)
    how = {"method": "corr", **HOW}
    with pytest.warns(rc.CompletionWarning, match="3 RDMs rest on very few pairs"):
        plain = eval_fixed(models, labelled(partial), **how)
    equal = eval_fixed(models, labelled(partial), weights="equal", **how)
    weighted = eval_fixed(models, labelled(partial), weights="precision", **how)
    rest = eval_fixed(models, labelled(partial[3:]), **how)
    np.testing.assert_array_equal(equal.get_sem(), plain.get_sem())
    np.testing.assert_allclose(weighted.get_means(), rest.get_means(), atol=0.01)
    np.testing.assert_allclose(weighted.get_sem(), rest.get_sem(), rtol=0.25)


def test_equal_amounts_of_data_get_equal_weights():
    values, _, models, _ = study()
    plain, weighted = (
        eval_fixed(models, labelled(values), weights=own, **HOW) for own in (None, "precision")
    )
    np.testing.assert_allclose(weighted.evaluations, plain.evaluations)
    np.testing.assert_allclose(weighted.test_pairwise(), plain.test_pairwise())
    with pytest.raises(ValueError, match="precision"):
        eval_fixed(models, labelled(values), weights="pairs", **HOW)
