"""What planned pairs and triplets gain over random ones."""

import time

import numpy as np
from common import bar, complete_sets, error, load, main

import rsa_complete as rc
from rsa_complete.core.pairs import count_conditions, count_pairs, pair_position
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


def _spread_of_pairs(shown, n):
    """The SD of the number of trials that show each pair."""
    pairs = pair_position(shown, np.roll(shown, 1, axis=1), n)
    return np.bincount(pairs.ravel(), minlength=count_pairs(n)).std()


def triplets():
    """How much the pairs' counts vary, as a share of that with random triplets; and the time."""
    rc.plan_triplets(10, n_trials=10)  # which compiles
    held = []
    for n, n_trials, n_subjects in [
        (30, 100, 20),
        (100, 60, 200),
        (100, 20, 100),
        (1854, 200, 5000),
    ]:
        random = rc.evaluation.simulate_triplets(
            np.arange(count_pairs(n)) + 1.0, n_trials * n_subjects
        )
        for anchored in (False, True):
            start = time.perf_counter()
            plan = rc.plan_triplets(n, n_trials=n_trials, n_subjects=n_subjects, anchored=anchored)
            took = time.perf_counter() - start
            ours, base = (
                _spread_of_pairs(own[["a", "b", "c"]].values, n) for own in (plan, random)
            )
            text = f"{n} items, {n_subjects} x {n_trials}, {anchored=}: "
            text += f"{ours / base:.2f}, {took:.1f} s"
            held.append(bar(text, ours <= base / 2))
    return all(held)


if __name__ == "__main__":
    main(__doc__, gain, triplets)
