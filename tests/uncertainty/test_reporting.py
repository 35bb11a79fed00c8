"""What a Completion says of itself. Users paste it into papers, so every figure is checked."""

import numpy as np
import pytest
import xarray as xr
from helpers import NAN, as_dataarray, as_rdms, squares, study, upper

import rsa_complete as rc

TRUTH, PARTIAL = study(4, 12, 0.3)  # 20 of 66 pairs are missing in each
PAPER = (
    "Reference: Moerel, D., & Grootswagers, T. (2025). Reconstruction of Partial Dissimilarity "
    "Matrices for Cognitive Neuroscience. arXiv:2506.00484."
)


def test_the_summary_scores_the_method_on_the_observed_pairs():
    row = rc.estimate(PARTIAL[0], lambda _: TRUTH[1]).summary().iloc[0]
    guess, truth = TRUTH[[1, 0]][:, ~np.isnan(PARTIAL[0])]
    assert row[["observed", "held_out", "filled"]].tolist() == [46, 46, 20]
    assert row["held_out_r"] == pytest.approx(np.corrcoef(guess, truth)[0, 1])
    assert row["held_out_rmse"] == pytest.approx(np.sqrt(np.mean((guess - truth) ** 2)))


def test_the_whole_text_for_one_rdm():
    result = rc.estimate(PARTIAL[0], "geometric", random_state=3)
    r = result.summary()["held_out_r"].item()
    first, rest = result.methods_text().split(", using ")
    assert first.startswith(
        "In 1 representational dissimilarity matrix, 20 of 66 pairs (30.3%) were missing and were "
        "filled with the geometric"
    )
    assert rest == (
        f'rsa_complete {rc.__version__} (estimate, method="geometric", random_state=3). Observed '
        f"values were not changed. Accuracy was assessed on held-out observed pairs (r = {r:.2f}), "
        f"on which the uncertainty of the fills was also calibrated. {PAPER}"
    )
    assert repr(result) == (
        "Completion of 1 RDM x 12 conditions, method 'geometric'\n"
        "  filled: 20 of 66 pairs (30.3%); unreachable: 0\n"
        f"  held-out accuracy: r = {r:.2f}"
    )


def test_the_text_for_a_group_says_what_was_pooled():
    result = rc.estimate_group(as_rdms(PARTIAL, roi=list("aabb")), method="mean", by="roi")
    r = result.summary()["held_out_r"]
    for fact in (
        "In 4 representational dissimilarity matrices, 80 of 264 pairs (30.3%)",
        '(estimate_group, method="mean", random_state=0). Information was pooled over matrices, '
        "separately for each roi. Observed",
        f"(median r = {r.median():.2f}, range {r.min():.2f} to {r.max():.2f})",
        "This method is the package's own; the package builds on the geometric method of Moerel "
        f"and Grootswagers (2025). {PAPER}",
    ):
        assert fact in result.methods_text()
    assert repr(result).startswith("Completion of 4 RDMs x 12 conditions, group method 'mean'\n")
    assert (
        "pooled over subject. "
        in rc.estimate_group(as_dataarray(PARTIAL), method="mean").methods_text()
    )


def own_rule(vector):
    return rc.complete(vector)


@pytest.mark.parametrize(
    ("options", "fact"),
    [
        ({"method": "mds", "n_components": 3}, "random_state=0, n_components=3)."),
        ({"method": "mds"}, " The method follows a comparison in Moerel and Grootswagers (2025). "),
        ({"method": "graph"}, " The method follows a comparison in Moerel"),
        ({"method": "graph", "bounds": (0, 99)}, "random_state=0, bounds=(0.0, 99.0))."),
        ({"method": own_rule}, "filled with a custom function (own_rule), using"),
        ({"method": own_rule}, "calibrated. The package builds on"),
        (
            {"method": "graph", "squared": True},
            " The values were squared distances, so their roots were completed. ",
        ),
        (
            {"features": TRUTH[1]},
            " Features of the conditions informed the fills, with weights learned from the observed"
            " pairs, so a model derived from those features must not be tested on the filled"
            " values. ",
        ),
    ],
)
def test_the_text_names_each_setting_only_when_it_applies(options, fact):
    assert fact in rc.estimate(PARTIAL[0], **options).methods_text()
    assert fact not in rc.estimate(PARTIAL[0], "geometric").methods_text()


def test_unreachable_pairs_count_among_all_pairs():
    matrix = squares(TRUTH[0])
    matrix[0, 1:] = matrix[1:, 0] = matrix[1, 2] = matrix[2, 1] = NAN
    result = rc.estimate(upper(matrix), "geometric", unreachable="ignore")
    assert "filled: 1 of 66 pairs (1.5%); unreachable: 11" in repr(result)
    assert " Another 11 pairs could not be inferred and stayed empty. " in result.methods_text()


def test_the_summary_is_indexed_by_the_labels_of_the_input():
    def index_of(data):
        return rc.estimate(data, "geometric").summary().index

    rdms = index_of(as_rdms(PARTIAL, roi=list("aabb")))
    assert rdms.names == ["rdm", "roi"] and rdms[2] == (2, "b")
    array = xr.DataArray(
        PARTIAL.reshape(1, 4, -1), {"day": [7, 9, 1, 2]}, ("subject", "day", "pair")
    )
    assert index_of(array).names == ["subject", "day"] and index_of(array)[1] == (0, 9)
    assert index_of(PARTIAL[0]).name == "rdm"
    both = index_of(xr.Dataset({"v1": as_dataarray(PARTIAL), "it": as_dataarray(PARTIAL)}))
    assert both.names == ["source", "rdm"] and "it" in both[5][0] and both[5][1] == "s1"


def test_a_lazy_result_is_described_without_computing_it():
    lazy = rc.estimate(as_dataarray(PARTIAL).chunk(subject=1), "geometric")
    assert repr(lazy) == "Completion of 4 RDMs x 12 conditions, method 'geometric' (lazy)"
    assert repr(lazy.compute()) == repr(rc.estimate(PARTIAL, "geometric"))


def test_the_dataset_holds_the_interval_at_its_level():
    result = rc.estimate(as_dataarray(PARTIAL), "geometric")
    for dataset, level in [(result.to_dataset(), 0.9), (result.to_dataset(0.5), 0.5)]:
        np.testing.assert_array_equal([dataset.low, dataset.high], result.interval(level))
        np.testing.assert_array_equal(dataset["std"], result.std)
        assert dataset.imputed.dtype == bool
        assert dataset.attrs == {
            "method": "geometric",
            "level": level,
            "rsa_complete_version": rc.__version__,
        }
    assert (
        "rdm_data_low" in rc.estimate(as_dataarray(PARTIAL).to_dataset(), "geometric").to_dataset()
    )
    with pytest.raises(ValueError, match="make no one Dataset"):
        rc.estimate([as_rdms(PARTIAL)] * 2, "geometric").to_dataset()


def test_the_warning_of_low_accuracy_names_the_rdms():
    noise = np.random.default_rng(0).random((6, 435))
    noise[2] = upper(rc.evaluation.simulate_rdm(30))
    partial = as_dataarray(rc.evaluation.hide_pairs(noise, 0.3))
    listed = "zero for subject='s0'; subject='s1'; subject='s3' and 2 more. Those"
    with pytest.warns(rc.LowAccuracyWarning, match=listed):
        rc.estimate(partial, "geometric")
    with pytest.warns(rc.LowAccuracyWarning, match="zero for the group of subject='s3'. Those"):
        rc.estimate_group(partial[3:], method="mean")


@pytest.mark.filterwarnings("ignore::rsa_complete.LowAccuracyWarning")
@pytest.mark.parametrize(("missing", "is_named"), [(0.7, True), (0.2, False)])
def test_the_text_names_the_geometric_rule_where_the_blend_holds_it(missing, is_named):
    partial = rc.evaluation.hide_pairs(rc.evaluation.simulate_rdm(16), missing)
    assert ("the blend also held the geometric" in rc.estimate(partial).methods_text()) == is_named
