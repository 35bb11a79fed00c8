"""Time and memory of `inference` and of the plans in large studies, on one thread."""

from functools import partial

import numpy as np
import pandas as pd
import rsatoolbox
import xarray as xr
from common import ALONE, DATA, bar, cost, load, main, seconds, vectors
from rsatoolbox.model import ModelFixed, ModelWeighted
from scipy.spatial.distance import pdist
from threadpoolctl import threadpool_limits

import rsa_complete as rc
from rsa_complete import inference
from rsa_complete.evaluation import simulate_rdm


def _models(n_conditions):
    return {f"m{k}": vectors(simulate_rdm(n_conditions, 4, random_state=k)) for k in range(2)}


def _people(n_subjects, n_conditions, missing=0.5, **more_dims):
    """The first model, plus each person's own map and noise, in two groups."""
    rng = np.random.default_rng(0)
    own = np.array([pdist(points) for points in rng.normal(size=(n_subjects, n_conditions, 2))])
    shape = (*more_dims.values(), *own.shape)
    values = _models(n_conditions)["m0"] + 0.5 * own + rng.random(shape)
    values = np.where(rng.random(own.shape) < missing, np.nan, values)
    coords = {name: np.arange(size) for name, size in more_dims.items()}
    coords["group"] = "subject", np.array(["a", "b"])[np.arange(n_subjects) % 2]
    return xr.DataArray(values, coords, (*more_dims, "subject", "pair"))


def online():
    """Kawakita's 426 people, with 4% of the pairs each. rsatoolbox gets complete data."""
    data = load("kawakita_colours93_subjects")
    models = _models(93) | {"m0": np.nanmean(data, axis=0)}
    call = partial(inference.eval_fixed, models, method="corr", **ALONE)
    call(data[:8])  # which may compile
    whole = rsatoolbox.rdm.RDMs(_people(len(data), 93, missing=0).values)
    fixed = [ModelFixed(name, model) for name, model in models.items()]
    theirs = seconds(partial(rsatoolbox.inference.eval_fixed, fixed, whole, method="corr"))
    took = {gaps: seconds(partial(call, data, gaps=gaps)) for gaps in ("predict", "quick")}
    text = (
        f"default {took['predict']:.1f} s, quick {took['quick']:.1f} s, rsatoolbox {theirs:.0f} s"
    )
    return bar(f"{text} (0.3x)", took["predict"] <= 0.3 * theirs)


def memory():
    """The peak over the input's size, for 20 people and 500 conditions, and for the 360 rocks."""
    data, held = _people(20, 500), []
    for method in ("corr", "spearman", "corr_cov"):
        for gaps, most in (("ignore", 6), ("quick", 9)):
            call = partial(inference.eval_fixed, _models(500), method=method, gaps=gaps, **ALONE)
            took, peak = cost(call, data)
            times = 1e6 * peak / data.nbytes
            text = f"{method}, {gaps}: {took:.1f} s, {times:.1f}x the input"
            held.append(bar(text, times <= most or method != "corr"))

    table = pd.read_csv(DATA / "files/nosofsky_rocks360_ratings.csv")
    columns = {"items": ["rock_i", "rock_j"], "value": "similarity", "subject": "participant"}
    rocks = rc.from_pairs(table, **columns, similarity_max=10)
    took, peak = cost(partial(inference.noise_ceiling, method="corr", **ALONE), rocks)
    print(f"ceiling of the rocks, {dict(rocks.sizes)}: {took:.1f} s, {peak:.0f} MB")
    return all(held)


def _stimuli(n_stimuli):
    rng = np.random.default_rng(0)
    columns = {"size": rng.random(n_stimuli), "kind": rng.choice([*"abcd"], n_stimuli)}
    return pd.DataFrame({"name": [f"s{number}" for number in range(n_stimuli)], **columns})


def scale():
    """A usual size, and ten times the people, the time points, the trials or the pairs."""
    models = _models(40)
    weighted = ModelWeighted("mix", np.array(list(models.values())))
    people = {k: _people(40 * k, 40) for k in (1, 10)}
    movies = {k: _people(20, 16, time=100 * k) for k in (1, 10)}
    of_movies = _models(16)
    counts = {1: 40, 10: 400}
    quick = {"method": "corr", "gaps": "quick", **ALONE}
    fits = {k: inference.compare(movies[k], of_movies, over="subject", **quick) for k in movies}
    clusters = {"model": of_movies["m0"], "correction": "cluster", "over": "subject", **quick}
    cases = {
        "eval_fixed": (partial(inference.eval_fixed, models, method="corr", **ALONE), people),
        "eval_fixed, corr_cov, quick": (
            partial(inference.eval_fixed, models, **quick | {"method": "corr_cov"}),
            people,
        ),
        "bootstrap_crossval, N=100, quick": (
            partial(inference.bootstrap_crossval, weighted, N=100, k_pattern=2, k_rdm=2, **quick),
            people,
        ),
        "describe": (partial(inference.describe, models=models), people),
        "screen": (partial(inference.screen, **ALONE), people),
        "reliability": (partial(inference.reliability, **ALONE), people),
        "contrast": (partial(inference.contrast, effect="group", **ALONE), people),
        "between_subjects": (partial(inference.between_subjects, **ALONE), people),
        "eval_along": (partial(inference.eval_along, of_movies, **quick), movies),
        "permutation_test, clusters": (partial(inference.permutation_test, **clusters), movies),
        "latency": (inference.latency, fits),
        "plan_pairs": (partial(rc.plan_pairs, 100, 300), counts),
        "plan_triplets": (lambda n: rc.plan_triplets(100, n_trials=300, n_subjects=n), counts),
        "dimensions": (partial(rc.dimensions, n_dims=5, **ALONE), people),
        "models_from_table": (rc.models_from_table, {1: _stimuli(300), 10: _stimuli(949)}),
    }
    held = []
    for title, (call, inputs) in cases.items():
        call(inputs[1])  # which may compile
        (time, peak), (more_time, more_peak) = cost(call, inputs[1]), cost(call, inputs[10])
        text = f"{title}: {time:.2f} s, {peak:.0f} MB; ten times: {more_time:.2f} s, "
        held.append(bar(f"{text}{more_peak:.0f} MB", more_time < 20 * time))
    return all(held)


if __name__ == "__main__":
    with threadpool_limits(1):
        main(__doc__, online, memory, scale)
