"""What planned pairs gain over random ones."""

import numpy as np
from common import complete_sets, error, load, main

import rsa_complete as rc
from rsa_complete.core.pairs import count_conditions, pair_position
from rsa_complete.evaluation import hide_pairs


def _planned(truth, n_pairs, seed):
    n = count_conditions(len(truth))
    plan = rc.plan_pairs(n, n_pairs, random_state=seed)
    asked = pair_position(plan["condition_a"].values, plan["condition_b"].values, n)
    return np.where(np.isin(np.arange(len(truth)), asked), truth, np.nan)


def gain():
    """The fall in RMSE on the pairs that were not asked, with as many random pairs as the base."""
    for share in (0.5, 0.8):
        gains = []
        for name in complete_sets():
            rdms = load(name)
            truth = rdms[np.arange(np.clip(12_000 // rdms.shape[1], 2, 16)) % len(rdms)]
            random = hide_pairs(truth, share)
            budget = int(np.isfinite(random[0]).sum())
            planned = np.array([_planned(row, budget, seed) for seed, row in enumerate(truth)])
            errors = [
                [error(truth, p, rc.complete(p, method, progress=False)) for p in (planned, random)]
                for method in ("geometric", "auto")
            ]
            gains.append([1 - ours / base for ours, base in errors])
        for method, found in zip(("geometric", "auto"), np.transpose(gains), strict=True):
            print(
                f"{share:.0%} missing, {method}: {found.mean():.1%} lower, from {found.min():.1%} "
                f"to {found.max():.1%}, better on {(found > 0).sum()} of {len(found)} sets",
                flush=True,
            )


if __name__ == "__main__":
    main(__doc__, gain)
