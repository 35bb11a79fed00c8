"""Accuracy of the single-RDM methods."""

import numpy as np
import pandas as pd
import peers
from awkward import KINDS, awkward_study, overshoot
from common import ALONE, DATA, bar, complete_sets, error, in_processes, load, main, single_cases
from scipy.stats import ttest_1samp

import rsa_complete as rc
from rsa_complete.core.blas import single_threaded_blas
from rsa_complete.core.options import Options
from rsa_complete.core.threads import available_cores, map_threads
from rsa_complete.evaluation import accuracy_curve, hide_pairs, simulate_rdm
from rsa_complete.learners.single.predictors import DEFAULT_WEIGHTS
from rsa_complete.methods import auto


def _against_geometric(fill, cases):
    def both(case):
        truth, partial = case
        return [error(truth, partial, f) for f in (fill(partial), rc.complete(partial))]

    with single_threaded_blas():
        return np.mean(map_threads(both, list(cases), available_cores()), axis=0)


def _score_methods(name):
    """For each share missing, each method's RMSE and r."""
    cells = []
    for share in (0.25, 0.5, 0.8):
        rows = []
        for truth, partial in single_cases(name, [share]):
            fills = {own: [rc.complete(partial, own, **ALONE)] for own in ("auto", "geometric")}
            hidden = np.isnan(partial)
            for method, tried in (fills | peers.for_one_rdm(partial)).items():
                for setting, filled in enumerate(tried):
                    r = np.corrcoef(filled[hidden], truth[hidden])[0, 1]
                    rows.append((name, share, method, setting, error(truth, partial, filled), r))
        cells += rows
    return pd.DataFrame(cells, columns=["set", "share", "method", "setting", "rmse", "r"])


def against_peers():
    scores = pd.concat(in_processes(_score_methods, complete_sets()))
    by_setting = scores.groupby(["set", "share", "method", "setting"]).mean()
    best = by_setting.groupby(["set", "share", "method"])
    rmse, r = best.rmse.min().unstack(), best.r.max().unstack()
    others = rmse.columns.drop(["auto", "geometric"])
    rmse["best peer"], r["best peer"] = rmse[others].min(axis=1), r[others].max(axis=1)
    ratios = rmse.rdiv(rmse["auto"], axis=0)
    table = {"r": r.mean(), "auto / it": ratios.mean(), "at worst": ratios.max()}
    print(pd.DataFrame({**table, "auto better": (ratios < 1).sum()}).round(3), f"of {len(r)}")
    halves = r[["auto", "geometric"]].assign(ratio=ratios["geometric"]).xs(0.5, level="share")
    print(halves.round(2))
    return bar("auto is never 5% worse than the geometric method", ratios["geometric"].max() < 1.05)


def _blend_of(*names):
    weights = {name: DEFAULT_WEIGHTS[name] for name in names}
    return lambda partial: auto.fit(partial, Options("auto", n_jobs=1), weights).filled[0]


def ablation():
    """RMSE relative to the geometric method's: the mean over data sets, and the largest loss."""
    names = list(DEFAULT_WEIGHTS)
    variants = {"all learners": _blend_of(*names)}
    variants |= {f"without {n}": _blend_of(*(m for m in names if m != n)) for n in names}
    sets, full = complete_sets(), None
    for title, fill in variants.items():
        ratios = np.array(
            [np.divide(*_against_geometric(fill, single_cases(name))) for name in sets]
        )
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
    held, fill = [], _blend_of(*DEFAULT_WEIGHTS)
    for pattern, share in [("block", 0.3), ("cross", 0.5), ("largest", 0.1), ("largest", 0.3)]:
        errors = [
            _against_geometric(fill, single_cases(n, [share], pattern)) for n in complete_sets()
        ]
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


def _score_features(name):
    rdms, points = (load(name, key, "features").astype(float) for key in ("rdms", "features"))
    truths, rng, cells = [rdms.mean(axis=0), *rdms[:2]], np.random.default_rng(0), []
    for pattern, share in [("random", 0.5), ("random", 0.8), ("subset", 0.64)]:
        rows = []
        for seed, truth in enumerate(truths):
            partial = hide_pairs(truth, share, pattern, random_state=seed)
            helped = rc.estimate(partial, features=points, **ALONE)
            others = (None, rng.permutation(points))
            fills = [
                helped.completed,
                *(rc.complete(partial, "auto", features=f, **ALONE) for f in others),
            ]
            ridge = min(error(truth, partial, f) for f in peers.ridge_on_features(partial, points))
            low, high = helped.interval(0.9)
            covered = np.mean(((low <= truth) & (truth <= high))[helped.imputed])
            rows.append([*(error(truth, partial, filled) for filled in fills), ridge, covered])
        ours, alone, useless, ridge, covered = np.mean(rows, axis=0)
        cells.append((ours / alone, ours / ridge, useless / alone, covered))
    return cells


def features():
    """At 50 and 80% missing, and with 40% of the conditions unseen."""
    names = [path.stem for path in sorted(DATA.glob("features/*.npz"))]
    cells = np.array(in_processes(_score_features, names))
    alone, ridge, useless, covered = cells.mean(axis=(0, 1))
    print(
        "by design, over auto alone:",
        cells[..., 0].mean(axis=0).round(3),
        "cover:",
        cells[..., 3].mean(axis=0).round(3),
    )
    text = f"RMSE over auto alone {alone:.3f}, over ridge {ridge:.3f}; shuffled {useless:.3f}"
    return bar(f"{text}; 90% intervals cover {covered:.3f}", useless < 1.02 and covered > 0.87)


def _overshoots(seed):
    kind, subsets = KINDS[seed % len(KINDS)], seed // len(KINDS) % 2
    partial = awkward_study(kind, 2 + seed % 5, 8 + seed % 17, subsets, seed)[1]
    options = {"dims": -1, "random_state": seed, **ALONE}
    fills = [rc.complete(partial[:1], "auto", **options)]
    if seed % 5 < 2:
        fills.append(rc.complete_group(partial, **options))
    return max(overshoot(partial[: len(filled)], filled) for filled in fills)


def stress():
    """How far any fill lies outside the observed values, in units of their range."""
    found = np.array(in_processes(_overshoots, range(2000)))
    text = f"99% within {np.quantile(found, 0.99):.2f}, all {len(found)} within {found.max():.2f}"
    return bar(text, found.max() < 5)


def _rejections_of_noise(seed):
    from rsatoolbox.data import Dataset
    from rsatoolbox.rdm import calc_rdm

    rng = np.random.default_rng(seed)
    design = {"item": np.tile(np.arange(10), 3), "run": np.repeat(np.arange(3), 10)}
    subjects = [Dataset(rng.normal(size=(30, 20)), obs_descriptors=design) for _ in range(12)]
    whole = calc_rdm(subjects, "crossnobis", "item", cv_descriptor="run")
    partial = hide_pairs(whole, 0.3, random_state=seed)
    versions = [partial, rc.complete(partial), rc.complete(partial, "auto", **ALONE)]
    means = [np.nanmean(rdms.dissimilarities, axis=1) for rdms in versions]
    return ttest_1samp(means, 0, axis=1, alternative="greater").pvalue < 0.05


def signed():
    """Crossnobis distances of pure noise, tested against zero: 12 subjects, 30% missing."""
    observed, geometric, ours = np.mean(in_processes(_rejections_of_noise, range(400)), axis=0)
    text = f"rejected: observed pairs {observed:.3f}, geometric {geometric:.3f}, auto {ours:.3f}"
    return bar(text, max(observed, ours) < 0.08)


if __name__ == "__main__":
    main(__doc__, against_peers, ablation, planar, patterns, as_collected, features, stress, signed)
