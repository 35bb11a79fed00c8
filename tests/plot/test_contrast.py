"""`plot.contrast`, and `plot.model_fits` by group."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from matplotlib.colors import to_rgba
from scipy.stats import ttest_1samp

import rsa_complete as rc
from rsa_complete.evaluation import hide_pairs, simulate_rdm, simulate_study
from rsa_complete.plot.differences import CARRIES

MODELS = {"$a": simulate_rdm(12, 4), "_b": simulate_rdm(12, random_state=3)}


def people(groups, n=12, **options):
    study = simulate_study(len(groups), n, **options)
    return study.assign_coords(group=("subject", list(groups)))


def contrast(data, effect="group", **options):
    return rc.inference.contrast(data, effect, n_permutations=19, gaps="quick", **options)


def texts(artists):
    return [own.get_text() for own in artists]


@pytest.fixture(scope="module")
def two():
    """Conditions 3 and 7 carry the difference, whatever the test found."""
    found = contrast(hide_pairs(people("aaaabbbb"), 0.6))
    found["condition_p"][:] = 0.051
    found["condition_p"][[3, 7]] = 0.05
    return found


@pytest.fixture(scope="module")
def three():
    found = contrast(people("abc" * 4), models=MODELS)
    found["could_be_noise"][:] = False
    found["could_be_noise"][2, 1] = True
    return found


def test_the_difference_is_centred_on_zero_and_gaps_are_not_zero(two):
    ax = plt.subplots()[1]
    (image,) = rc.plot.contrast(two, ax=ax)
    np.testing.assert_array_equal(image.get_array().filled(np.nan), two.difference)
    assert image.get_array().mask.any() and image.norm(0) == 0.5
    assert np.abs(image.cmap.get_bad() - image.cmap(0.5)).max() > 0.3
    red, _, blue, _ = image.to_rgba(image.norm.vmax)
    assert red > blue and len(plt.get_fignums()) == 1
    numbers = f"p = {two.p_value.item():.3f}, effect size {two.effect_size.item():.3f}"
    assert ax.get_title().startswith(f"group: b - a\n{numbers}")


def test_the_bars_stand_beside_their_rows_and_mark_the_carriers(two):
    ax = rc.plot.contrast(two, legend=False)[0].axes
    (bars,) = ax.child_axes
    assert bars.get_ylim() == ax.get_ylim()
    np.testing.assert_allclose([bar.get_width() for bar in bars.patches], two.condition_z)
    marked = [bar for bar in bars.patches if bar.get_facecolor() == to_rgba(CARRIES)]
    np.testing.assert_allclose([bar.get_center()[1] for bar in marked], [3, 7])
    bold = [own for own in ax.get_yticklabels() if own.get_fontweight() == "bold"]
    assert texts(bold) == two.condition.values[[3, 7]].tolist()


def test_among_many_conditions_the_carriers_are_named_as_text():
    names = [f"$\\no{number}$" for number in range(40)]
    data = people("aaabbb", 40).assign_coords(condition_a=names, condition_b=names)
    found = contrast(data)
    found["condition_p"][:] = np.where(np.arange(40) == 17, 0.01, 1)
    ax = rc.plot.contrast(found)[0].axes
    ax.figure.canvas.draw()
    assert r"\$\no17\$" in texts(ax.child_axes[0].texts)


def test_each_contrast_has_a_panel_on_one_scale():
    found = contrast(people("abc" * 4))
    images = rc.plot.contrast(found)
    for image, own in zip(images, found.difference, strict=True):
        np.testing.assert_array_equal(image.get_array(), own)
        assert image.norm is images[0].norm and own.contrast.item() in image.axes.get_title()
    (one,) = rc.plot.contrast(found.sel(contrast="c - a"))
    assert one.axes.get_title() == images[1].axes.get_title()
    assert "among all 3 levels" in one.axes.get_title()
    with pytest.raises(ValueError, match=r"result.sel\(contrast='b - a'\)"):
        rc.plot.contrast(found, ax=plt.subplots()[1])


def test_a_number_is_drawn_as_one_contrast():
    found = contrast(people("aaaaaaaa").assign_coords(age=("subject", np.arange(20, 28))), "age")
    (image,) = rc.plot.contrast(found)
    assert image.axes.get_title().startswith(f"age: {found.contrast.item()}")


def test_models_have_their_intervals_and_noise_is_hollow(three):
    lines = rc.plot.contrast(three)
    ax = lines[0].axes
    ax.figure.canvas.draw()
    for number, (line, bars) in enumerate(zip(lines, ax.collections, strict=True)):
        one = three.isel(contrast=number)
        np.testing.assert_allclose(line.get_xdata(), one.difference)
        ends = np.array(bars.get_segments())[:, :, 0].T
        np.testing.assert_allclose(ends, [one.ci_lower, one.ci_upper])
    assert texts(ax.texts) == [f"p = {p:.3f}" for p in three.p_pairwise.values.ravel()]
    hollow = [line for line in ax.lines if line.get_markerfacecolor() == "white"]
    assert [x for line in hollow for x in line.get_xdata()] == [three.difference[2, 1].item()]
    assert texts(ax.get_legend().texts) == ["b - a", "c - a", "c - b", "could be unequal noise"]
    assert texts(ax.get_yticklabels()) == [r"\$a", "_b"]

    (point,) = rc.plot.contrast(three.sel(model="_b", contrast="c - a"))
    assert point.get_xdata().tolist() == [three.difference[1, 1].item()]


@pytest.mark.filterwarnings("ignore:The fits of")
@pytest.mark.parametrize("models", [None, MODELS])
def test_a_further_dim_is_a_course(models):
    movie = people("aaaabbbb", n_sessions=3).rename(session="time")
    found = contrast(movie.assign_coords(time=[0.2, 0.0, 0.1]), models=models)
    found["p_value"][:] = 0.5
    found["p_value"][0] = 0.01
    line = rc.plot.contrast(found)[0]
    size = found.effect_size if models is None else found.difference.isel(model=0)
    np.testing.assert_allclose(line.get_xydata().T, [[0, 0.1, 0.2], size.sortby("time")])
    assert line.axes.lines[1].get_xydata().tolist() == [[0.2, size[0].item()]]
    assert len(rc.plot.contrast(found.isel(time=[1]))) == 1
    with pytest.raises(ValueError, match=r"result.isel\(roi=0\)"):
        rc.plot.contrast(found.expand_dims(roi=2))


def test_only_a_contrast_is_drawn():
    with pytest.raises(TypeError, match="Run that first"):
        rc.plot.contrast(rc.inference.screen(people("aaaa")))


def fits_of(groups, n_times):
    values = np.random.default_rng(0).random((len(groups), n_times, 2))
    coords = {"model": ["m", "n"], "group": ("subject", groups)}
    return xr.DataArray(values, coords, ("subject", "time", "model"))


def test_each_group_has_its_own_course_and_band():
    fits = fits_of(list("xyxyxyy"), 3)
    lines = rc.plot.model_fits(fits, by="group")
    assert texts(lines[0].axes.get_legend().texts) == ["m, x", "m, y", "n, x", "n, y"]
    for line, band in zip(lines, lines[0].axes.collections, strict=True):
        model, group = line.get_label().split(", ")
        own = fits.sel(model=model)[fits.group == group]
        np.testing.assert_allclose(line.get_ydata(), own.mean("subject"))
        high = ttest_1samp(own, 0).confidence_interval().high.max()
        assert np.isclose(band.get_paths()[0].vertices[:, 1].max(), high)


def test_without_a_course_the_groups_stand_side_by_side():
    fits = fits_of(["x", "y", "x", "y", None], 1).isel(time=0)
    with pytest.warns(rc.CompletionWarning, match="1 RDM without a value of 'group'"):
        points = rc.plot.model_fits(fits, by="group")
    x, y = np.concatenate([point.get_xydata() for point in points]).T
    np.testing.assert_allclose(x, [-0.15, 0.15, 0.85, 1.15])
    np.testing.assert_allclose(y, fits.values[:4].reshape(2, 2, 2).mean(axis=0).T.ravel())
    assert texts(points[0].axes.get_legend().texts) == ["x", "y"]
    with pytest.raises(ValueError, match="by='age' is no dim or label"):
        rc.plot.model_fits(fits, by="age")


def test_a_dim_can_be_split_too():
    fits = fits_of(list("xxxx"), 2).rename(time="task")
    points = rc.plot.model_fits(fits, by="task")
    np.testing.assert_allclose([p.get_ydata()[0] for p in points], fits.values.mean(0).T.ravel())
