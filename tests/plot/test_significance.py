"""The bands and the marks that `plot.model_fits` draws for tests along time."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy.stats import t as student

import rsa_complete as rc
from rsa_complete import inference

SIGNAL = rc.evaluation.simulate_study(8, 12)
NOISE = rc.evaluation.simulate_study(8, 12, n_sessions=6, noise=100, random_state=1)
MOVIE = NOISE.rename(session="time").assign_coords(time=np.arange(6.0)) / 100
MOVIE = MOVIE + SIGNAL * MOVIE.time.isin([2, 3, 4])
SHAPE = rc.evaluation.simulate_rdm(12, n_dims=4)
MODELS = {
    "sparse": rc.evaluation.hide_pairs(SHAPE, 0.5),
    "other": rc.evaluation.simulate_rdm(12, random_state=7),
}


@pytest.fixture(autouse=True)
def closing():
    yield
    plt.close("all")


def marked(ax):
    bars = [line for line in ax.lines if line.get_gid() == "significant"]
    return np.array([~np.isnan(line.get_ydata()) for line in bars]).T


@pytest.mark.parametrize(
    "found", [inference.eval_along(MODELS, MOVIE), inference.regress(MOVIE, MODELS, test=True)]
)
def test_a_result_brings_its_band_and_its_p_values(found):
    ax = rc.plot.model_fits(found, level=0.9)[0].axes
    own = found.sel(model="sparse", time=3)
    edges = {y for x, y in ax.collections[0].get_paths()[0].vertices if x == 3}
    np.testing.assert_allclose(
        sorted(edges), student.interval(0.9, own["dof"], own["fit"], own["sem"])
    )
    assert np.array_equal(marked(ax), found["p_zero"] <= 0.05) and marked(ax).any()
    assert ax.get_legend().get_texts()[-1].get_text() == "p ≤ 0.05 (uncorrected)"


def test_a_test_is_matched_by_its_models_and_times():
    found = inference.eval_along(MODELS, MOVIE)
    tested = inference.permutation_test(MOVIE[:, :2:-1], {"sparse": SHAPE}, correction="cluster")
    ax = rc.plot.model_fits(found.sel(model=["other", "sparse"]), tested=tested)[0].axes
    assert marked(ax).T.tolist() == [[False] * 6, [False] * 3 + [True, True, False]]
    assert ax.get_legend().get_texts()[-1].get_text() == "p ≤ 0.05 (cluster)"
    with pytest.raises(ValueError, match="the same names"):
        rc.plot.model_fits(found, tested=tested.assign_coords(model=["model 0"]))


def test_results_of_several_regions_are_not_averaged():
    found = inference.eval_along(MODELS, MOVIE.expand_dims(roi=["V1", "IT"]))
    with pytest.raises(ValueError, match="by='roi'"):
        rc.plot.model_fits(found)
    assert len(rc.plot.model_fits(found, by="roi")) == 4


def test_the_legend_lies_inside_the_axes_and_above_the_data():
    _, (ax, _) = plt.subplots(1, 2, figsize=(9, 4))
    lines = rc.plot.model_fits(inference.eval_along(MODELS, MOVIE), ax=ax)
    ax.figure.canvas.draw()
    box = ax.get_legend().get_window_extent()
    assert ax.bbox.contains(box.x0, box.y0) and ax.bbox.contains(box.x1, box.y1)
    assert ax.transData.transform(lines[0].get_xydata())[:, 1].max() < box.y0
