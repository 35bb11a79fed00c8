"""A contrast that is corrected across time."""

from collections import Counter

import numpy as np
import pytest
import xarray as xr
from movie_studies import as_movie, geometry, simulated, with_gaps
from scipy.stats import false_discovery_control, norm

import rsa_complete as rc
from rsa_complete import inference
from rsa_complete.inference.people.across_points import Flips, flipped_differences
from rsa_complete.inference.people.layouts import Layout
from rsa_complete.inference.people.shuffles import _among

RNG = np.random.default_rng(0)
MODEL, SHARED = geometry(RNG), geometry(RNG)
DURING = (np.arange(10) >= 4) & (np.arange(10) < 8)
GROUPS = ["a"] * 8 + ["b"] * 10


def movie(sizes=(-0.4, 0.4)):
    effect = np.repeat(sizes, [8, 10])[:, None, None] * np.outer(DURING, MODEL)
    values = 10 + 1.5 * SHARED + effect + np.random.default_rng(1).normal(size=(18, 10, 66))
    return as_movie(values).assign_coords(group=("subject", GROUPS))


@pytest.mark.parametrize("models", [None, MODEL], ids=["structure", "fit"])
@pytest.mark.parametrize("correction", ["max", "cluster", "tfce", "fdr"])
def test_a_difference_is_found_where_it_is(models, correction):
    how = {"models": models, "n_permutations": 199}
    found = inference.contrast(movie(), "group", correction=correction, **how).squeeze()
    is_found = found["p_value"].values <= 0.05
    assert is_found[DURING].all() and not is_found[:3].any()
    assert f'correction="{correction}"' in inference.methods_text(found)
    if correction == "fdr":
        np.testing.assert_allclose(
            found["p_value"], false_discovery_control(found["p_uncorrected"])
        )
    if correction == "cluster" and models is not None:
        z = np.sign(found["difference"]) * norm.isf(found["p_uncorrected"] / 2)
        np.testing.assert_allclose(found["statistic"], z)


def test_tasks_within_people_three_levels_and_dask():
    how = {"models": MODEL, "correction": "cluster", "cluster_alpha": 0.01, "n_permutations": 199}
    values = movie().values[:16].reshape(2, 8, 10, 12, 12)
    tasks = xr.DataArray(values, {"task": ["x", "y"]}, ("task", *movie().dims))
    three = movie().assign_coords(group=("subject", ["a"] * 8 + ["b", "c"] * 5))
    for data, effect in ((tasks, "task"), (three, "group")):
        found = inference.contrast(data, effect, **how)
        assert np.array_equal(found["p_value"].values[:, 0] <= 0.05, DURING)
        lazy = inference.contrast(data.chunk(time=3), effect, **how)
        xr.testing.assert_allclose(lazy.compute(), found)


def test_voxels_take_an_adjacency():
    voxels = movie().rename(time="voxel")
    apart = inference.contrast(
        voxels, "group", models=MODEL, correction="cluster", adjacency=np.eye(10)
    )
    assert len(set(apart["cluster"].values[DURING, 0])) == 4


@pytest.mark.filterwarnings("ignore::rsa_complete.CompletionWarning")
def test_a_list_for_each_group_gives_few_false_clusters():
    false = []
    for seed in range(30):
        rng = np.random.default_rng(seed)
        whole, lasting = simulated(rng, 18, 6)
        model = lasting + geometry(rng)
        data = np.vstack(
            [with_gaps(rng, own, model, "one mask")[0] for own in (whole[:8], whole[8:])]
        )
        data = as_movie(data + 2 * lasting).assign_coords(group=("subject", GROUPS))
        how = {"correction": "cluster", "n_permutations": 99, "gaps": "ignore"}
        false.append(
            inference.contrast(data, "group", models=model, **how)["p_value"].min() <= 0.05
        )
    assert np.mean(false) < 0.15


def test_a_corrected_difference_that_noise_could_give_is_told_of():
    noisy = movie((0, 0))
    noisy[8:] += 3 * as_movie(np.random.default_rng(2).normal(size=(10, 10, 66))).values
    with pytest.warns(rc.CompletionWarning, match="At 10 significant points"):
        inference.contrast(
            noisy + 20 * (1 - np.eye(12)), "group", models=SHARED, correction="cluster"
        )


def test_a_point_that_lacks_people_shuffles_the_rest_evenly_and_much_as_others_do():
    orders = np.random.default_rng(0).permuted(np.tile(np.arange(5), (6000, 1)), axis=1)
    found = _among(orders, np.array([True, True, True, False, False]))
    counts = Counter(map(tuple, found))
    assert len(counts) == 6 and min(counts.values()) > 900
    assert np.all((found == orders[:, :3]) | (orders[:, :3] > 2))


@pytest.mark.parametrize("share", [0, 0.8])
def test_flipped_differences_are_standard_normal_whatever_the_level_and_the_shared_error(share):
    rng = np.random.default_rng(0)
    group, everybody = np.repeat([0, 1], 20), np.arange(40)
    columns = 1.0 * group[:, None, None], np.ones((40, 1, 1)), np.array([[0.0], [1.0]])
    layout = Layout(everybody, everybody, *columns, group)
    found = {"sem": np.ones((1, 1)), "difference": np.ones((1, 1)), "p_value": np.array([0.05])}
    found["shared_variance"] = np.array([[share]])
    fits, patterns = rng.normal(size=(40, 1, 1)), np.full((1, 4), 0.5)
    z, of_higher = (
        flipped_differences(own, layout, everybody, found, patterns, Flips(2000, 0))
        for own in (fits, fits + 5)
    )
    assert z[0].item() == pytest.approx(1.96, abs=0.001)
    assert z[1:].std() == pytest.approx(1, abs=0.06)
    np.testing.assert_allclose(of_higher, z)
