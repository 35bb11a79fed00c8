"""Whether the questions about people are answered validly, on simulated studies with known truths.

python tests/benchmarks/people.py TASK, where --help lists the tasks
"""

import argparse
import sys
import time
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
from common import ALONE, in_processes, load
from scipy.spatial.distance import pdist, squareform
from scipy.stats import zscore

import rsa_complete as rc

sys.path.insert(0, str(Path(__file__).parents[1] / "inference"))
from people_studies import (
    TRIPLETS,
    at_a_ceiling,
    geometry,
    labelled,
    moved,
    ratings_of_categories,
    rdms_of,
    sorts,
    thinned,
    triplets_of,
    two_groups,
)

HOW = {"dims": "pair", **ALONE}
MOST_FALSE = 0.05


def beyond_chance(rate, n_studies, allowed=MOST_FALSE):
    """Whether a rate is more than three standard errors above what is allowed."""
    return rate > allowed + 3 * np.sqrt(allowed * (1 - allowed) / n_studies)


def null_study(design, rng):
    """People with one structure. Returns the arguments of `contrast`."""
    n, sizes = rng.choice([16, 30, 60]), (14, 8)
    if design == "300 sparse people, some noisier":
        n, sizes = 40, (200, 100)
    care = {"individuality": 0.1, "noise": 0.3} if design.startswith("careful") else {}
    values, group, points = two_groups(rng, n, sizes, **care)
    is_b = (group == "b")[:, None]
    noise = 1.5 * values.std() * rng.normal(size=values.shape)
    kept, options = rng.random(values.shape) < 0.4, {}
    labels = {"effect": group}
    if design == "the smaller group is much noisier":
        values = values + is_b * noise
    elif design == "the larger group is much noisier":
        values = values + ~is_b * noise
    elif design == "the same, without gaps":
        values, kept = values + ~is_b * noise, True
    elif design == "300 sparse people, some noisier":
        values, kept = values + is_b * noise, rng.random(values.shape) < 0.06
    elif design == "one group squares the scale":
        values = np.where(is_b, (values - values.min()) ** 2, values)
    elif design == "one group likes the ends of the scale":
        values = np.clip(np.round(4 + np.where(is_b, 3, 1.2) * zscore(values, axis=1)), 1, 7)
    elif design == "careful, one group at a ceiling":
        values = np.where(is_b, np.minimum(values, np.quantile(values, 0.6)), values)
    elif design == "noisier, on a scale of 1 to 5":
        values = np.clip(np.round(3 + 1.5 * zscore(values + 0.6 * is_b * noise, axis=1)), 1, 5)
    elif design == "a list of pairs for each group":
        kept = kept[1 * is_b[:, 0]]
    elif design == "one group gets mostly close pairs":
        is_close = pdist(points) < np.quantile(pdist(points), 0.3)
        kept = rng.random(values.shape) < np.where(is_b, np.where(is_close, 0.8, 0.15), 0.4)
    elif design == "three groups, one noisier":
        labels = {"effect": np.where(np.arange(len(group)) < 7, "c", group)}
        values = values + is_b * noise
    elif design == "age matters, and is held constant":
        age = rng.normal(size=len(values)) + is_b[:, 0]
        change = pdist(points * [1, 1.3, 1, 1]) - pdist(points)
        values, labels["age"], options = values + age[:, None] * change, age, {"covariates": "age"}
    elif design == "three tasks, one much noisier":
        tasks = np.stack(
            [values + 0.2 * noise, values - 0.2 * noise, values + rng.permuted(noise)], 1
        )
        data = labelled(thinned(tasks, np.array([0.8, 0.5, 0.3])[:, None], rng), "effect")
        return data, options
    return labelled(np.where(kept, values, np.nan), **labels), options


STRUCTURE_NULLS = (
    "equal groups",
    "the smaller group is much noisier",
    "the larger group is much noisier",
    "the same, without gaps",
    "300 sparse people, some noisier",
    "one group squares the scale",
    "one group likes the ends of the scale",
    "careful, equal groups",
    "careful, one group at a ceiling",
    "noisier, on a scale of 1 to 5",
    "a list of pairs for each group",
    "one group gets mostly close pairs",
    "three groups, one noisier",
    "age matters, and is held constant",
    "three tasks, one much noisier",
)


def one_structure(case):
    data, options = null_study(case[0], np.random.default_rng(case[1]))
    found = rc.inference.contrast(data, "effect", n_permutations=199, **options, **HOW)
    return (
        found["p_value"].item() <= 0.05,
        found["p_noise"].item() <= 0.05,
        found["effect_size"].values.mean(),
    )


def rates(function, design, n_studies):
    return np.nanmean(in_processes(function, [(design, k) for k in range(n_studies)]), axis=0)


def structure(n_studies):
    print(f"{'':38}structure differs  noise differs  mean effect size")
    missed = False
    for design in STRUCTURE_NULLS:
        false, noise, size = rates(one_structure, design, n_studies)
        print(f"{design:38}{false:17.3f}{noise:15.2f}{size:18.3f}", flush=True)
        missed |= beyond_chance(false, n_studies)
    return not missed


def confounded_study(design, seed):
    """People who perceive one structure, in a task or a sample that may hide this."""
    rng = np.random.default_rng(seed)
    if design.startswith("sorts"):
        usual = np.repeat([4, 6] if "4 and 6" in design else [3, 7], 20)
        n_piles = np.maximum(usual + rng.integers(-1, 2, 40), 2)
        return sorts(n_piles, seed=seed), HOW
    if design == "a ceiling, with hardly any noise":
        return at_a_ceiling(seed, noise=0.1), HOW
    if design.startswith("categories"):
        data, models = ratings_of_categories(seed, shift=2 if "ceiling" in design else -2)
        data.values = thinned(data.values, 0.5 if "gaps" in design else 1, rng)
        return data, HOW | {"models": models}
    values, group, _ = two_groups(rng, 16, (30, 30), individuality=0.1, noise=0.1)
    if design == "triplets, one group much noisier":
        noise = 2 * values.std() * rng.normal(size=values.shape)
        table = triplets_of(values + (group == "b")[:, None] * noise, rng, 600)
        return table.assign(group=group[table["subject"]]), TRIPLETS
    twins = values[::2].repeat(2, axis=0) + 0.3 * rng.normal(size=values.shape)
    return labelled(thinned(twins, 0.5, rng), group=group), HOW


def one_confound(case):
    data, how = confounded_study(*case)
    with warnings.catch_warnings(record=True) as told:
        warnings.simplefilter("always")
        found = rc.inference.contrast(data, "group", n_permutations=199, **how)
    differs = found["p_value"].item() <= 0.05
    return differs, differs and not told


WARNED_OF = (
    "sorts, about 4 and 6 piles",
    "sorts, about 3 and 7 piles",
    "triplets, one group much noisier",
    "a ceiling, with hardly any noise",
    "categories, a floor",
    "categories, a floor and gaps",
    "categories, a ceiling",
)


def confounds(n_studies):
    print(f"{'':34}    levels differ  without a warning")
    missed = False
    for design in (*WARNED_OF, "twins in the same group"):
        differs, silently = rates(one_confound, design, n_studies)
        print(f"{design:34}{differs:17.3f}{silently:19.3f}", flush=True)
        missed |= design in WARNED_OF and beyond_chance(silently, n_studies)
    return not missed


def one_carriers(case):
    rng = np.random.default_rng(case[1])
    values, group, points = two_groups(rng, 24, (15, 15), moved, noise=case[0])
    data = labelled(thinned(values, 0.4, rng), effect=group)
    found = rc.inference.contrast(data, "effect", n_permutations=199, **HOW)
    is_named = found["condition_p"].values <= 0.05
    many = [rdms_of(own, 300, rng, noise=0).mean(axis=0) for own in (points, moved(points.copy()))]
    true = 1 - np.corrcoef(many)[0, 1]
    error = found["effect_size"].item() - true
    return (
        is_named[:2].mean(),
        is_named[2:].any(),
        true,
        error,
        abs(error) < 2 * found["effect_size_se"].item(),
    )


def carriers(n_studies):
    print("noise  moved ones named  any other named  effect size    bias  within 2 SE")
    missed = False
    for noise in (0.3, 1.0, 2.0):
        row = rates(one_carriers, noise, n_studies)
        print("{:5}{:18.2f}{:17.3f}{:13.3f}{:+8.3f}{:13.2f}".format(noise, *row), flush=True)
        missed |= beyond_chance(row[1], n_studies)
    return not missed


MODEL_NULLS = (
    "own gaps",
    "one group has fewer pairs",
    "one mask for all",
    "a list of pairs for each group",
    "one group gets mostly close pairs",
    "age",
    "two tasks, a list for each",
    "choices, random triplets",
    "choices, the same triplets",
    "choices, a list for each group",
)
NOISIER = ("noisier", "noisier, corr_cov", "noisier, cosine", "choices, more lapses")


def one_models(case):
    design, rng = case[0], np.random.default_rng(case[1])
    change = (lambda points: points * [0.5, 1, 1, 1.5]) if design == "another structure" else None
    values, group, points = two_groups(rng, 20, (16, 10), change)
    is_b, model = group == "b", {"part": pdist(points[:, :2])}
    if design.startswith("choices"):
        lists = {"choices, the same triplets": 0 * is_b, "choices, a list for each group": 1 * is_b}
        lapses = 0.4 * is_b * (design == "choices, more lapses")
        table = triplets_of(values, rng, 80, lists.get(design), lapses)
        table["effect"] = group[table["subject"]]
        found = rc.inference.contrast(table, "effect", models=model, **TRIPLETS)
        return found["p_value"].item() <= 0.05, found["could_be_noise"].item()

    kept, effect = rng.random(values.shape) < 0.35, group
    if design == "one group has fewer pairs":
        kept = rng.random(values.shape) < np.where(is_b, 0.15, 0.7)[:, None]
    elif design == "one mask for all":
        kept = kept[0]
    elif design == "a list of pairs for each group":
        kept = kept[1 * is_b]
    elif design == "one group gets mostly close pairs":
        is_close = model["part"] < np.quantile(model["part"], 0.3)
        kept = rng.random(values.shape) < np.where(
            is_b[:, None], np.where(is_close, 0.7, 0.2), 0.35
        )
    elif design == "age":
        effect = 20 + rng.exponential(15, len(values))
    elif design.startswith("noisier"):
        values = values + is_b[:, None] * values.std() * rng.normal(size=values.shape)
    data = labelled(np.where(kept, values, np.nan), effect=effect)
    if design == "two tasks, a list for each":
        tasks = values[:, None] + 0.3 * rng.normal(size=(len(values), 2, values.shape[1]))
        data = labelled(np.where(kept[:2], tasks, np.nan), "effect")
    method = design.partition(", ")[2] if design in NOISIER else None
    found = rc.inference.contrast(
        data, "effect", models=model, method=method or None, gaps="quick", **HOW
    )
    return found["p_value"].item() <= 0.05, found["could_be_noise"].item()


def models(n_studies):
    print(f"{'':36}fits differ  and that is not put down to noise")
    missed = False
    for design in (*MODEL_NULLS, *NOISIER, "another structure"):
        differ, flagged = rates(one_models, design, n_studies)
        print(f"{design:36}{differ:11.3f}{differ - flagged:35.3f}", flush=True)
        false = differ if design in MODEL_NULLS else (differ - flagged) * (design in NOISIER)
        missed |= beyond_chance(false, n_studies)
    return not missed


def one_reliability(case):
    (n_people, share), rng = case[0], np.random.default_rng(case[1])
    points = geometry(24, np.random.default_rng(0))

    def study(size):
        return thinned(rdms_of(points, size, rng, 0.5, 1.0), share, rng)

    def replicates(size):
        z = [zscore(study(size), axis=1, nan_policy="omit") for _ in range(2)]
        return np.ma.corrcoef(np.ma.masked_invalid(np.nanmean(z, axis=1)))[0, 1]

    found = rc.inference.reliability(labelled(study(n_people)), target=0.9, **HOW)
    needed = int(min(found["n_needed"].item(), 2000))
    said = [found[name].item() for name in ("group", "group_lower", "group_upper")]
    return *said, replicates(n_people), replicates(needed)


def reliability(n_studies):
    print("people  pairs kept  replicates at    said  95% interval holds it  with n_needed for 0.9")
    missed = False
    for design in [(8, 1.0), (10, 0.4), (30, 0.1), (60, 0.2)]:
        rows = np.array(in_processes(one_reliability, [(design, k) for k in range(n_studies)]))
        said, _, _, true, reached = np.nanmean(rows, axis=0)
        holds = np.mean((rows[:, 1] <= true) & (true <= rows[:, 2]))
        print(
            "{:6}{:12.0%}{:15.3f}{:8.3f}{:23.2f}{:23.3f}".format(
                *design, true, said, holds, reached
            )
        )
        missed |= beyond_chance(1 - holds, n_studies) or abs(said - true) > 0.02
    return not missed


def one_weights(case):
    """Two models that are equally good for the population, and some people who quit."""
    (task, n_quit), rng = case[0], np.random.default_rng(case[1])
    points = np.random.default_rng(0).normal(size=(8, 4))
    points = np.vstack([points, points[:, [2, 3, 0, 1]]])  # the two planes are alike
    models = [pdist(points[:, :2]), pdist(points[:, 2:])]
    values = rdms_of(points, 14, rng)
    if task == "choices":
        table = triplets_of(values, rng, 200)
        table = table[(table["subject"] >= n_quit) | (table.index % 200 < 3)]

        def run(weights):
            return rc.inference.eval_choices(models, table, weights=weights, **TRIPLETS)
    else:
        partial = thinned(values, np.where(np.arange(14) < n_quit, 0.05, 0.7)[:, None], rng)

        def run(weights):
            how = {"method": "corr", "gaps": "quick", "weights": weights, **HOW}
            return rc.inference.eval_fixed(models, labelled(partial), **how)

    results = run("equal"), run("precision")
    return [own.test_pairwise()[0, 1] <= 0.05 for own in results] + [
        own.get_means()[0] for own in results
    ]


def weights(n_studies):
    print("          quit  false positives: equal  precision | SD of the mean: equal  precision")
    missed = False
    for design in [("choices", 0), ("choices", 3), ("pairs", 0), ("pairs", 3)]:
        rows = np.array(in_processes(one_weights, [(design, k) for k in range(n_studies)]))
        row = *rows[:, :2].mean(axis=0), *rows[:, 2:].std(axis=0)
        print("{:10}{:4}{:24.3f}{:11.3f} |{:22.4f}{:11.4f}".format(*design, *row), flush=True)
        missed |= beyond_chance(row[1], n_studies)
    return not missed


def likeness(_):
    print(f"{'':22}kept | RMSE, on shared pairs | r with the truth, on shared pairs | within 2 SE")
    rng, missed = np.random.default_rng(0), False
    names = "nosofsky_rocks30", "leuven_mammal", "woodard_emotions18", "kim_animals30_color"
    sets = {name: load(name) for name in names}
    sets["two clear groups"] = two_groups(
        rng, 24, (15, 15), lambda own: moved(own) * [1, 2, 1, 0.3]
    )[0]
    for name, rdms in sets.items():
        true = pdist(rdms, "correlation")
        for share in (0.15, 0.5):
            partial = thinned(rdms, share, rng)
            found = rc.inference.between_subjects(labelled(partial), **HOW)
            ours, se = (squareform(found[n].values, checks=False) for n in ("dissimilarity", "se"))
            plain = squareform(1 - rc.compare_observed(partial, partial, "corr"), checks=False)
            plain = np.where(np.isnan(plain), np.nanmean(plain), plain)
            errors = [np.sqrt(np.mean((own - true) ** 2)) for own in (ours, plain)]
            fits = [np.corrcoef(own, true)[0, 1] for own in (ours, plain)]
            row = name, share, *errors, *fits, np.mean(abs(ours - true) < 2 * se)
            print("{:21}{:5.0%} |{:6.3f}{:16.3f} |{:17.2f}{:17.2f} |{:12.2f}".format(*row))
            missed |= errors[0] > errors[1]
    return not missed


def speed(_):
    rdms, group = load("kawakita_colours93", kind="peo"), load("kawakita_colours93", "group", "peo")
    rng = np.random.default_rng(0)
    for copies in (1, 10):
        many = np.tile(rdms, (copies, 1))
        many += (copies > 1) * rng.normal(size=many.shape)  # or the copies would be twins
        data = labelled(many, group=np.tile(group, copies))
        for name in ("screen", "reliability", "between_subjects", "contrast"):
            arguments = ["group"] * (name == "contrast")
            tracemalloc.start()
            start = time.perf_counter()
            getattr(rc.inference, name)(data, *arguments, **HOW)
            seconds, peak = time.perf_counter() - start, tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            print(
                f"{len(many):6,} people  {name:17}{seconds:7.1f} s{peak / 1e9:6.2f} GB", flush=True
            )
    return True


def main():
    tasks = structure, confounds, carriers, models, reliability, weights, likeness, speed
    by_name = {task.__name__: task for task in tasks}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("task", choices=by_name)
    parser.add_argument("--studies", type=int, default=400)
    args = parser.parse_args()
    warnings.simplefilter("ignore", rc.CompletionWarning)
    return 0 if by_name[args.task](args.studies) else 1


if __name__ == "__main__":
    sys.exit(main())
