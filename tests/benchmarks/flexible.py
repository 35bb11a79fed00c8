"""Whether cross-validated tests of flexible models stay valid with gaps, and what they cost."""

import os
from functools import partial
from unittest.mock import patch

import numpy as np
import pandas as pd
import rsatoolbox
from common import ALONE, bar, in_processes, load, main, seconds
from designs import Design, null_study
from rsatoolbox.model import ModelFixed, ModelWeighted
from rsatoolbox.model.fitter import fit_regress
from rsatoolbox.rdm import RDMs
from scipy.spatial.distance import pdist

from rsa_complete import inference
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


def timing():
    """1,000 samples on 16 x 92: ours with half the pairs missing, and rsatoolbox's with none."""
    truth = RDMs(load("mur2013_subjects")[:16])
    animacy = load("mur2013_subjects", "animacy").ravel()
    others = [pdist(own) for own in np.random.default_rng(0).normal(size=(3, 92, 3))]
    models = [ModelFixed("animacy", animacy), ModelWeighted("mix", np.array([animacy, *others]))]
    # Its quickest fitter. The default one would take it hours.
    options = {"method": "corr", "fitter": [models[0].default_fitter, fit_regress]}
    theirs = seconds(partial(rsatoolbox.inference.bootstrap_crossval, models, truth, **options))
    ours = partial(inference.bootstrap_crossval, models, hide_pairs(truth, 0.5), **options)
    ours(N=10, progress=False)  # compiles
    took = {
        gaps: seconds(partial(ours, gaps=gaps, progress=False)) for gaps in ("predict", "quick")
    }
    text = (
        f"predict {took['predict']:.1f} s, quick {took['quick']:.1f} s, rsatoolbox {theirs:.0f} s"
    )
    return bar(text, took["predict"] <= theirs / 5)


if __name__ == "__main__":
    main(__doc__, validity, timing)
