"""Dimensions by name or by picture, and maps in the stimuli's own colours or pictures."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.colors import to_hex, to_rgba_array
from matplotlib.offsetbox import AnnotationBbox
from PIL import Image

import rsa_complete as rc

NAMES = ["cat", "dog", "$saw$", "axe"]
RGB = np.array([[255, 0, 0], [0, 255, 0], [0, 0, 255], [255, 255, 0]], dtype=np.uint8)
PIXELS = [np.tile(colour, (6, 4, 1)) for colour in RGB]
LOADINGS = xr.DataArray(
    [[1.0, 0], [2, 0], [0.5, 1], [0, 4]], {"condition": NAMES, "dimension": [1, 2]}
).assign_coords(explained=("dimension", [0.4, 0.1]), stability=("dimension", [0.9, 0.2]))
POINTS = xr.DataArray([[0.0, 0], [1, 0], [0, 1], [2, 2]], {"condition": NAMES, "axis": [1, 2]})


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def test_each_row_has_its_top_conditions_and_their_loadings():
    _, ax = plt.subplots()
    bars = rc.plot.dimensions(LOADINGS, top=3, ax=ax)
    assert [text.get_text() for text in ax.texts] == ["dog", "cat", r"\$saw\$", "axe", r"\$saw\$"]
    widths = np.array([bar.get_width() for bar in bars])
    np.testing.assert_allclose(widths / widths[0], [1, 0.5, 0.25, 1, 0.25])
    assert ax.get_yticklabels()[1].get_text() == "dimension 2\n10%, stability 0.20"
    is_grey = [len(set(bar.get_facecolor()[:3])) == 1 for bar in bars]
    assert is_grey == [False, False, False, True, True]


def test_own_names_a_group_and_plain_rdms():
    named = LOADINGS.assign_coords(dimension=["pet", "tool"]).to_dataset(name="loadings")
    assert rc.plot.dimensions(named)[0].axes.get_yticklabels()[0].get_text().startswith("pet\n")
    with pytest.raises(ValueError, match=r"isel\(time=0\)"):
        rc.plot.dimensions(LOADINGS.expand_dims(time=2))
    with pytest.raises(ValueError, match="no loadings"):
        rc.plot.dimensions(rc.evaluation.simulate_rdm(10))


@pytest.fixture
def folder(tmp_path):
    for name, pixels in zip(NAMES, PIXELS, strict=True):
        Image.fromarray(pixels).save(tmp_path / f"{name}.png")
    return tmp_path


@pytest.mark.parametrize("kind", ["folder", "files", "pixels", "floats", "codes"])
def test_every_picture_is_that_of_its_condition(kind, folder):
    pictures = {
        "folder": str(folder),
        "files": {name: folder / f"{name}.png" for name in reversed(NAMES)},
        "pixels": PIXELS,
        "floats": np.array(PIXELS) / 255,
        "codes": [to_hex(colour / 255) for colour in RGB],
    }[kind]
    ax = rc.plot.dimensions(LOADINGS, top=2, pictures=pictures)[0].axes
    np.testing.assert_array_equal(
        [own.get_array()[0, 0, :3] for own in ax.images], RGB[[1, 0, 3, 2]]
    )

    ax = rc.plot.map(POINTS, pictures=pictures).axes
    boxes = [own for own in ax.artists if isinstance(own, AnnotationBbox)]
    np.testing.assert_array_equal([box.xy for box in boxes], POINTS)
    np.testing.assert_array_equal([box.offsetbox.get_data()[0, 0, :3] for box in boxes], RGB)
    assert not ax.texts


def test_missing_or_doubtful_pictures_are_named(folder):
    Image.fromarray(PIXELS[0]).save(folder / "cat.jpg")
    with pytest.raises(ValueError, match=r"'cat.jpg', 'cat.png'"):
        rc.plot.map(POINTS, pictures=folder)
    (folder / "dog.png").unlink()
    with pytest.raises(ValueError, match="no picture named 'dog'"):
        rc.plot.map(POINTS, pictures=folder)
    with pytest.raises(ValueError, match="no folder"):
        rc.plot.map(POINTS, pictures=folder / "absent")


@pytest.mark.parametrize(
    "colour",
    [RGB, RGB / 255, [to_hex(own / 255) for own in RGB], pd.DataFrame(RGB, NAMES)[::-1]],
    ids=["bytes", "floats", "codes", "table"],
)
def test_colours_are_drawn_as_themselves(colour):
    dots = rc.plot.map(POINTS, colour=colour)
    np.testing.assert_allclose(dots.get_facecolors()[:, :3], RGB / 255)
    assert dots.axes.get_legend() is None


def test_the_copies_of_a_bootstrap_get_the_colour_of_their_condition():
    sample = POINTS.assign_coords(condition=range(4), conds=("condition", [0, 0, 3, 3]))
    dots = rc.plot.map(sample, colour=dict(enumerate(RGB)))
    np.testing.assert_allclose(dots.get_facecolors()[:, :3], RGB[[0, 0, 3, 3]] / 255)


def test_words_for_colours_keep_a_legend_and_letters_stay_categories():
    words = ["red", "Blue", "red", "plum"]
    dots = rc.plot.map(POINTS, colour=words)
    np.testing.assert_allclose(dots.get_facecolors(), to_rgba_array(words))
    keys = dots.axes.get_legend().legend_handles
    np.testing.assert_allclose([key.get_color() for key in keys], to_rgba_array(sorted({*words})))
    letters = rc.plot.map(POINTS, colour=list("rgbr")).get_facecolors()
    assert not np.allclose(letters, to_rgba_array(list("rgbr")))
