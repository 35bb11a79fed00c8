import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from helpers import CONTAINERS, as_dataarray, assert_same, squares, study, upper
from scipy.stats import ttest_1samp

import rsa_complete as rc

PARTIAL = study(2, 10)[1]
GAPS = np.isnan(squares(PARTIAL))


@pytest.mark.parametrize("container", [name for name in CONTAINERS if name != "frames"])
def test_every_container_draws_its_values(container):
    data = CONTAINERS[container][0](PARTIAL)
    result = rc.estimate(data, "geometric")
    axes = plt.subplots(1, 5)[1]
    before, after = rc.plot.completion(data, result, rdm=1, ax=axes[:2])
    assert_same(before.get_array().mask, GAPS[1])
    assert_same(after.get_array().data, squares(rc.complete(PARTIAL[1])))
    assert before.norm is after.norm and before.cmap.get_bad().tolist() == [1, 1, 1, 1]
    assert_same(~rc.plot.uncertainty(result, ax=axes[2]).get_array().mask, GAPS[0])
    assert_same(rc.plot.coverage(data, ax=axes[3]).get_array().data, 9 - GAPS.sum(axis=1))
    points = rc.plot.held_out(data, "geometric", ax=axes[4]).get_offsets()
    assert sorted(points[:, 0]) == sorted(PARTIAL[~np.isnan(PARTIAL)])
    assert len(plt.get_fignums()) == 1


@pytest.mark.parametrize("n", [10, 70])
def test_a_completed_rdm_looks_complete(n):
    partial = squares(study(1, n)[1][0])
    image = rc.plot.completion(partial, rc.complete(partial))[1]
    assert not np.ma.is_masked(image.get_array()) and not image.axes.collections


def test_time_courses_have_t_intervals_and_the_ceiling():
    movie = rc.evaluation.simulate_study(6, 12, n_sessions=4).rename(session="time")
    models = {"$a": rc.evaluation.simulate_rdm(12, 4), "_b": rc.evaluation.simulate_rdm(12)}
    fits = rc.inference.compare(movie, models, "corr")
    ceiling = rc.inference.noise_ceiling(movie, "corr", over="subject")
    first = rc.plot.model_fits(fits, ceiling)[0]
    np.testing.assert_allclose(first.get_ydata(), fits[..., 0].mean("subject"))
    band, _, grey = (own.get_paths()[0].vertices[:, 1] for own in first.axes.collections)
    assert np.isclose(band.max(), ttest_1samp(fits[..., 0], 0).confidence_interval().high.max())
    assert np.isclose(grey.min(), ceiling.min()) and np.isclose(grey.max(), ceiling.max())
    texts = [text.get_text() for text in first.axes.get_legend().texts]
    assert texts == [r"\$a", "_b", "noise ceiling"]

    flat = rc.to_rdms(movie)
    ceiling = rc.inference.noise_ceiling(flat, "corr", by="time")
    again = rc.plot.model_fits(rc.inference.compare(flat, models, "corr"), ceiling)[0]
    np.testing.assert_allclose(again.get_xydata(), first.get_xydata())
    points = rc.plot.model_fits(fits.isel(time=0), ceiling.isel(time=0))
    np.testing.assert_allclose([p.get_ydata()[0] for p in points], fits[:, 0].mean("subject"))
    with pytest.raises(ValueError, match="across one dim"):
        rc.plot.model_fits(fits.expand_dims(roi=2))


def test_labels_are_not_read_as_mathematics():
    labels = [f"$\\nope{number}$" for number in range(10)]
    data = as_dataarray(PARTIAL).assign_coords(a=labels, b=labels, subject=labels[:2])
    for image in (*rc.plot.completion(data, rc.complete(data)), rc.plot.coverage(data)):
        image.figure.canvas.draw()
        assert image.axes.get_xticklabels()[0].get_text() == r"\$\nope0\$"


def test_curves_have_bands_and_a_chance_line():
    curve = rc.evaluation.accuracy_curve(study()[0], ["geometric", "graph"], shares=[0.6, 0.2])
    lines = rc.plot.accuracy(curve, "r_full")
    means = curve.r_full.sel(method_name="graph").mean("repeat").values
    np.testing.assert_allclose(lines[1].get_xydata(), [[20, means[1]], [60, means[0]]])
    assert len(lines[0].axes.collections) == 2
    np.testing.assert_allclose(lines[0].axes.lines[-1].get_ydata(), [0.8, 0.4])


def test_an_rdm_that_is_not_there():
    with pytest.raises(ValueError, match="there are 2 RDMs"):
        rc.plot.completion(PARTIAL, PARTIAL, rdm=2)


def test_dims_picks_the_matrix_among_axes_of_one_length(tmp_path):
    stack = squares(study(10, 10)[1])
    turned, gaps = xr.DataArray(stack.transpose(1, 2, 0), dims=("x", "y", "z")), np.isnan(stack)
    images = [
        rc.plot.completion(turned, turned, dims=("x", "y"), rdm=3)[0],
        rc.plot.uncertainty(turned, dims=("x", "y"), rdm=3),
    ]
    for image in images:
        assert_same(upper(image.get_array().mask), upper(gaps[3]))
    assert_same(rc.plot.coverage(turned, dims=("x", "y")).get_array().data, 9 - gaps.sum(axis=1))
    points = rc.plot.held_out(turned, "geometric", dims=("x", "y")).get_offsets()
    assert set(points[:, 0]) <= set(stack.ravel())
    for draw in (rc.plot.coverage, rc.plot.uncertainty, rc.plot.held_out):
        with pytest.raises(ValueError):
            draw(turned, dims=("y", "z"))


def test_the_options_of_a_plot_of_fits():
    values = np.random.default_rng(0).random((6, 4, 1))
    fits = xr.DataArray(values, {"model": ["m"]}, ("subject", "layer", "model"))
    ax = plt.subplots()[1]
    (line,) = rc.plot.model_fits(fits, level=0.5, legend=False, ax=ax)
    band = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert line.axes is ax and ax.get_legend() is None
    assert np.isclose(band.max(), ttest_1samp(values, 0).confidence_interval(0.5).high.max())
    (across,) = rc.plot.model_fits(fits, along="subject")
    np.testing.assert_allclose(across.get_ydata(), values.mean(axis=(1, 2)))


def test_the_options_of_a_plot_of_accuracy():
    curve = rc.evaluation.accuracy_curve(study()[0], shares=[0.2, 0.6], repeats=2)
    ax = plt.subplots()[1]
    (line,) = rc.plot.accuracy(curve, "rmse", legend=False, ax=ax)
    assert line.axes is ax and ax.get_legend() is None
    np.testing.assert_allclose(line.get_ydata(), curve.rmse.mean("repeat")[0])
    assert rc.plot.accuracy(curve)[0].axes.get_legend().texts[0].get_text() == "geometric"
