"""Accuracy of group completion."""

import warnings

import numpy as np
import peers
import xarray as xr
from common import ALONE, bar, error, group_sets, in_processes, load, main, vectors
from scipy.spatial.distance import squareform
from scipy.stats import zscore

import rsa_complete as rc
from rsa_complete.evaluation import hide_pairs, simulate_study


def _pooled(partial, method="auto"):
    return rc.complete_group(partial, method=method, progress=False)


def _raw_mean(partial):
    """Each pair's mean as it stands, and the grand mean where nobody saw it."""
    mean = np.ma.masked_invalid(partial).mean(axis=0).filled(np.nanmean(partial))
    return np.where(np.isnan(partial), mean, partial)


def _score_group(name):
    truth, rows = group_sets()[name], []
    for pattern, share in [("random", 0.5), ("random", 0.8), ("scattered", 0.9), ("subset", 0.64)]:
        partial = hide_pairs(truth, share, pattern)
        tried = [filled for fills in peers.for_a_group(partial).values() for filled in fills]
        ours = rc.complete_group(partial, **ALONE), rc.complete_group(partial, method="mean")
        auto, mean, paper = (error(truth, partial, f) for f in (*ours, rc.complete(partial)))
        rows.append(auto / np.array([paper, mean, min(error(truth, partial, f) for f in tried)]))
    return rows


def against_peers():
    """At 50, 80 and 90% missing, and with 40% of each member's conditions unseen."""
    ratios = np.concatenate(in_processes(_score_group, group_sets()))
    for title, own in zip(("geometric", "mean", "best peer"), ratios.T, strict=True):
        print(f"RMSE of auto over {title}: {own.mean():.3f}, at worst {own.max():.2f}")
    return bar("auto is never 5% worse than the geometric method", ratios[:, 0].max() < 1.05)


def small_groups():
    """16 members x 16 conditions who agree closely."""
    held = []
    for share in (0.8, 0.9):
        for title, individuality, noise in [("r = 0.98", 0.05, 0.1), ("r = 0.83", 0.2, 0.3)]:
            rows = []
            for seed in range(4):
                study = simulate_study(
                    16, 16, individuality=individuality, noise=noise, random_state=seed
                )
                truth = vectors(study)
                if seed % 2:  # all on one scale, where the unaligned mean is hard to beat
                    truth /= truth.mean(axis=1, keepdims=True)
                partial = hide_pairs(truth, share, "scattered", random_state=seed)
                fills = _pooled(partial), _pooled(partial, "mean"), _raw_mean(partial)
                rows.append([error(truth, partial, filled) for filled in fills])
            ours, mean, raw = np.mean(rows, axis=0)
            text = (
                f"{title}, {share:.0%}: auto {ours:.3f}, mean {mean:.3f}, unaligned mean {raw:.3f}"
            )
            held.append(bar(text, np.all(np.min(rows, axis=1) == np.array(rows)[:, 0])))
    return all(held)


def no_harm():
    truth, held = load("algonauts78_fmri_it"), []
    for share in (0.25, 0.5, 0.8, 0.9):
        partial = hide_pairs(truth, share)
        apart = error(truth, partial, rc.complete(partial, "auto", progress=False))
        pooled = error(truth, partial, _pooled(partial))
        held.append(
            bar(f"{share:.0%}: pooled {pooled:.3f}, apart {apart:.3f}", pooled <= 1.02 * apart)
        )
    return all(held)


def _by_subject(partial, rows):
    subjects = ("rdm", [row // 2 for row in rows])
    return _pooled(xr.DataArray(partial[list(rows)], {"subject": subjects}, ("rdm", "pair"))).values


def sessions():
    """Each RDM pooled with three strangers, and with two and its own other session."""
    simulated = simulate_study(4, 40, n_sessions=2, individuality=0.8)
    _sessions("kriegeskorte2008_hit", load("kriegeskorte2008_hit"))
    _sessions("simulated", vectors(simulated).reshape(8, -1))


def _sessions(name, truth):
    r = np.corrcoef(truth)
    same = np.kron(np.eye(4), np.ones((2, 2))) > 0
    within_subjects = r[same & ~np.eye(8, dtype=bool)].mean()
    print(f"{name}: r {within_subjects:.2f} within subjects, {r[~same].mean():.2f} between")
    for pattern, share in [("random", 0.8), ("random", 0.9), ("subset", 0.64)]:
        partial, rows = hide_pairs(truth, share, pattern), []
        for own in range(8):
            strangers = [(own + step) % 8 for step in (2, 4, 6)]
            subgroups = [own], [own, *strangers], [own, own ^ 1, *strangers[:2]]
            rows.append(
                [error(truth[own], partial[own], _by_subject(partial, t)[0]) for t in subgroups]
            )
        alone, without, within = np.mean(rows, axis=0)
        print(
            f"{pattern} {share:.0%}: alone {alone:.3f}, strangers {without:.3f}, with own session "
            f"{within:.3f}, all eight {error(truth, partial, _by_subject(partial, range(8))):.3f}",
            flush=True,
        )


def colours():
    ratings = load("kawakita_colours93_subjects")
    partial = hide_pairs(ratings, 0.1, "scattered")
    out = np.isnan(partial) & ~np.isnan(ratings)
    fills = [_pooled(partial, method) for method in ("auto", "mean")]
    ours, mean = (np.sqrt(np.mean((filled - ratings)[out] ** 2)) for filled in fills)
    text = f"held-out RMSE {ours:.3f} against {mean:.3f} for the mean"
    held = bar(text, ours < mean and not np.isnan(fills[0]).any())
    rows = []
    for seed in range(5):
        order = np.random.default_rng(seed).permutation(len(ratings))
        few, rest = (np.ma.masked_invalid(ratings[part]) for part in (order[:20], order[20:]))
        guesses = rc.group_rdm(few, progress=False), rc.complete(few.mean(axis=0))
        rows.append([np.ma.corrcoef(guess, rest.mean(axis=0))[0, 1] for guess in guesses])
    ours, plain = np.mean(rows, axis=0)
    text = f"20 subjects against the other 406: group_rdm r {ours:.3f}, geometric fill {plain:.3f}"
    return bar(text, ours > plain) and held


def _score_careless(name):
    everyone = load(name)
    scores = zscore(everyone, axis=1, nan_policy="omit")
    n_kept, rows = 2 * len(squareform(everyone[0], checks=False)), []
    for seed in range(10):
        rng = np.random.default_rng(seed)
        group = rng.permutation(everyone)[:15]
        for row in group:
            row[rng.permutation(np.flatnonzero(~np.isnan(row)))[n_kept:]] = np.nan
        group[0, ~np.isnan(group[0])] = rng.permutation(group[0, ~np.isnan(group[0])])
        group[1:3] = np.nanmax(group) + np.nanmin(group) - group[1:3]
        with warnings.catch_warnings(action="ignore"):
            found = [
                rc.group_rdm(members, robust=robust, **ALONE)
                for members in (group, group[3:])
                for robust in (True, False)
            ]
        rows.append(np.corrcoef(np.nanmean(scores, axis=0), found)[0, 1:])
    return np.mean(rows, axis=0)


def careless():
    """r of group_rdm with the mean of all data, if 3 of 15 sparse members are careless."""
    names = ["leuven_mammal", "nosofsky_rocks30", "mur2013_subjects", "kawakita_colours93_subjects"]
    scores = np.array(in_processes(_score_careless, names))
    print("with them, and robust=False; without them, and robust=False")
    for name, own in zip(names, scores, strict=True):
        print(f"{name:30}{own.round(2)}")
    loss = np.mean(scores[:, 2] - scores[:, 0])
    return bar(f"they cost {loss:.3f}", loss < 0.02)


if __name__ == "__main__":
    main(__doc__, against_peers, small_groups, no_harm, sessions, colours, careless)
