"""Arrangements, rankings and sorts: accuracy on new trials, error bars, time and memory."""

import sys
from functools import partial

import numpy as np
import pandas as pd
from common import ALONE, DATA, bar, cost, in_processes, main, vectors
from scipy.spatial.distance import pdist, squareform

import rsa_complete as rc
from rsa_complete.evaluation import (
    simulate_arrangements,
    simulate_rdm,
    simulate_study,
    simulate_triplets,
)

RANKS = [f"rank{number}" for number in range(1, 9)]


def _real(name):
    path = DATA / "tasks" / f"{name}.csv"
    if not path.exists():
        sys.exit(f"{path} is not there. Set RSA_COMPLETE_TEST_DATA to the data folder.")
    return pd.read_csv(path)


def _agreement(rdms, test):
    """The mean r with the distances in each person's trials of four or more items."""
    scores = []
    for (subject, _), trial in test.groupby(["subject", "trial"]):
        if len(trial) > 3:
            items = trial.item.to_numpy()
            square = rdms.sel(subject=subject, condition_a=items, condition_b=items).values
            predicted, shown = squareform(square, checks=False), pdist(trial[["x", "y"]])
            r = np.corrcoef(predicted, shown)[0, 1] if np.ptp(predicted) else 0
            scores.append({"subject": subject, "sum": r * len(shown), "n": len(shown)})
    totals = pd.DataFrame(scores).groupby("subject").sum()
    return (totals["sum"] / totals["n"]).mean()


def _score_arrangements(case):
    name, n_trials = case
    table = _real(name)
    names = sorted(set(table.item))
    # Each person's first trial, and then the others in a random order.
    key = table.groupby(["subject", "trial"]).ngroup()
    luck = np.random.default_rng(0).random(key.max() + 1)[key]
    is_first = table.trial == table.groupby("subject").trial.transform("min")
    place = pd.Series(luck * ~is_first).groupby(table.subject).rank(method="dense")
    train, test = table[place <= n_trials], table[place > n_trials]

    fitted = rc.fit_arrangements(train, subject="subject", conditions=names, **ALONE)
    own = rc.from_arrangements(train, subject="subject", conditions=names)
    group = rc.from_arrangements(train, trial=["subject", "trial"], conditions=names)
    own, group = (rc.complete(rdms).fillna(1) for rdms in (own, group))
    rivals = {"fit_arrangements": fitted, "own": own, "group": 0 * own + group, "both": own + group}
    scores = {title: _agreement(rdms, test) for title, rdms in rivals.items()}
    return scores | {"reported": fitted.held_out_r}


def arrangements():
    """r with each person's other trials, beside inverse MDS for the person, the group and both."""
    cases = [("arrange_fonts36", 20), ("arrange_fonts36", 50)]
    cases += [("arrange_motion32", 1), ("arrange_motion32", 2)]
    table = pd.DataFrame(in_processes(_score_arrangements, cases), map(str, cases))
    print(table.round(2).to_string())
    ratios = table.fit_arrangements / table[["own", "group", "both"]].max(axis=1)
    return bar(f"{ratios.mean():.2f} times the best of them", ratios.min() > 0.97)


def _score_pooling(case):
    name, first, last = case
    table, rng, scores = _real(name), np.random.default_rng(0), []
    names = sorted(set(table.item))
    place = table.groupby("subject").trial.rank(method="dense")
    each = partial(rc.from_arrangements, subject="subject", conditions=names)
    for _ in range(8):
        people = rng.permutation(table.subject.unique())
        in_half = table.subject.isin(people[::2])
        half = table[in_half & place.between(first, last)]
        as_one = half.assign(trial=1000 * half.subject + half.trial, subject=1)
        rivals = {
            "pooled": rc.from_arrangements(half, trial=["subject", "trial"], conditions=names),
            "plain mean": each(half).mean("subject"),
            "as one person": each(as_one).squeeze(),
        }
        found = pd.DataFrame({title: np.ravel(vectors(rdm)) for title, rdm in rivals.items()})
        others = np.ravel(vectors(each(table[~in_half]).mean("subject")))
        scores.append(found.corrwith(pd.Series(others)))
    return pd.DataFrame(scores).mean()


def pooled_arrangements():
    """r of one RDM from half of the people, with the plain mean of the other half's RDMs."""
    cases = [("arrange_fonts36", *trials) for trials in ((1, 1), (1, 20), (2, 20), (1, 999))]
    cases += [("arrange_motion32", 1, 1), ("arrange_motion32", 1, 3)]
    table = pd.DataFrame(map(_score_pooling, cases), map(str, cases))
    print(table.round(2).to_string())
    return bar("as good as the plain mean", (table.pooled - table["plain mean"]).min() > -0.01)


def _implied_triplets(table, n_ranked):
    columns = [["anchor", RANKS[i], RANKS[j]] for i in range(n_ranked) for j in range(i + 1, 8)]
    return pd.DataFrame(np.concatenate([table[own] for own in columns]), columns=[*"abc"])


def _score_rankings(case):
    n_ranked, n_trials = case
    table = _real("rank_words37").sample(frac=1, random_state=0)
    train, test = table[:n_trials], _implied_triplets(table[500:], n_ranked)
    options = {"conditions": sorted(set(table.to_numpy().ravel())), **ALONE}
    triplets = _implied_triplets(train, n_ranked)
    fits = {
        "rankings": rc.fit_rankings(
            train, "anchor", RANKS[:n_ranked], unranked=RANKS[n_ranked:], **options
        ),
        "triplets": rc.fit_triplets(triplets, [*"abc"], "b", anchor="a", **options),
    }
    scores = {}
    for name, rdm in fits.items():
        a, b, c = (rdm.indexes["condition_a"].get_indexer(test[column]) for column in "abc")
        scores[name] = np.mean(rdm.values[a, b] < rdm.values[a, c])
        scores[f"{name}, reported"] = rdm.held_out_accuracy
    return scores


def rankings():
    """The share of the comparisons in new trials, beside fit_triplets on the implied triplets."""
    cases = [(7, 30), (7, 100), (7, 400), (2, 100), (2, 400)]
    table = pd.DataFrame(in_processes(_score_rankings, cases), map(str, cases))
    print((100 * table).round(1).to_string())
    is_honest = (table["rankings, reported"] - table.rankings).max() < 0.04
    return bar(
        "as accurate, and honest", is_honest and (table.rankings - table.triplets).mean() > 0
    )


def _covered_by_rankings(case):
    """People rank by distance plus Gumbel noise, so an entry's true value has a formula."""
    (n_subjects, n, n_dims, n_ranked, n_trials), seed = case
    rng = np.random.default_rng(seed)
    truth = simulate_study(n_subjects, n, n_dims=n_dims, noise=0, random_state=seed)
    utilities = -2 * truth.values / vectors(truth).std(axis=1)[:, None, None]
    subject = np.repeat(np.arange(n_subjects), n_trials)
    shown = rng.random((len(subject), n)).argsort(axis=1)[:, :9]
    noisy = utilities[subject[:, None], shown[:, :1], shown[:, 1:]]
    noisy += rng.gumbel(size=noisy.shape)
    shown[:, 1:] = np.take_along_axis(shown[:, 1:], np.argsort(-noisy, axis=1), axis=1)
    table = pd.DataFrame(shown, columns=["anchor", *RANKS]).assign(subject=subject)

    loses = 1 / (1 + np.exp(utilities[..., None] - utilities[:, :, None]))  # anchor, option, rival
    is_third = 1 - np.eye(n)[:, None] - np.eye(n)[None]
    true = (loses * is_third).sum(axis=-1) / (n - 2)
    true = (true + true.swapaxes(1, 2)) / 2
    options = {"subject": "subject", "conditions": range(n), "return_std": True, **ALONE}
    rdms, std = rc.fit_rankings(
        table, "anchor", RANKS[:n_ranked], unranked=RANKS[n_ranked:], **options
    )
    return np.mean(vectors(abs(rdms - true) < 1.645 * std))


def _covered_by_sizes(case):
    (n_subjects, n, n_dims, sizes), seed = case
    truth = simulate_study(n_subjects, n, n_dims=n_dims, noise=0, random_state=seed)
    table = simulate_arrangements(truth, sizes, noise=0.3, random_state=seed)
    options = {"subject": "subject", "conditions": truth.condition_a.values, "return_std": True}
    rdms, std = map(vectors, rc.fit_arrangements(table, **options, **ALONE))
    true = vectors(truth) / np.sqrt(np.mean(vectors(truth) ** 2, axis=1, keepdims=True))
    return np.mean(abs(rdms - true) < 1.645 * std)


def _covered_by_arrangements(case):
    (*study, size, n_trials), seed = case
    return _covered_by_sizes(((*study, [size] * n_trials), seed))


def large_trials():
    """The same coverage, where one trial with all the items is most of the evidence."""
    designs = {
        "80 items, twice": (1, 80, 2, [80, 80]),
        "80 items, and 10 trials of 5": (1, 80, 2, [80] + [5] * 10),
        "80 items, and 60 trials of 8": (1, 80, 2, [80] + [8] * 60),
        "50 items in 5-D, and 30 trials of 12": (1, 50, 5, [50] + [12] * 30),
        "20 items, and 10 trials of 5": (1, 20, 2, [20] + [5] * 10),
        "40 items, once by each of 8 people": (8, 40, 2, [40]),
    }
    held = []
    for title, design in designs.items():
        share = np.mean(in_processes(_covered_by_sizes, [(design, seed) for seed in range(8)]))
        held.append(bar(f"{title}: {share:.2f}", 0.8 <= share <= 0.97))
    return all(held)


def standard_errors():
    """How often 1.645 standard errors hold the true entry.

    The last design shows a limit: screens that hold all the items show only two dimensions.
    """
    of_rankings = [(1, 30, 2, 7, 30), (1, 30, 4, 7, 200), (1, 30, 4, 2, 60), (1, 20, 8, 2, 1000)]
    of_rankings += [(6, 20, 3, 2, 50)]
    of_arrangements = [(1, 30, 2, 8, 15), (1, 30, 4, 8, 15), (1, 30, 4, 6, 150), (1, 30, 2, 30, 3)]
    of_arrangements += [(6, 20, 3, 8, 10)]
    tasks = [
        (_covered_by_rankings, of_rankings, "{} of 8 ranked", 0.8),
        (_covered_by_arrangements, of_arrangements, "{} arranged", 0.8),
        (_covered_by_arrangements, [(1, 30, 4, 30, 3)], "{} arranged (no bar)", 0),
    ]
    held = []
    for covered, designs, task, least in tasks:
        for design in designs:
            share = np.mean(in_processes(covered, [(design, seed) for seed in range(30)]))
            text = f"{{}} subjects, {{}} items in {{}}-D, {task}, {{}} trials".format(*design)
            held.append(bar(f"{text}: {share:.3f}", least <= share <= 0.97))
    return all(held)


def _copies(table, n_copies):
    """The same study with so many times the people, or else the trials."""
    if "subject" not in table:
        return pd.concat([table] * n_copies, ignore_index=True)
    parts = [table.assign(subject=table.subject + 1000 * copy) for copy in range(n_copies)]
    return pd.concat(parts, ignore_index=True)


def _new_rankings(n_trials):
    """Copies of a ranking would be merged, so these are simulated, with the size of the real."""
    distances, rng = simulate_rdm(37, 5).values, np.random.default_rng(0)
    shown = rng.random((n_trials, 37)).argsort(axis=1)[:, :9]
    noisy = distances[shown[:, :1], shown[:, 1:]] - 0.4 * rng.gumbel(size=(n_trials, 8))
    shown[:, 1:] = np.take_along_axis(shown[:, 1:], noisy.argsort(axis=1), axis=1)
    return pd.DataFrame(shown, columns=["anchor", *RANKS])


def scale():
    """The real sets, and ten times as many trials."""
    letters, clips, sorts = map(_real, ("arrange_fonts36", "arrange_motion32", "sort_wallpaper20"))
    each, ranks = {"subject": "subject"}, {"anchor": "anchor", "ranked": RANKS}
    triplets = simulate_triplets(simulate_study(100, 92), 500)
    cases = {
        "from_arrangements, letters": (partial(rc.from_arrangements, **each), letters),
        "fit_arrangements, letters": (
            partial(rc.fit_arrangements, progress=False, **each),
            letters,
        ),
        "fit_arrangements, clips": (partial(rc.fit_arrangements, progress=False, **each), clips),
        "from_rankings": (partial(rc.from_rankings, **ranks), None),
        "fit_rankings": (partial(rc.fit_rankings, progress=False, **ranks), None),
        "from_sorting": (partial(rc.from_sorting, item="item", pile="pile", **each), sorts),
        "eval_choices": (
            partial(
                rc.inference.eval_choices, simulate_rdm(92, 4), items=[*"abc"], choice="odd", **each
            ),
            triplets,
        ),
    }
    held = []
    for title, (call, table) in cases.items():
        small, large = (
            _new_rankings(1110 * k) if table is None else _copies(table, k) for k in (1, 10)
        )
        call(small)  # which may compile
        (time, memory), (more_time, more_memory) = cost(call, small), cost(call, large)
        text = f"{title}, {len(small):,} rows: {time:.2f} s and {memory:.0f} MB; "
        text += f"ten times: {more_time:.2f} s and {more_memory:.0f} MB"
        held.append(bar(text, more_time < 15 * time and more_memory < 12 * memory))
    return all(held)


if __name__ == "__main__":
    main(__doc__, arrangements, pooled_arrangements, rankings, standard_errors, large_trials, scale)
