"""Models tested on triplet choices."""

from itertools import combinations

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import rsatoolbox
from choice_studies import ChoiceDesign, choice_study
from scipy.spatial.distance import pdist, squareform
from scipy.special import softmax
from scipy.stats import sem, ttest_1samp

import rsa_complete as rc
from rsa_complete import inference
from rsa_complete.evaluation import simulate_rdm, simulate_study, simulate_triplets
from rsa_complete.inference import eval_choices

ITEMS = ("a", "b", "c")
LINE = squareform(pdist([[0], [1], [3], [7]]))
PAIRS = squareform(pdist([[0], [0], [1], [1]]))  # two categories
BY_HAND = pd.DataFrame(
    [
        ("x", 0, 1, 2, 2),
        ("x", 1, 2, 3, 3),
        ("x", 0, 2, 3, 0),
        ("y", 2, 1, 0, 2),
        ("y", 1, 2, 3, 1),
    ],
    columns=["who", *ITEMS, "odd"],
)
STUDY = simulate_study(8, 12)
TRIALS = simulate_triplets(STUDY, 80)
MODELS = {"shared": simulate_rdm(12, 4), "unrelated": simulate_rdm(12, random_state=5)}


def by_hand(models, table=BY_HAND, **options):
    return eval_choices(models, table, ITEMS, "odd", subject="who", choice_as="item", **options)


def evaluate(models=MODELS, table=TRIALS, **options):
    return eval_choices(models, table, ITEMS, "odd", subject="subject", **options)


def test_scores_and_ceilings_by_hand():
    with pytest.warns(rc.CompletionWarning, match="'flat' is constant"):
        result = by_hand({"line": LINE, "pairs": PAIRS, "flat": 1 - np.eye(4)})
    expected = np.array([[2 / 3, 1 / 2], [2 / 3, 1], [1 / 3, 1 / 3]]) - 1 / 3
    np.testing.assert_allclose(result.evaluations[0], expected, atol=1e-12)
    # y's counts predict x's first and third trials. x's predict y's first, and tie in the second,
    # where they are 1 of 2 for the pair (1, 2) and for the pair (2, 3).
    lower = (2 / 3 + 1.5 / 2) / 2
    # Only the triplet (1, 2, 3) has two answers, and y's weighs more, as y has fewer trials.
    upper = (2 / 3 + 1) / 2
    np.testing.assert_allclose(result.noise_ceiling, np.array([lower, upper]) - 1 / 3)


def test_a_tie_between_two_pairs_is_split_despite_rounding():
    even = squareform(pdist([[0.1], [0.2], [0.3], [9]]))
    assert even[0, 1] != even[1, 2]
    table = BY_HAND.assign(a=0, b=1, c=2, odd=[0, 0, 1, 2, 2])
    result = eval_choices(
        even, table, ITEMS, "odd", subject="who", choice_as="item", conditions=range(4)
    )
    np.testing.assert_allclose(result.evaluations[0, 0] + 1 / 3, [1 / 3, 1 / 2])


def test_other_questions():
    options = {"subject": "who", "choice_as": "item"}
    central = eval_choices(
        LINE, BY_HAND.assign(odd=BY_HAND.b), ITEMS, "odd", asked="central", **options
    )
    np.testing.assert_allclose(central.evaluations, 2 / 3)
    table = BY_HAND.assign(odd=BY_HAND.b)  # the closer option, whichever end the anchor is
    closer = eval_choices(LINE, table, ITEMS, "odd", anchor="a", **options)
    further = eval_choices(LINE, table, ITEMS, "odd", anchor="a", asked="further", **options)
    np.testing.assert_allclose(closer.evaluations, 0.5)
    np.testing.assert_allclose(further.evaluations, -0.5)


def test_a_real_effect_is_found_and_lies_below_the_upper_ceiling():
    result = evaluate()
    assert result.test_zero()[0] < 1e-4 and result.test_pairwise()[0, 1] < 1e-3
    lower, upper = result.noise_ceiling
    assert result.get_means()[1] + 0.1 < lower < result.get_means()[0] + 0.05 < upper


def test_the_lower_ceiling_never_sees_the_subject():
    rng = np.random.default_rng(0)
    strangers = np.array([squareform(rng.random(66)) for _ in range(30)])
    result = evaluate(strangers[0], simulate_triplets(strangers, 200, noise=0))
    assert abs(result.noise_ceiling[0]) < 0.06 and result.noise_ceiling[1] > 0.1


def test_the_score_does_not_depend_on_the_number_of_trials():
    table, options, models, true = choice_study(ChoiceDesign(400, n_trials=(100, 10)), 0)
    scores = eval_choices(models, table, weights="equal", **options).evaluations[0, 0]
    assert true[0] > 0.1
    np.testing.assert_allclose([scores[::2].mean(), scores[1::2].mean()], true[0], atol=0.025)


def test_with_every_triplet_it_is_the_plain_t_test():
    table, options, models, _ = choice_study(ChoiceDesign(n_items=7), 0)
    result = eval_choices(models, table, **options)
    np.testing.assert_allclose(result.get_sem(), sem(result.evaluations[0], axis=1))
    plain = ttest_1samp(result.evaluations[0], 0, axis=1, alternative="greater")
    np.testing.assert_allclose(result.test_zero(), plain.pvalue, atol=1e-12)


@pytest.mark.parametrize(
    "design",
    [
        ChoiceDesign(20, (30,), n_items=12),
        ChoiceDesign(20, (30,), n_lists=1, n_items=12),
        ChoiceDesign(20, (150,), n_lists=1, n_items=12),
        ChoiceDesign(20, (30,), n_lists=2, n_items=12, anchored=True),
        ChoiceDesign(6, (30,), n_lists=1, n_sessions=3, n_items=12),
    ],
)
def test_the_standard_errors_are_the_true_errors(design):
    errors, variances = [], []
    for seed in range(100):
        table, options, models, true = choice_study(design, seed)
        result = eval_choices(models, table, session="session", **options)
        errors.append(result.get_means() - true)
        variances.append(result.get_sem() ** 2)
    assert 0.85 < np.sqrt(np.mean(np.square(errors)) / np.mean(variances)) < 1.15


@pytest.mark.parametrize(("anchored", "n_possible"), [(False, 20), (True, 60)])
def test_with_one_list_the_variance_is_that_of_a_two_way_anova(anchored, n_possible):
    n_subjects, n_triplets = 15, 10
    design = ChoiceDesign(n_subjects, (n_triplets,), n_lists=1, n_items=6, anchored=anchored)
    table, options, models, _ = choice_study(design, 0)
    model, (a, b, c) = models["part"], table[list(ITEMS)].to_numpy().T
    if anchored:
        predicted = np.where(model[a, b] < model[a, c], b, c)
    else:
        predicted = np.choose(np.argmin([model[b, c], model[a, c], model[a, b]], axis=0), [a, b, c])
    right = 1.0 * (predicted == table.answer.to_numpy()).reshape(n_subjects, n_triplets)

    by_subject, by_triplet = right.mean(axis=1), right.mean(axis=0)
    residuals = right - by_subject[:, None] - by_triplet + right.mean()
    noise = np.sum(residuals**2) / (n_subjects - 1) / (n_triplets - 1)
    of_triplets = by_triplet.var(ddof=1) - noise / n_subjects
    assert of_triplets > 0.01
    # The triplets are a sample, without replacement, of all that are possible.
    expected = sem(by_subject) ** 2 + of_triplets * (1 / n_triplets - 1 / n_possible)
    assert eval_choices(model, table, **options).get_sem()[0] ** 2 == pytest.approx(expected)


def test_a_few_shared_triplets_limit_the_degrees_of_freedom():
    table, options, models, _ = choice_study(ChoiceDesign(200, (8,), n_lists=1), 0)
    assert 7 <= eval_choices(models, table, **options).dof <= 9


def test_the_test_against_the_ceiling_allows_for_its_error():
    result = evaluate()
    assert (result.noise_ceil_var[:, 0] > 1.2 * result.model_var).all()


def test_a_rank_sum_test_warns_only_of_shared_triplets():
    table, options, models, _ = choice_study(ChoiceDesign(n_lists=1), 0)
    with pytest.warns(rc.SharedGapsWarning, match="rank-sum"):
        eval_choices(models, table, **options).test_zero("ranksum")
    assert evaluate().test_zero("ranksum")[0] < 0.05


def test_sessions_are_scored_apart_and_count_once():
    twice = pd.concat([TRIALS.assign(day=1), TRIALS.assign(day=2)])
    once, result = evaluate(), evaluate(table=twice, session="day")
    np.testing.assert_allclose(result.evaluations[..., ::2], once.evaluations)
    np.testing.assert_allclose(result.get_sem(), once.get_sem())
    np.testing.assert_allclose(result.noise_ceiling, once.noise_ceiling, atol=0.005)
    assert result.dof == once.dof

    lacking = evaluate(table=twice[(twice.day == 1) | (twice.subject > 1)], session="day")
    assert np.isnan(lacking.evaluations[0, :, 1]).all() and np.isfinite(lacking.test_zero()).all()


def test_models_are_matched_by_label():
    shuffled = MODELS["shared"][::-1, ::-1]
    rdms = rc.to_rdms(shuffled)
    rdms.pattern_descriptors = {"stim": list(shuffled.condition_a.values), "conds": list(range(12))}
    model = rsatoolbox.model.ModelFixed("mine", rdms)
    found = eval_choices(model, TRIALS, ITEMS, "odd", subject="subject", descriptor="stim")
    np.testing.assert_allclose(found.evaluations[0, 0], evaluate().evaluations[0, 0])
    with pytest.raises(ValueError, match="lacks the conditions"):
        evaluate(shuffled[1:, 1:])


def test_a_model_for_each_subject_is_paired():
    own = STUDY.assign_coords(subject=range(1, 9))
    result = evaluate({"own": own[::-1]})
    third = evaluate(STUDY[2].drop_vars("subject"))
    assert result.n_model == 1 and result.evaluations[0, 0, 2] == third.evaluations[0, 0, 2]


def test_trials_that_a_model_cannot_predict_are_left_out_for_all():
    holed = LINE.copy()
    holed[0, 3] = holed[3, 0] = np.nan
    with pytest.warns(rc.SharedGapsWarning, match="Left out 1 of 5 trials"):
        result = by_hand({"holed": holed, "pairs": PAIRS})
    np.testing.assert_allclose(result.evaluations[0, :, 0] + 1 / 3, [1, 1 / 2])


def test_rsatoolbox_prints_plots_and_saves_it(tmp_path):
    result = evaluate()
    assert "choice accuracy" in str(result) and "unrelated" in str(result)
    own_label = rsatoolbox.vis.model_plot._get_y_label
    assert own_label.__code__.co_filename == rsatoolbox.vis.model_plot.__file__
    figure = rsatoolbox.vis.plot_model_comparison(result)[0]
    assert any("choices predicted" in text.get_text() for ax in figure.axes for text in ax.texts)
    assert rsatoolbox.vis.model_plot._get_y_label is own_label
    plt.close("all")
    result.save(str(tmp_path / "result.hdf5"))
    loaded = rsatoolbox.inference.load_results(str(tmp_path / "result.hdf5"))
    np.testing.assert_allclose(loaded.test_noise(), result.test_noise())
    rsatoolbox.vis.plot_model_comparison(rc.inference.load_results(tmp_path / "result.hdf5"))


def test_many_subjects_and_items_need_no_rdm_for_each():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.integers(500, size=(4000, 1)) * 3 + [0, 1, 2], columns=ITEMS)
    table = table.assign(subject=np.arange(4000) // 2, odd=table.c)
    model = squareform(pdist(np.arange(1500.0)[:, None] ** 2))
    result = evaluate(model, table, conditions=range(1500), asked="odd")
    np.testing.assert_allclose(result.evaluations, np.full((1, 1, 2000), 2 / 3))


def test_bad_input():
    with pytest.raises(ValueError, match="there is only one"):
        evaluate(table=TRIALS.assign(subject=1))
    with pytest.raises(ValueError, match="Name their column"):
        eval_choices(MODELS, TRIALS, ITEMS, "odd", subject=None)
    with pytest.warns(rc.CompletionWarning, match="Left out 1 of 641"):
        table = pd.concat([TRIALS, TRIALS[:1].assign(odd=None)])
        found = eval_choices(MODELS, table, ITEMS, "odd", subject="subject", invalid="drop")
    np.testing.assert_array_equal(found.evaluations, evaluate().evaluations)


def counted_triplets(seed, are_shared):
    """A model that is unrelated to the counts of all triplets, and 20 people's counts of 150."""
    rng = np.random.default_rng(seed)
    triplets = np.array(list(combinations(range(14), 3)))
    opposite = squareform(np.arange(91))[triplets[:, [1, 0, 0]], triplets[:, [2, 2, 1]]]
    chances = softmax(-2 * pdist(rng.normal(size=(14, 3)))[opposite], axis=1)
    kept = np.bincount(opposite.ravel(), chances.ravel())
    model = pdist(rng.normal(size=(14, 3)))
    model = 9 + model - np.polyval(np.polyfit(kept, model, 1), kept)

    lists = rng.random((1 if are_shared else 20, len(triplets))).argsort(axis=1)[:, :150]
    asked = np.broadcast_to(lists, (20, 150)).ravel()
    odd = np.argmax(np.log(chances[asked]) + rng.gumbel(size=(len(asked), 3)), axis=1)
    table = pd.DataFrame(triplets[asked], columns=list("abc"))
    table = table.assign(odd=triplets[asked, odd], subject=np.repeat(np.arange(20), 150))
    return model, rc.from_triplets(table, ("a", "b", "c"), "odd", subject="subject")


@pytest.mark.parametrize(
    ("function", "options"), [("eval_fixed", {}), ("eval_bootstrap_rdm", {"N": 50})]
)
def test_counts_of_the_same_triplets_have_the_error_of_new_lists(function, options):
    fits, variances = [], []
    for seed in range(40):
        model, counted = counted_triplets(seed, are_shared=True)
        with pytest.warns(rc.SharedGapsWarning, match="got the same trials"):
            result = getattr(inference, function)(
                model, counted, method="corr", gaps="ignore", **options
            )
        fits.append(result.get_means())
        variances.append(result.model_var)
    assert 0.8 < np.sqrt(np.mean(variances) / np.mean(np.square(fits))) < 1.5
    assert "having had the same trials" in inference.methods_text(result)


def test_the_other_functions_warn_of_the_same_triplets_and_of_no_others():
    for function in (inference.compare, inference.regress, lambda d, _: inference.noise_ceiling(d)):
        model, counted = counted_triplets(0, are_shared=True)
        with pytest.warns(rc.SharedGapsWarning, match="got the same trials"):
            function(counted.fillna(0.5), model)
        function(counted_triplets(0, are_shared=False)[1].fillna(0.5), model)
