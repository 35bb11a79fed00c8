"""A simulated study, from gaps to a model comparison."""

from __future__ import annotations

import numpy as np

from ..adapters.convert import to_rdms
from ..api import complete
from ..api.comparison import compare_observed
from ..api.estimation import estimate_group
from ..core.pairs import correlation
from ..evaluation import hide_pairs, simulate_rdm, simulate_study

N_SUBJECTS, N_CONDITIONS, N_DIMS, SHARE = 8, 40, 4, 0.7


def run_demo() -> None:
    print(f"Simulating {N_SUBJECTS} subjects x {N_CONDITIONS} conditions, {SHARE:.0%} missing.")
    print("The first run compiles the methods, which takes about half a minute.\n", flush=True)
    from rsatoolbox.inference import eval_fixed
    from rsatoolbox.model import ModelFixed

    truth = to_rdms(simulate_study(N_SUBJECTS, N_CONDITIONS, n_dims=N_DIMS))
    model = ModelFixed("shared geometry", to_rdms(simulate_rdm(N_CONDITIONS, N_DIMS)))
    partial = hide_pairs(truth, SHARE)
    hidden = np.isnan(partial.dissimilarities)
    group = estimate_group(partial, progress=False)
    versions = {
        "complete data (the truth)": [truth],
        "geometric (the paper)": [complete(partial)],
        "auto": [complete(partial, "auto", progress=False)],
        "group": [group.completed],
        "group, mean of 5 draws": group.sample(5),
    }
    print(f"{'':26} {'r on hidden pairs':>18} {'model fit':>10} {'noise ceiling':>14}")
    for title, each in versions.items():
        rows = []
        for rdms in each:
            pairs = zip(rdms.dissimilarities, truth.dissimilarities, hidden, strict=True)
            r = np.mean([correlation(filled[gaps], true[gaps]) for filled, true, gaps in pairs])
            result = eval_fixed(model, rdms, method="corr")
            rows.append((r, result.evaluations.mean(), result.noise_ceiling[0]))
        print("{:26} {:18.2f} {:10.2f} {:14.2f}".format(title, *np.mean(rows, axis=0)))
    observed = compare_observed(partial, model.rdm_obj, "corr").mean()
    print(f"{'observed pairs alone':26} {'':18} {observed:10.2f}\n\n{group!r}")
    print("\nBest guesses agree more than real subjects do; draws put the noise back.")
