"""Whether cross-validated tests of flexible models stay valid with gaps, and what they cost."""

import os
from collections import defaultdict
from functools import partial
from unittest.mock import patch

import numpy as np
import pandas as pd
import rsatoolbox
from common import ALONE, bar, group_sets, in_processes, load, main, seconds
from designs import Design, null_study
from rsatoolbox.model import ModelFixed, ModelWeighted
from rsatoolbox.model.fitter import fit_regress
from rsatoolbox.rdm import RDMs
from scipy.spatial.distance import pdist, squareform

from rsa_complete import inference
from rsa_complete.core.pairs import take_conditions
from rsa_complete.evaluation import hide_pairs
from rsa_complete.inference.gaps import predict as predicting

N_STUDIES = int(os.environ.get("N_STUDIES", 200))  # for each design
N = 24  # conditions
MOST_FALSE = 7  # percent
DESIGNS = {
    "complete data": (Design(conditions=N, missing=0), "predict"),
    "random gaps": (Design(conditions=N), "predict"),
    "random gaps, quick": (Design(conditions=N), "quick"),
    "random gaps, ignored": (Design(conditions=N), "ignore"),
    "random gaps, corr_cov": (Design(conditions=N, measure="corr_cov"), "quick"),
    "subsets of the conditions": (Design(conditions=N, pattern="subsets"), "quick"),
    "one mask": (Design(conditions=N, overlap=1), "predict"),
}
TESTS = {
    "rdm": partial(inference.bootstrap_crossval, boot_type="rdm"),
    "dual": inference.eval_dual_bootstrap,
    "both": partial(inference.bootstrap_crossval, boot_type="both"),
}


def _study(design, seed):
    """Subjects who share two geometries; and models that have both, one, or more than those."""
    rng = np.random.default_rng([seed, 2])

    def geometries(count):
        return np.array([pdist(own) for own in rng.normal(size=(count, N, 3))])

    parts, own = geometries(5), geometries(design.subjects)
    true = parts[0] + 0.5 * parts[1]
    whole = true + 0.8 * own + 1.2 * rng.normal(size=own.shape)
    gaps = null_study(Design(**vars(design) | {"measure": "corr"}), seed)[1].isnull().values
    models = [
        ModelFixed("true", true),
        ModelWeighted("true and useless parts", np.array([true, *parts[2:]])),
        ModelFixed("one part", parts[0]),
        ModelWeighted("both parts", parts[:2]),
    ]
    return models, np.where(gaps, np.nan, whole)


def _one_study(case):
    """Whether the first flexible model wins, wrongly; and whether the second does, rightly."""
    design, gaps, seed = case
    models, data = _study(design, seed)
    predicted, predict = [], predicting._predict

    def predict_once(*arguments):
        predicted.extend([] if predicted else [predict(*arguments)])
        return predicted[0]

    options = {"k_pattern": 2, "k_rdm": 2, "N": 100, "gaps": gaps, "random_state": seed, **ALONE}
    found = {}
    with patch.object(predicting, "_predict", predict_once):
        for kind, test in TESTS.items():
            result = test(models, data, design.measure, **options)
            means, differs = result.get_means(), result.test_pairwise() <= 0.05
            found[f"useless parts win, {kind}"] = differs[0, 1] and means[1] > means[0]
            found[f"a useful part wins, {kind}"] = differs[2, 3] and means[3] > means[2]
    return found


def validity():
    """The percentage of studies in which a weighted model beats a fixed one, at 0.05."""
    table = {}
    for name, (design, gaps) in DESIGNS.items():
        cases = [(design, gaps, seed) for seed in range(N_STUDIES)]
        table[name] = 100 * pd.DataFrame(in_processes(_one_study, cases)).mean()
    rates = pd.DataFrame(table).T
    print(rates.round(1).to_string())
    worst = rates.filter(like="useless").max(axis=None)
    return bar(f"useless parts win in at most {worst:.1f}%", worst <= MOST_FALSE)


def _fold_means(model, values, method):
    """The mean fit and the two bounds of a default `bootstrap_crossval`."""
    result = inference.bootstrap_crossval(model, values, method, N=50, gaps="quick", **ALONE)
    return np.array([*result.get_means(), *np.nanmean(result.noise_ceiling, axis=(1, 2))])


def small_folds():
    """How far gaps move the fit and the ceiling of small folds, on 20 conditions of real groups."""
    errors = defaultdict(list)
    for rdms in group_sets().values():
        n = len(squareform(rdms[0]))
        rdms = take_conditions(rdms, np.linspace(0, n - 1, 20).astype(int))
        whole, others = np.array_split(rdms, 2)
        for method in ("corr", "spearman"):
            means = partial(_fold_means, others.mean(axis=0), method=method)
            right = means(whole)
            for share in (0.01, 0.4, 0.6):
                found = [means(hide_pairs(whole, share, random_state=seed)) for seed in range(10)]
                errors[method, share].append(np.mean(found, axis=0) - right)
    print("the errors of the fit, the lower bound and the upper bound")
    for (method, share), own in errors.items():
        mean, largest = np.mean(own, axis=0).round(2), np.abs(own).max(axis=0).round(2)
        print(f"{method:9}{share:5.0%}  mean {mean}, largest {largest}")


def timing():
    """1,000 samples on 16 x 92: ours with half the pairs or all, and rsatoolbox's with all."""
    truth = RDMs(load("mur2013_subjects")[:16])
    animacy = load("mur2013_subjects", "animacy").ravel()
    others = [pdist(own) for own in np.random.default_rng(0).normal(size=(3, 92, 3))]
    models = [ModelFixed("animacy", animacy), ModelWeighted("mix", np.array([animacy, *others]))]
    # Its quickest fitter. The default one would take it hours.
    options = {"method": "corr", "fitter": [models[0].default_fitter, fit_regress]}
    theirs = seconds(partial(rsatoolbox.inference.bootstrap_crossval, models, truth, **options))
    ours = partial(inference.bootstrap_crossval, models, hide_pairs(truth, 0.5), **options)
    ours(N=10, progress=False)  # compiles
    complete = partial(inference.bootstrap_crossval, models, truth, **options, progress=False)
    print(f"complete data {seconds(complete):.1f} s")
    took = {
        gaps: seconds(partial(ours, gaps=gaps, progress=False)) for gaps in ("predict", "quick")
    }
    text = (
        f"predict {took['predict']:.1f} s, quick {took['quick']:.1f} s, rsatoolbox {theirs:.0f} s"
    )
    return bar(text, took["predict"] <= theirs / 5)


if __name__ == "__main__":
    main(__doc__, validity, small_folds, timing)
