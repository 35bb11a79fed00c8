"""The analyses of three of rsatoolbox's demos, on simulated data with 40% of the pairs hidden."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
import rsatoolbox
from rsatoolbox.inference import sets_k_fold
from rsatoolbox.model import ModelFamily, ModelFixed, ModelSelect, ModelWeighted
from rsatoolbox.model.fitter import Fitter, fit_regress, fit_regress_nn
from rsatoolbox.rdm import RDMs
from rsatoolbox.vis.modelfamily_graph import show_family_graph
from scipy.spatial.distance import pdist

from rsa_complete import inference
from rsa_complete.evaluation import hide_pairs

N = 30
TRUE_LAYER = 2


def network(rng, n_layers=5):
    """The RDMs of layers that each keep a part of the one before."""
    activity, layers = rng.normal(size=(N, 8)), []
    for _ in range(n_layers):
        activity = 0.75 * activity + 0.66 * rng.normal(size=activity.shape)
        layers.append(pdist(activity, "sqeuclidean"))
    return np.array(layers)


def measured(signal, rng, n_subjects=10):
    """Complete RDMs, and the same with gaps."""
    whole = RDMs(signal + signal.std() * rng.normal(size=(n_subjects, len(signal))))
    return whole, hide_pairs(whole, 0.4)


@pytest.fixture(autouse=True)
def _closed_figures():
    yield
    plt.close("all")


@pytest.mark.parametrize(
    "name",
    [
        "eval_fixed",
        "eval_bootstrap_rdm",
        "eval_bootstrap_pattern",
        "eval_bootstrap",
        "eval_dual_bootstrap",
    ],
)
def test_the_bootstrap_demo_finds_the_layer_behind_the_data(name):
    rng = np.random.default_rng(0)
    layers = network(rng)
    whole, partial = measured(layers[TRUE_LAYER], rng)
    models = [ModelFixed(f"layer {k}", RDMs(own[None])) for k, own in enumerate(layers)]
    result = getattr(inference, name)(models, partial, method="corr")

    right = rsatoolbox.inference.eval_fixed(models, whole, method="corr")
    np.testing.assert_allclose(result.get_means(), right.get_means(), atol=0.03)
    assert result.get_means().argmax() == TRUE_LAYER
    assert np.all(np.delete(result.test_pairwise()[TRUE_LAYER], TRUE_LAYER) < 0.05)
    is_below_ceiling = result.test_noise() < 0.05
    assert is_below_ceiling[[0, 4]].all()
    assert result.get_means()[TRUE_LAYER] > np.nanmean(result.noise_ceiling[0]) - 0.01
    axes = rsatoolbox.vis.plot_model_comparison(result)[1]
    np.testing.assert_allclose([bar.get_height() for bar in axes.patches[:5]], result.get_means())


def test_the_flexible_model_demo():
    """Each layer comes in three smoothings, of which the data mix the first two."""
    rng = np.random.default_rng(1)
    layers = [network(rng, 3) for _ in range(2)]
    whole, partial = measured(layers[0][0] + layers[0][1], rng)
    weighted = [ModelWeighted(f"weighted {k}", RDMs(own)) for k, own in enumerate(layers)]
    selecting = [ModelSelect(f"select {k}", RDMs(own)) for k, own in enumerate(layers)]

    for fitter in (None, fit_regress_nn, Fitter(fit_regress, ridge_weight=1)):
        theta = inference.fit(weighted[0], partial, "corr", fitter)
        np.testing.assert_allclose(theta, [0.707, 0.707, 0], atol=0.08)
    assert inference.fit(selecting[0], partial, "corr") == selecting[0].fit(whole, method="corr")

    models = [*weighted, *selecting]
    fitters = [fit_regress] * 2 + [model.default_fitter for model in selecting]
    sets = sets_k_fold(partial, k_rdm=2, k_pattern=3, random=False)
    found = inference.crossval(models, partial, *sets, method="corr")
    sets = sets_k_fold(whole, k_rdm=2, k_pattern=3, random=False)
    right = rsatoolbox.inference.crossval(models, whole, *sets, method="corr", fitter=fitters)
    np.testing.assert_allclose(found.get_means(), right.get_means(), atol=0.06)

    result = inference.bootstrap_crossval(models, partial, "corr", k_pattern=2, k_rdm=2, N=200)
    assert result.get_means().argmax() == 0
    assert (result.test_zero() < 0.05).tolist() == [True, False, True, False]
    assert result.test_pairwise()[0, 1] < 0.01
    rsatoolbox.vis.plot_model_comparison(result)


def test_the_model_family_demo():
    rng = np.random.default_rng(2)
    parts = [pdist(own) for own in rng.normal(size=(3, N, 2))]
    whole, partial = measured(parts[0] + parts[2], rng)
    family = ModelFamily([ModelFixed(n, RDMs(p[None])) for n, p in zip("abc", parts, strict=True)])
    members = family.get_all_family_members()

    thetas = [inference.fit(own, partial, "corr", fit_regress, gaps="quick") for own in members]
    fitted = inference.eval_fixed(members, partial, thetas, "corr")
    thetas = [fit_regress(own, whole, method="corr") for own in members]
    right = rsatoolbox.inference.eval_fixed(members, whole, thetas, "corr")
    np.testing.assert_allclose(fitted.get_means(), right.get_means(), atol=0.03)
    show_family_graph(family, fitted, node_property="area")

    # Cross-validated, the member with the useless part falls behind the true one.
    result = inference.bootstrap_crossval(members, partial, "corr", N=100)
    assert members[result.get_means().argmax()].name == "_a_c"


def test_a_whole_family_points_to_its_members():
    family = ModelFamily([ModelFixed("a", np.arange(6.0))])
    with pytest.raises(TypeError, match="get_all_family_members"):
        inference.bootstrap_crossval(family, np.random.default_rng(0).random((4, 6)))
