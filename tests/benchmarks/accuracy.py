"""Accuracy of the single-RDM methods, on masks that were not used in their design."""

import numpy as np
from common import bar, complete_sets, error, fill_shuffled, load, main

import rsa_complete as rc
from rsa_complete.core.blas import single_threaded_blas
from rsa_complete.core.options import Options
from rsa_complete.core.threads import available_cores, map_threads
from rsa_complete.evaluation import accuracy_curve, hide_pairs, simulate_rdm
from rsa_complete.methods import auto


def _cases(name, shares=(0.25, 0.5, 0.8), pattern="random"):
    rdms = load(name)
    for share in shares:
        for repeat in range(int(np.clip(6000 // rdms.shape[1], 1, 6))):
            truth = rdms[-1 - repeat % len(rdms)]
            yield truth, hide_pairs(truth, share, pattern, random_state=repeat)


def _against_geometric(fill, cases):
    def both(case):
        truth, partial = case
        return [error(truth, partial, f) for f in (fill(partial), rc.complete(partial))]

    with single_threaded_blas():
        return np.mean(map_threads(both, list(cases), available_cores()), axis=0)


def _blend_of(*names):
    weights = {name: auto.DEFAULT_WEIGHTS[name] for name in names}
    return lambda partial: auto.fit(partial, Options("auto", n_jobs=1), weights).filled[0]


def ablation():
    """RMSE relative to the geometric method's: the mean over data sets, and the largest loss."""
    names = list(auto.DEFAULT_WEIGHTS)
    variants = {"all learners": _blend_of(*names)}
    variants |= {f"without {n}": _blend_of(*(m for m in names if m != n)) for n in names}
    variants["conditions shuffled"] = fill_shuffled
    sets, full = complete_sets(), None
    for title, fill in variants.items():
        ratios = np.array([np.divide(*_against_geometric(fill, _cases(name))) for name in sets])
        full = ratios if full is None else full
        worst, loss = np.argmax(ratios / full), np.max(ratios / full) - 1
        print(
            f"{title:20} {ratios.mean():.3f}  {loss:+.1%} on {sets[worst]}",
            flush=True,
        )


def planar():
    worst = 1.0
    for n in (64, 128, 256):
        truths = np.array([simulate_rdm(n, random_state=seed) for seed in range(8)])
        curve = accuracy_curve(
            truths, ["auto", "mds"], shares=[0.2, 0.5, 0.8], repeats=8, progress=False
        )
        least = curve.r_hidden.min(["repeat", "share"])
        print(f"{n} points, lowest r:", least.round(4).to_series().to_dict())
        worst = min(worst, float(least.sel(method_name="auto")))
    return bar(f"auto reaches r = {worst:.4f} (0.99)", worst >= 0.99)


def patterns():
    """RMSE in SDs on gaps that are not random."""
    held, fill = [], _blend_of(*auto.DEFAULT_WEIGHTS)
    for pattern, share in [("block", 0.3), ("cross", 0.5), ("largest", 0.1), ("largest", 0.3)]:
        errors = [_against_geometric(fill, _cases(n, [share], pattern)) for n in complete_sets()]
        ours, theirs = np.transpose(errors)
        text = (
            f"{pattern} {share:.0%}: auto {ours.mean():.2f}, geometric {theirs.mean():.2f}, "
            f"auto better on {(ours < theirs).sum()} of {len(ours)}"
        )
        held.append(bar(text, ours.mean() <= theirs.mean()))
    return all(held)


def as_collected():
    for name in ("spaverb825", "nosofsky_rocks360"):
        partial = load(name)[0]
        result = rc.estimate(partial, progress=False)
        fills, row = result.completed[result.imputed], result.summary().iloc[0]
        print(
            f"{name}: observed {np.nanmin(partial):.2f} to {np.nanmax(partial):.2f} (mean "
            f"{np.nanmean(partial):.2f}), fills {fills.min():.2f} to {fills.max():.2f} (mean "
            f"{fills.mean():.2f}), held-out r {row.held_out_r:.2f}, {row.unreachable:.0f} empty"
        )


if __name__ == "__main__":
    main(__doc__, ablation, planar, patterns, as_collected)
