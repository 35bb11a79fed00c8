"""plot.map."""

from itertools import combinations

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from helpers import as_dataarray, names, study
from matplotlib.collections import EllipseCollection

import rsa_complete as rc

DATA = as_dataarray(study(2, 40)[0])
POINTS = rc.embed(DATA, 3)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def written(dots):
    return [text for text in dots.axes.texts if text.get_text()]


def test_the_chosen_map_and_axes_are_drawn_to_one_scale():
    ax = plt.subplots()[1]
    dots = rc.plot.map(POINTS, rdm=1, axes=(3, 1), ax=ax)
    np.testing.assert_array_equal(dots.get_offsets(), POINTS.values[1][:, [2, 0]])
    assert ax.get_xlabel() == f"axis 3 ({POINTS.explained.values[1, 2]:.0%} of the variance)"
    assert ax.get_aspect() == 1 and ax.get_title() == "subject=s1"


def test_rdms_are_embedded_first():
    np.testing.assert_array_equal(rc.plot.map(DATA).get_offsets(), rc.embed(DATA)[0])


def test_names_stand_at_their_points_and_do_not_overlap():
    long = [f"a rather long name {number}" for number in range(40)]
    dots = rc.plot.map(POINTS.assign_coords(condition=long))
    dots.figure.draw_without_rendering()
    texts = written(dots)
    assert len(texts) > 30
    assert all(tuple(t.xy) == tuple(POINTS.values[0, long.index(t.get_text()), :2]) for t in texts)
    boxes = [text.get_window_extent() for text in texts]
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))


def test_names_can_be_chosen_and_stay_text():
    points = POINTS.assign_coords(condition=[r"$\oops$", *names(39)])
    dots = rc.plot.map(points, labels=["c3", r"$\oops$"], colour=[r"$\x$"] * 40)
    dots.figure.draw_without_rendering()
    assert len(written(dots)) == 2 and not written(rc.plot.map(points, labels=False))


def test_colours_follow_a_descriptor_or_labels():
    dots = rc.plot.map(POINTS, colour="kind")
    colours, legend = dots.get_facecolor(), dots.axes.get_legend()
    assert (colours[::2] == colours[0]).all() and (colours[1::2] != colours[0]).any(axis=1).all()
    assert [text.get_text() for text in legend.get_texts()] == ["0", "1"]
    np.testing.assert_array_equal(legend.legend_handles[1].get_color(), colours[1])
    backwards = {f"c{number}": number % 2 for number in reversed(range(40))}
    np.testing.assert_array_equal(rc.plot.map(POINTS, colour=backwards).get_facecolor(), colours)
    assert rc.plot.map(POINTS, colour=np.arange(40)).colorbar is not None


def test_an_ellipse_has_the_shape_of_its_covariance():
    points = POINTS[0, :, :2]
    tilted = xr.DataArray([[5.0, 4], [4, 5]], {"axis": [1, 2], "axis_b": [1, 2]})
    covariance = tilted.expand_dims(condition=points["condition"].values)
    ax = rc.plot.map((points, covariance), level=1 - np.exp(-0.5)).axes  # a radius of one SD
    (ellipses,) = (own for own in ax.collections if isinstance(own, EllipseCollection))
    np.testing.assert_allclose([ellipses.get_widths()[0], ellipses.get_heights()[0]], [2, 6])
    assert ellipses.get_angles()[0] % 180 == pytest.approx(135)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"colour": "size"}, "no descriptor"),
        ({"colour": [1, 2]}, "2 values for 40"),
        ({"colour": {"c0": 1}}, "lacks"),
        ({"colour": names(40)}, "only 20"),
        ({"labels": ["owl"]}, "owl"),
        ({"axes": (1, 4)}, "n_dims"),
        ({"rdm": 2}, "out of range"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ValueError, match=message):
        rc.plot.map(POINTS, **options)
