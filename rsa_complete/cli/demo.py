"""A simulated study, from gaps to a model comparison.

It is a new user's first command, so it keeps to the methods that need no compiling.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ..adapters.containers.convert import to_rdms
from ..api import complete
from ..api.groups import complete_group
from ..core.pairs import correlation
from ..evaluation import hide_pairs, simulate_rdm, simulate_study
from ..inference import eval_fixed

# So many subjects leave no pair unseen, which the group's mean would need the compiler for.
N_SUBJECTS, N_CONDITIONS, N_DIMS, SHARE = 10, 18, 4, 0.5


def _headline(result: Any) -> tuple[float, float]:
    """The first model's mean fit, and the lower noise ceiling."""
    return result.get_means()[0], result.noise_ceiling[0]


def run_demo() -> None:
    """Print the model comparison, and then how well each method fills the gaps."""
    print(
        f"Simulating {N_SUBJECTS} subjects x {N_CONDITIONS} conditions, {SHARE:.0%} missing.",
        flush=True,
    )
    truth = to_rdms(simulate_study(N_SUBJECTS, N_CONDITIONS, n_dims=N_DIMS))
    partial = hide_pairs(truth, SHARE)
    models = {
        "shared geometry": simulate_rdm(N_CONDITIONS, N_DIMS),
        "unrelated": simulate_rdm(N_CONDITIONS, N_DIMS, random_state=1),
    }
    result = eval_fixed(models, partial, method="corr", gaps="quick")
    fills = {
        "geometric (the paper)": complete(partial),
        "group mean": complete_group(partial, method="mean"),
    }

    print(f'\nrc.inference.eval_fixed(models, partial, method="corr", gaps="quick")\n\n{result}\n')
    hidden, row = np.isnan(partial.dissimilarities), "{:26} {:>18} {:10.2f} {:14.2f}"
    print(f"{'':26} {'r on hidden pairs':>18} {'model fit':>10} {'noise ceiling':>14}")
    print(
        row.format(
            "complete data (the truth)", "", *_headline(eval_fixed(models, truth, method="corr"))
        )
    )
    print(row.format("inference, with the gaps", "", *_headline(result)))
    for title, rdms in fills.items():
        each = zip(rdms.dissimilarities, truth.dissimilarities, hidden, strict=True)
        r = np.mean([correlation(filled[gaps], true[gaps]) for filled, true, gaps in each])
        # A bare array does not say that it was filled, so this mistake is made without a warning.
        as_if_measured = eval_fixed(models, rdms.dissimilarities, method="corr")
        print(row.format(title, f"{r:.2f}", *_headline(as_if_measured)))
    print("\nFills bias fits and ceilings, and inference does not. Use fills for pictures.")
    print(
        'The default gaps="predict", rc.complete(partial, "auto") and rc.complete_group(partial)\n'
        "are more accurate still. They compile for some seconds when they are first used."
    )
