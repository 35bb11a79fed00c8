import matplotlib.pyplot as plt
import numpy as np
import pytest
from helpers import CONTAINERS, as_dataarray, assert_same, squares, study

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
    assert len(axes[1].collections[0].get_offsets()) == GAPS[1].sum() / 2
    assert_same(~rc.plot.uncertainty(result, ax=axes[2]).get_array().mask, GAPS[0])
    assert_same(rc.plot.coverage(data, ax=axes[3]).get_array().data, 9 - GAPS.sum(axis=1))
    points = rc.plot.held_out(data, "geometric", ax=axes[4]).get_offsets()
    assert sorted(points[:, 0]) == sorted(PARTIAL[~np.isnan(PARTIAL)])
    assert len(plt.get_fignums()) == 1


def test_a_large_rdm_shows_its_fills_alone_above_the_diagonal():
    partial = squares(study(1, 70)[1][0])
    shown = ~rc.plot.completion(partial, rc.complete(partial))[1].get_array().mask
    assert_same(np.triu(shown, 1), np.triu(np.isnan(partial)))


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
