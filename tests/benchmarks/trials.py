"""From sparse trials to an RDM: accuracy on new trials, error bars, time and memory.

The comparisons with cblearn need it installed. It asks for an old NumPy but runs on a new one, so
use ``pip install --no-deps cblearn sparse``.
"""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from common import (
    ALONE,
    DATA,
    bar,
    in_new_process,
    in_processes,
    load,
    main,
    peak_megabytes,
    seconds,
)
from scipy.spatial.distance import pdist, squareform

import rsa_complete as rc
from rsa_complete.evaluation import simulate_rdm, simulate_study, simulate_triplets

ITEMS = ("a", "b", "c")
SETS = ("demiralp_shapesize16", "robinson2025_concept", "rogers_faces36", "things1854")


def _real(name):
    """The trials, and the arguments that say how to read them."""
    table = pd.DataFrame(load(name, "trials", "triplets").astype(int), columns=ITEMS)
    options = {"items": ITEMS, "conditions": range(table.max(axis=None) + 1), "choice": "c"}
    if load(name, "anchored", "triplets"):
        options |= {"anchor": "a", "choice": "b"}
    return table.assign(subject=load(name, "subject", "triplets")), options


def _accuracy(squares, test, anchored, subjects=None):
    """How often the closest pair was the one kept together; a tie shares the credit."""
    squares = np.nan_to_num(np.asarray(squares), nan=np.nanmean(squares))
    where = () if subjects is None else (subjects,)
    pairs = [(test.a, test.b), (test.a, test.c), (test.b, test.c)][: 3 - anchored]
    distances = np.array([squares[(*where, *pair)] for pair in pairs])
    is_closest = distances == distances.min(axis=0)
    return np.mean(is_closest[0] / is_closest.sum(axis=0))


def _by_cblearn(method, table, anchored, n_items, n_dims):
    from cblearn import embedding

    orders = ["abc"] if anchored else ["abc", "bac"]  # anchor, nearer, farther
    triplets = np.concatenate([table[list(order)].to_numpy() for order in orders])
    fitter = getattr(embedding, method)(
        n_dims, random_state=0, **{"n_init": 1} if method == "SOE" else {}
    )
    return squareform(pdist(fitter.fit(triplets, n_objects=n_items).embedding_))


def _score_split(case):
    name, per_item, seed = case
    table, options = _real(name)
    n, anchored = len(options["conditions"]), "anchor" in options
    table = table.sample(frac=1, random_state=seed)
    train, test = table[: per_item * n], table[per_item * n :][:20_000]
    rdms = {"fit_triplets": rc.fit_triplets(train, **options, **ALONE)}
    rdms["counts, geometric fill"] = rc.complete(rc.from_triplets(train, **options), **ALONE)
    for method in ("SOE", "STE", "TSTE") if n < 1000 else ("SOE",):
        for n_dims in (2, 3, 5, 10) if n < 1000 else (3, 5, 10):
            rdms[f"cblearn {method} {n_dims}"] = _by_cblearn(method, train, anchored, n, n_dims)
    return {"set": name, "trials an item": per_item} | {
        k: _accuracy(v, test, anchored) for k, v in rdms.items()
    }


def triplets():
    """Accuracy on new trials. cblearn gets its best method and dimension, picked on those."""
    cases = [(SETS[-1], per_item, 0) for per_item in (15, 50)]
    cases += [(name, k, seed) for name in SETS[:-1] for k in (5, 15, 50) for seed in range(4)]
    scores = (
        pd.DataFrame(in_processes(_score_split, cases)).groupby(["set", "trials an item"]).mean()
    )
    table = scores.iloc[:, :2].assign(cblearn=scores.iloc[:, 2:].max(axis=1))
    print((100 * table).round(1).to_string())
    return bar("better than cblearn on average", (table.fit_triplets - table.cblearn).mean() > 0)


def _score_subjects(name):
    table, options = _real(name)
    table = table[table.subject.isin(table.subject.value_counts().index[:16])]
    table = table.sample(frac=1, random_state=0).assign(
        subject=lambda t: t.subject.factorize(sort=True)[0]
    )
    is_trained = table.groupby("subject").cumcount() < 200
    train, test, anchored = table[is_trained], table[~is_trained], "anchor" in options
    fit = partial(rc.fit_triplets, **options, **ALONE)
    each = {
        "subject=": fit(train, subject="subject"),
        "pooled": np.array([fit(train)] * train.subject.nunique()),
        "separate": np.array([fit(own) for _, own in train.groupby("subject")]),
    }
    return {title: _accuracy(rdms, test, anchored, test.subject) for title, rdms in each.items()}


def subjects():
    """Up to 16 people with 200 trials each: accuracy on each one's other trials."""
    table = pd.DataFrame(in_processes(_score_subjects, SETS[:-1]), SETS[:-1])
    print((100 * table).round(1).to_string())
    return bar("no worse than either", (table.iloc[:, 0] > table.max(axis=1) - 0.005).all())


def _covered(case):
    n_subjects, n, n_dims, per_item, seed = case
    truth = simulate_study(n_subjects, n, n_dims=n_dims, noise=0, random_state=seed)
    options = {"items": ITEMS, "choice": "odd", "subject": "subject"}
    options["conditions"] = truth["condition_a"].values.tolist()
    endless = rc.from_triplets(simulate_triplets(truth, 1_000_000 // n_subjects), **options)
    trials = simulate_triplets(truth, per_item * n, random_state=seed + 1)
    rdms, std = rc.fit_triplets(trials, **options, return_std=True, **ALONE)
    return float((abs(rdms - endless) < 1.645 * std).where(std > 0).mean())


def standard_errors():
    """How often 1.645 standard errors hold what endless trials would give."""
    held = []
    for design in [(1, 30, 2, 5), (1, 30, 4, 15), (1, 30, 8, 50), (1, 30, 2, 200), (6, 20, 3, 10)]:
        covered = np.mean(in_processes(_covered, [(*design, seed) for seed in range(6)]))
        text = "{} subjects, {} items in {}-D, {} trials an item".format(*design)
        held.append(bar(f"{text}: {covered:.3f}", 0.85 <= covered <= 0.96))
    return all(held)


def ratings():
    """RMSE on new ratings of 360 rocks."""
    table = pd.read_csv(DATA / "files/nosofsky_rocks360_ratings.csv")
    table = table[table.rock_i != table.rock_j].sample(frac=1, random_state=0)
    test, held = table[90_000:], []
    places = {"condition_a": test.rock_i.to_xarray(), "condition_b": test.rock_j.to_xarray()}
    for n_trials in (20_000, 90_000):
        means, counts = rc.from_pairs(
            table[:n_trials],
            ("rock_i", "rock_j"),
            "similarity",
            similarity_max=10,
            return_counts=True,
        )
        fits = (
            rc.denoise(means, counts=counts, progress=False),
            rc.complete(means, "auto", progress=False),
        )
        ours, filled = (
            np.sqrt(np.mean((10 - f.sel(places).values - test.similarity) ** 2)) for f in fits
        )
        text = (
            f"{n_trials:,}: denoise {ours:.3f}, auto {filled:.3f}, SD {test.similarity.std():.2f}"
        )
        held.append(bar(text, ours < filled))
    return all(held)


def _time_table(path, fit):
    call = partial(rc.fit_triplets, progress=False) if fit else rc.from_triplets
    took = seconds(partial(call, path, ITEMS, "odd"), 1 if fit else 2)
    return took, peak_megabytes(), seconds(partial(pd.read_csv, path), 2)


def speed():
    table, options = _real("things1854")
    rc.fit_triplets(table[:100], **options, progress=False)
    ours = seconds(partial(rc.fit_triplets, table, **options, progress=False))
    theirs = seconds(partial(_by_cblearn, "SOE", table, False, 1854, 10))
    held = [bar(f"THINGS: {ours:.1f} s; one 10-D SOE {theirs:.1f} s", ours < theirs)]
    truth = simulate_rdm(1854, 10).drop_vars(["condition_a", "condition_b"])
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "trials.csv")
        for n_trials in (375_000, 1_500_000):
            simulate_triplets(truth, n_trials).to_csv(path, index=False)
            took, peak, _ = in_new_process(_time_table, path, True)
            held.append(
                bar(f"fitting {n_trials:,}: {took:.0f} s, {peak:.0f} MB (2000)", peak < 2000)
            )
        for title, rdm in [("numbered", truth), ("named", simulate_rdm(1854, 10))]:
            simulate_triplets(rdm, 1_500_000).to_csv(path, index=False)
            took, peak, plain = in_new_process(_time_table, path, False)
            text = f"{took:.2f} s, {took / plain:.1f}x read_csv (5), {peak:.0f} MB (500)"
            held.append(bar(f"counting {title} items: {text}", took <= 5 * plain and peak <= 500))
    return all(held)


if __name__ == "__main__":
    main(__doc__, triplets, subjects, standard_errors, ratings, speed)
