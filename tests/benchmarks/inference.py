"""Whether tests of models stay valid with gaps, how much power they keep, and what they cost."""

import os
import pickle
import warnings
from dataclasses import asdict, replace
from functools import partial
from itertools import combinations, product
from unittest.mock import patch

import numpy as np
import pandas as pd
import rsatoolbox
import xarray as xr
from choice_studies import ChoiceDesign, choice_study
from common import ALONE, DATA, bar, group_sets, in_processes, load, main, seconds
from designs import CHANCES, Design, null_study
from scipy.spatial.distance import pdist, squareform
from scipy.stats import binom, ttest_1samp, ttest_ind, zscore
from scipy.stats import t as student

import rsa_complete as rc
from rsa_complete import inference
from rsa_complete.evaluation import hide_pairs
from rsa_complete.inference.gaps import predict as predicting

N_STUDIES = int(os.environ.get("N_STUDIES", 400))  # for each design
N, N_PAIRS = 14, 91  # conditions, pairs
MOST_FALSE = 7  # percent, beyond which sampling error must explain a rate
DESIGNS = {
    "complete data": Design(missing=0),
    "random gaps": Design(),
    "subsets of the conditions": Design(pattern="subsets"),
    "planned pairs": Design(pattern="planned"),
    "three disjoint lists": Design(pattern="disjoint", lists=3),
    "two overlapping lists": Design(overlap=1, lists=2),
    "one mask": Design(overlap=1),
    "one mask, with lapses": Design(overlap=1, lapses=0.03),
    "masks that partly overlap": Design(overlap=0.3),
    "gaps in the models": Design(missing=0, model_missing=0.6),
    "two subjects": Design(subjects=2),
    "five subjects with up to four sessions": Design(subjects=5, sessions=4, uneven=True),
    "the same, complete": Design(subjects=5, sessions=4, uneven=True, missing=0),
}
ACROSS_CONDITIONS = {
    "pattern": inference.eval_bootstrap_pattern,
    "both": inference.eval_bootstrap,
    "dual": inference.eval_dual_bootstrap,
}


def _told(function, *arguments, **options):
    """What a function returns, and whether it warned the user."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", rc.CompletionWarning)
        found = function(*arguments, **options)
    return found, any(issubclass(own.category, rc.CompletionWarning) for own in caught)


def _across_subjects(data, models, measure, options):
    """``{test: (p, told)}`` for the tests whose null is about the population of subjects."""
    three = {name: models[name] for name in ("unrelated", "first", "second")}
    found = {}
    for name, more in (("eval_fixed", {}), ("eval_bootstrap_rdm", {"N": 200})):
        evaluate = getattr(inference, name)
        try:
            result, told = _told(evaluate, three, data, method=measure, **more, **options)
        except ValueError:  # too few pairs are left, and the user is told
            found |= {f"{name} {test}": (np.nan, True) for test in ("zero", "difference")}
            continue
        found[f"{name} zero"] = result.test_zero()[0], told
        found[f"{name} difference"] = result.test_pairwise()[1, 2], told
    fits, told = _told(inference.compare, data, three["unrelated"], measure, **options)
    means = fits.groupby("subject").mean().values[:, 0]
    return found | {"compare": (ttest_1samp(means, 0, nan_policy="omit").pvalue, told)}


def _across_conditions(data, models, measure, options):
    """``{test: (p, told)}`` for the tests whose null is about the population of conditions."""
    three = {name: models[name] for name in ("apart", "alike", "alike too")}
    found = {}
    for name, function in ACROSS_CONDITIONS.items():
        result, told = _told(function, three, data, method=measure, N=100, **options)
        if not measure.startswith("cosine"):  # unrelated distances have a positive cosine
            found[f"{name} zero"] = result.test_zero()[0], told
        found[f"{name} difference"] = result.test_pairwise()[1, 2], told
    test = partial(inference.permutation_test, n_permutations=99)
    tested, told = _told(test, data, three["apart"], measure, **options)
    return found | {"permutation_test": (tested.p_value.item(), told)}


def _one_null_study(case):
    """Whether each test rejects a true null without a word to the user, and whether any warned."""
    design, gaps, kinds, seed = case
    _, data, _, models = null_study(design, seed)
    predicted, predict = {}, predicting._predict

    def predict_once(observed, layout, options):  # most tests would make the same prediction anew
        key = pickle.dumps(layout)  # the weights depend on which models a test is given
        if key not in predicted:
            predicted[key] = predict(observed, layout, options)
        return predicted[key]

    options, found = {"gaps": gaps, "random_state": seed, **ALONE}, {}
    with patch.object(predicting, "_predict", predict_once):
        for tests in kinds:
            found |= tests(data, models, design.measure, options)
    rejected = {name: p <= 0.05 and not told for name, (p, told) in found.items()}
    return rejected | {"eval_fixed warns": found["eval_fixed zero"][1]}


def _too_many(rejected):
    """The tests whose rate exceeds the limit by more than two standard errors."""
    error = np.sqrt(MOST_FALSE * (100 - MOST_FALSE) / len(rejected))
    rates = 100 * rejected.drop(columns="eval_fixed warns").mean()
    return rates.index[rates > MOST_FALSE + 2 * error].tolist()


def _validity(designs, gaps):
    table, held = {}, []
    for name, design in designs.items():
        kinds = _across_subjects, _across_conditions
        cases = [(design, gaps, kinds, seed) for seed in range(N_STUDIES)]
        rejected = pd.DataFrame(in_processes(_one_null_study, cases))
        table[name], missed = 100 * rejected.mean(), _too_many(rejected)
        held.append(bar(f"{name}: above {MOST_FALSE}%: {missed or 'none'}", not missed))
    print(pd.DataFrame(table).T.round(1).to_string())
    return all(held)


def validity():
    """False positives in percent, at 0.05, that come without a warning."""
    return _validity(DESIGNS, "predict")


def validity_quick():
    """The same with the quick predictor, in the designs whose data have gaps."""
    return _validity({name: own for name, own in DESIGNS.items() if own.missing}, "quick")


def validity_whitened():
    """The same with the whitened measures."""
    chosen = ["random gaps", "subsets of the conditions", "one mask", "gaps in the models"]
    designs = {
        f"{name}, {measure}": replace(DESIGNS[name], measure=measure)
        for measure in ("corr_cov", "cosine_cov")
        for name in chosen
    }
    return _validity(designs, "predict")


def validity_uneven():
    """The same where the stimuli decide which pairs are asked, with 20 subjects and conditions."""
    usual = Design(subjects=20, conditions=20, missing=0.7)
    designs = {kind: replace(usual, chances=kind) for kind in CHANCES[1:]}
    designs["categories, one mask"] = replace(designs["categories"], overlap=1)
    designs["range, three lists"] = replace(designs["range"], overlap=1, lists=3)
    return _validity(designs, "quick")


def _same_trials(case):
    """The fits and standard errors of counted RDMs, when all get a new list of triplets."""
    world, seed = case
    design = ChoiceDesign(n_subjects=20, n_trials=(380,), n_lists=1)
    table, options, models, _ = choice_study(design, world, seed)
    counted = rc.from_triplets(table, **options)
    result, _ = _told(inference.eval_fixed, models, counted, method="corr", gaps="quick", **ALONE)
    fits = result.evaluations[0]
    return result.get_means(), result.get_sem(), fits.std(axis=1, ddof=1) / np.sqrt(fits.shape[1])


def validity_counted():
    """How often a fit to RDMs from the same triplets differs from its mean over all lists."""
    n_worlds = 8
    cases = list(product(range(n_worlds), range(N_STUDIES // n_worlds)))
    found = np.reshape(in_processes(_same_trials, cases), (n_worlds, -1, 3, 2))
    fits, ours, plain = np.moveaxis(found, 2, 0)
    errors = np.abs(fits - fits.mean(axis=1, keepdims=True))
    rates = [100 * np.mean(errors > student.isf(0.025, 19) * own, (0, 1)) for own in (ours, plain)]
    print(f"across the subjects alone, for a good and an unrelated model: {rates[1].round(1)}")
    return bar(f"eval_fixed: {rates[0].round(1)}", rates[0].max() <= 1.5 * MOST_FALSE)


def _patients_and_controls(case):
    """The errors of a difference between two groups, whose geometries are unrelated."""
    pattern, seed = case
    rng = np.random.default_rng(seed)
    controls, patients = rng.normal(size=(2, 20, 3))
    points = np.array([controls] * 24 + [patients] * 8) + 0.3 * rng.normal(size=(32, 20, 3))
    whole = np.array([pdist(own) for own in points])
    gappy = hide_pairs(whole, 0.7, pattern, random_state=seed)
    fit = partial(inference.compare, models=pdist(controls), method="corr", **ALONE)
    errors = (_told(fit, gappy)[0] - fit(whole)).values[:, 0]
    return errors[:24].mean() - errors[24:].mean()


def two_groups():
    """Whether predicting the gaps from everyone pulls two groups together."""
    held = []
    for pattern in ("random", "subset"):
        cases = [(pattern, seed) for seed in range(N_STUDIES // 4)]
        errors = np.array(in_processes(_patients_and_controls, cases))
        mean, error = errors.mean(), errors.std() / np.sqrt(len(errors))
        held.append(bar(f"{pattern}: off by {mean:+.3f} ± {error:.3f}", abs(mean) < 0.03))
    return all(held)


def rank_ceilings():
    """The bias of the lower ceiling for Spearman's rho, over 12 masks."""
    rng = np.random.default_rng(0)
    groups = group_sets()
    for n_categories in (2, 8):
        apart = pdist(np.arange(40)[:, None] % n_categories, "hamming")
        groups[f"{n_categories} clear categories"] = 4 * apart + rng.normal(size=(12, 780))
    for name, whole in groups.items():
        right = inference.noise_ceiling(whole, "spearman").values[0]
        biases = []
        for share in (0.5, 0.8, 0.95):
            masks = rng.random((12, *whole.shape)) < share
            data = xr.DataArray(np.where(masks, np.nan, whole), dims=("mask", "subject", "pair"))
            found, _ = _told(inference.noise_ceiling, data, "spearman", over="subject", dims="pair")
            biases.append(f"{share:.0%}: {found.values[:, 0].mean() - right:+.3f}")
        print(f"{name}: {', '.join(biases)}")


CHOICE_DESIGNS = {
    "each subject's own triplets": ChoiceDesign(),
    "100 or 20 of them": ChoiceDesign(n_trials=(100, 20)),
    "with five catch triplets": ChoiceDesign(n_trials=(50,), n_catch=5),
    "the same triplets for all": ChoiceDesign(n_lists=1),
    "the same, 40 subjects": ChoiceDesign(n_subjects=40, n_trials=(40,), n_lists=1),
    "the same, with an anchor": ChoiceDesign(n_lists=1, anchored=True),
    "the same, in three sessions": ChoiceDesign(n_subjects=6, n_lists=1, n_sessions=3),
    "three lists": ChoiceDesign(n_subjects=24, n_lists=3),
    "every triplet of 8 items": ChoiceDesign(n_items=8),
}


def _one_choice_study(case):
    """Each model's true score is taken off, so that any rejection is a false positive."""
    table, options, models, true = choice_study(*case)
    result = inference.eval_choices(models, table, session="session", **options)
    result.evaluations -= true[:, None]
    by_subject = result.evaluations[0, 1].reshape(case[0].n_subjects, -1).mean(axis=1)
    return {
        "zero": result.test_zero()[1] < 0.05,
        "pair": result.test_pairwise()[0, 1] < 0.05,
        "own t test": ttest_1samp(by_subject, 0, alternative="greater").pvalue < 0.05,
    }


def _two_groups(case):
    """One population, of which every other subject has half the trials."""
    table, options, models, _ = choice_study(*case)
    is_even = table.subject % 2 == 0
    one, two = (
        inference.eval_choices(models, table[own], **options) for own in (is_even, ~is_even)
    )
    difference = one.get_means()[0] - two.get_means()[0]
    t = difference / np.hypot(one.get_sem()[0], two.get_sem()[0])

    counted = rc.from_triplets(table, **options)
    fits = inference.eval_fixed(models, counted, method="corr", gaps="quick", **ALONE).evaluations
    return {
        "eval_choices": 2 * student.sf(abs(t), min(one.dof, two.dof)) < 0.05,
        "own t test": ttest_ind(one.evaluations[0, 0], two.evaluations[0, 0]).pvalue < 0.05,
        "counted": ttest_ind(fits[0, 0, ::2], fits[0, 0, 1::2]).pvalue < 0.05,
    }


def validity_choices():
    """False positives of eval_choices, and between groups with 100 and 50 triplets a person."""
    held = []
    groups = ChoiceDesign(n_subjects=80, n_trials=(100, 50), n_items=12)
    between = {"two groups": groups, "two groups, a list and its half": replace(groups, n_lists=1)}
    for study, designs in ((_one_choice_study, CHOICE_DESIGNS), (_two_groups, between)):
        for name, design in designs.items():
            found = pd.DataFrame(in_processes(study, [(design, seed) for seed in range(1000)]))
            ours = found.drop(columns=["own t test", "counted"], errors="ignore")
            text = ", ".join(f"{test} {100 * share:.1f}" for test, share in found.mean().items())
            held.append(bar(f"{name}: {text}", ours.mean().max() < 0.075))
    return all(held)


def _random_case(seed):
    """A design drawn at random. Predicting is slow, so large studies mostly ignore their gaps."""
    rng = np.random.default_rng([seed, 1])
    design = Design.at_random(rng)
    if design.conditions == 10:  # so that no RDM is nearly empty
        design = replace(design, missing=min(design.missing, 0.6))
    predicts = rng.random() < min(0.7, 5 / (design.subjects * design.sessions))
    cheaply = "ignore" if design.chances == "even" else "quick"  # which has the weights
    return design, "predict" if predicts else cheaply, (_across_subjects,), seed


def sweep():
    """The same over designs drawn at random, in every region of one or two of their settings."""
    cases = [_random_case(seed) for seed in range(8 * N_STUDIES)]
    settings = pd.DataFrame([asdict(design) | {"gaps": gaps} for design, gaps, *_ in cases])
    rejected = pd.DataFrame(in_processes(_one_null_study, cases))
    rates = {"all designs": rejected.mean()}
    for name in settings:
        rates |= {f"{name}={own}": part.mean() for own, part in rejected.groupby(settings[name])}
    print((100 * pd.DataFrame(rates).T).round(1).to_string())

    # Among thousands of regions and tests, two standard errors would be passed by chance.
    missed = []
    for names in combinations(settings, 2):
        for values, part in rejected.groupby([settings[name] for name in names]):
            counts = part.drop(columns="eval_fixed warns").sum()
            for test in counts.index[binom.sf(counts - 1, len(part), MOST_FALSE / 100) < 0.005]:
                region = ", ".join(f"{n}={v}" for n, v in zip(names, values, strict=True))
                missed.append(f"{region}: {test} {counts[test] / len(part):.1%}")
    return bar(f"regions above {MOST_FALSE}%: {missed or 'none'}", not missed)


def _one_sparse_study(case):
    n_subjects, n_each, measure, seed = case
    rng = np.random.default_rng(seed)
    model = pdist(rng.normal(size=(30, 4)))
    truth = model + 1.4 * model.std() * rng.normal(size=(n_subjects, len(model)))
    gappy = np.where(rng.random(truth.shape).argsort(axis=1) < n_each, truth, np.nan)
    result = inference.eval_fixed(model, gappy, method=measure, gaps="ignore", **ALONE)
    lower = inference.noise_ceiling(truth, measure, **ALONE)[0].item()
    is_below = result.test_noise()[0] < 0.05 and result.get_means()[0] < result.noise_ceiling[0]
    return lower, result.noise_ceiling[0] - lower, is_below


def sparse():
    """The lower ceiling of 30 conditions, and how often the true model falls below it."""
    held = []
    for setting in [*product([100], [15], ["corr", "spearman", "kendall"]), (30, 15, "corr")]:
        cases = [(*setting, seed) for seed in range(N_STUDIES // 2)]
        lower, error, below = np.transpose(in_processes(_one_sparse_study, cases))
        text = (
            "{} subjects with {} pairs, {}: ".format(*setting)
            + f"ceiling {lower.mean():.2f}, off by {error.mean():+.3f} +- {error.std():.3f}; "
            f"the true model is significantly below it in {below.mean():.1%}"
        )
        held.append(bar(text, abs(error.mean()) <= 0.06 and below.mean() <= 0.05))
    return all(held)


def _study(effect, seed):
    """Ten subjects who share a geometry that, but for ``effect``, is unrelated to the model."""
    rng = np.random.default_rng(seed)
    model = pdist(np.arange(N)[:, None] < N / 2, "hamming")
    shared = pdist(rng.normal(size=(N, 3)))
    shared += zscore(model) * (effect - np.mean(shared * zscore(model)))
    own = [pdist(rng.normal(size=(N, 3))) for _ in range(10)]
    truth = 2 + shared + 0.6 * np.array(own) + 0.5 * rng.normal(size=(10, N_PAIRS))
    return truth, hide_pairs(truth, 0.6, random_state=seed), model


def _rejects(fits):
    return ttest_1samp(np.arctanh(np.ravel(fits)), 0).pvalue < 0.05


def _routes(case):
    truth, gappy, model = _study(*case)
    fit = partial(rc.compare_observed, b=model, method="corr")
    ours = partial(inference.compare, gappy, model, "corr", **ALONE)
    fits = {"complete data": fit(truth), "inference": ours(), "observed pairs": fit(gappy)}
    fits["geometric fill"] = fit(rc.complete(gappy))
    if case[1] < 200:  # these are slow
        fits["inference, model as features"] = ours(features=model)
        fits["auto fill"] = fit(rc.complete(gappy, "auto", **ALONE))
        fits["group fill"] = fit(rc.complete_group(gappy, **ALONE))
    return {name: (_rejects(own), float(np.mean(own))) for name, own in fits.items()}


def power():
    """Two-sided tests of a two-category model that follows the list, with and without an effect."""
    table = {}
    for effect, title in [(0.0, "false positives"), (0.15, "power")]:
        found = pd.DataFrame(in_processes(_routes, [(effect, seed) for seed in range(500)]))
        table[title] = found.map(lambda own: 100.0 * own[0], na_action="ignore").mean()
        table[f"r at {effect}"] = found.map(lambda own: own[1], na_action="ignore").mean()
    print(pd.DataFrame(table).round(3))
    return bar("power of at least 90%", table["power"]["inference"] >= 90)


def _fits_with_biased_gaps(seed):
    truth, _, model = _study(0.4, seed)
    largest = hide_pairs(truth, 0.3, "largest", random_state=seed)
    fit = partial(inference.compare, models=model, method="corr", **ALONE)
    return [float(own.mean()) for own in (fit(truth), fit(largest), fit(largest, gaps="ignore"))]


def broken_assumptions():
    complete, predicted, ignored = np.mean(in_processes(_fits_with_biased_gaps, range(200)), axis=0)
    print(
        f"Largest 30% missing: r {predicted:.3f}, ignoring gaps {ignored:.3f}, true {complete:.3f}"
    )


def _errors_on_real_data(case):
    name, pattern, share, method, gaps, seed = case
    truth, rng = group_sets()[name], np.random.default_rng(seed)
    profiles = zscore(squareform(zscore(truth, axis=1).mean(axis=0)), axis=1)
    n = len(profiles)
    points = [own @ rng.normal(size=(n, 2)) for own in (profiles, np.eye(n)) for _ in range(5)]
    models = [pdist(own) for own in points] + [
        pdist(own[:, :1] > np.median(own[:, 0]), "hamming") for own in points
    ]
    gappy = hide_pairs(truth, share, pattern, random_state=seed)
    fit = partial(inference.compare, models=models, method=method, **ALONE)
    ours, plain = (
        own.values - fit(truth).values for own in (fit(gappy, gaps=gaps), fit(gappy, gaps="ignore"))
    )
    ceilings = [inference.noise_ceiling(data, method)[0].item() for data in (gappy, truth)]
    alarms = np.mean(ttest_1samp(ours, 0, nan_policy="omit").pvalue < 0.05)
    squares = np.nanmean(ours**2), np.nanmean(plain**2)
    return *squares, alarms, ceilings[0] - ceilings[1], np.nanmean(plain)


def _precision(designs, gaps):
    held = []
    for design in designs:
        cases = [(name, *design, gaps, seed) for name in group_sets() for seed in range(3)]
        by_set = np.reshape(in_processes(_errors_on_real_data, cases), (-1, 3, 5)).mean(axis=1)
        ours, plain, alarms, ceiling, bias = by_set.T
        ratios = np.sqrt(ours / plain)
        text = (
            f"{design}: error / observed pairs' {ratios.mean():.2f} (worst {ratios.max():.2f}), "
            f"false alarms {alarms.mean():.3f}, ceiling off by at most {abs(ceiling).max():.3f}; "
            f"the observed pairs are off by {bias.min():+.2f} to {bias.max():+.2f}"
        )
        held.append(bar(text, ratios.max() <= 1.05 and alarms.mean() <= 0.08))
    return all(held)


def precision():
    """On the real groups: each fit's error from the complete data's, which should average zero."""
    designs = [("random", 0.5, "corr"), ("random", 0.8, "corr"), ("subset", 0.64, "corr")]
    return _precision([*designs, ("random", 0.5, "spearman"), ("random", 0.5, "cosine")], "predict")


def precision_quick():
    """The same with the quick predictor."""
    return _precision(product(["random"], [0.5, 0.8], ["corr"]), "quick")


def precision_whitened():
    """The same with the whitened measures."""
    return _precision(product(["random"], [0.5, 0.8], ["cosine_cov", "corr_cov"]), "predict")


def _any_time_point_rejects(seed):
    rng = np.random.default_rng(seed)
    _, gappy, models, _ = null_study(Design(), seed)
    movie = gappy.values + rng.normal(size=(8, *gappy.shape))
    data = xr.DataArray(movie, dims=("time", "subject", "pair"))
    options = {"n_permutations": 99, "correction": "max", "gaps": "ignore", "random_state": seed}
    found = inference.permutation_test(data, models["apart"], over="subject", **options, **ALONE)
    return bool((found.p_value <= 0.05).any())


def maximum():
    rate = np.mean(in_processes(_any_time_point_rejects, range(1000)))
    return bar(f"any false positive among 8 time points: {rate:.3f}", 0.03 <= rate <= 0.07)


def timing():
    truth = rsatoolbox.rdm.RDMs(load("mur2013_subjects"))
    model = rsatoolbox.model.ModelFixed("animacy", load("mur2013_subjects", "animacy").ravel())
    gappy, quiet = hide_pairs(truth, 0.5), {"method": "corr", "progress": False}
    ours = seconds(partial(inference.eval_fixed, model, gappy, **quiet), 2)
    filling = seconds(partial(rc.complete_group, gappy, progress=False))
    held = [bar(f"eval_fixed {ours:.1f} s, complete_group {filling:.1f} s", ours <= filling)]
    for name in ("eval_bootstrap_rdm", "eval_bootstrap"):
        ours = seconds(partial(getattr(inference, name), model, gappy, **quiet))
        theirs = seconds(partial(getattr(rsatoolbox.inference, name), model, truth, method="corr"))
        complete = seconds(partial(getattr(inference, name), model, truth, **quiet))
        print(f"{name} on complete data {complete:.1f} s")
        held.append(
            bar(f"{name} {ours:.1f} s, rsatoolbox on all pairs {theirs:.1f} s", ours <= theirs)
        )
    return all(held)


def movies():
    """Spitzer's 24 x 257 EEG RDMs, with the same 40% of a subject's pairs hidden throughout."""
    truth = rc.read(DATA / "files/spitzer2017").rename(rdm="time")
    gappy = truth.where(hide_pairs(truth.isel(time=0), 0.4).notnull())
    model = pdist(np.tile(np.arange(6.0), 2)[:, None])
    fit = partial(inference.compare, models=model, method="corr", over="subject", progress=False)
    right = fit(truth).mean("subject")
    for gaps in ("predict", "quick", "ignore"):
        found = []
        took = seconds(lambda found=found, gaps=gaps: found.append(fit(gappy, gaps=gaps)))
        course = found[0].mean("subject")
        print(
            f"{gaps}: {took:.2f} s; r = {xr.corr(course, right).item():.3f} with the true "
            f"time course, RMSE {np.sqrt(((course - right) ** 2).mean()).item():.4f}, peak "
            f"{course.max().item():.3f} against {right.max().item():.3f}"
        )


if __name__ == "__main__":
    main(
        __doc__,
        validity,
        validity_quick,
        validity_whitened,
        validity_uneven,
        validity_counted,
        validity_choices,
        two_groups,
        rank_ceilings,
        sweep,
        sparse,
        power,
        broken_assumptions,
        precision,
        precision_quick,
        precision_whitened,
        maximum,
        timing,
        movies,
    )
