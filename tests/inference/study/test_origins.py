"""Estimates are marked, so that nobody tests them as measurements."""

import pickle
import pickletools

import numpy as np
import pytest
import rsatoolbox
import xarray as xr

import rsa_complete as rc
from rsa_complete import inference
from rsa_complete.cli import main
from rsa_complete.evaluation import hide_pairs, simulate_rdm, simulate_study, simulate_triplets

WHOLE = simulate_study(4, 10)
PARTIAL = hide_pairs(WHOLE, 0.3)
FILLED = rc.complete(PARTIAL)
MODEL = {"shape": simulate_rdm(10, 4)}

pytestmark = pytest.mark.filterwarnings("ignore::rsa_complete.LowAccuracyWarning")


def origin(data):
    return inference.describe(data).origin


def as_frames(array):
    return [own.to_pandas() for own in array]


@pytest.mark.parametrize("convert", [lambda data: data, rc.to_rdms, lambda data: data.chunk()])
@pytest.mark.parametrize(
    ("function", "mark"),
    [
        (rc.complete, "filled"),
        (lambda data: rc.complete_group(data, method="mean"), "filled from the group"),
        (lambda data: rc.group_rdm(data, method="mean"), "consensus"),
        (lambda data: rc.estimate(data, "geometric").completed, "filled"),
        (lambda data: rc.estimate_group(data, method="mean").completed, "filled from the group"),
        (lambda data: rc.estimate(data, "geometric").sample(1)[0], "drawn"),
        (lambda data: rc.estimate(data, "geometric").to_dataset()["completed"], "filled"),
    ],
)
def test_every_estimate_is_marked_and_its_input_is_not(function, mark, convert):
    given = convert(PARTIAL)
    assert origin(function(given)) == mark
    assert origin(given) is None


def test_so_are_denoised_and_fitted_rdms_and_those_of_other_containers():
    assert origin(rc.denoise(WHOLE[0])) == "denoised"
    fitted = rc.fit_triplets(simulate_triplets(WHOLE[0], 200), [*"abc"], "odd")
    assert origin(fitted.drop_attrs(deep=False)) == "fitted"
    assert origin(WHOLE.assign_attrs(fitted.attrs)) == "fitted"  # as release 0.3.0 stored it
    assert origin(rc.complete(as_frames(PARTIAL))) == "filled"
    both = rc.complete(xr.Dataset({"partial": PARTIAL, "whole": WHOLE}))
    assert (origin(both["partial"]), origin(both["whole"])) == ("filled", None)


@pytest.mark.parametrize(
    "call",
    [
        lambda data: inference.eval_fixed(MODEL, data),
        lambda data: inference.eval_bootstrap(MODEL, data, N=5),
        lambda data: inference.compare(data, MODEL),
        lambda data: inference.regress(data, MODEL),
        lambda data: inference.permutation_test(data, MODEL, n_permutations=9),
    ],
)
def test_the_tests_warn_and_their_text_says_so(call):
    with pytest.warns(rc.EstimatedValuesWarning, match="Pass the RDMs with their gaps"):
        text = inference.methods_text(call(FILLED))
    assert "had their gaps filled" in text and "None of the pairs" not in text
    assert "None of the pairs" in inference.methods_text(call(rc.complete(WHOLE)))


def test_a_map_of_estimates_has_no_honest_errors():
    consensus = rc.group_rdm(PARTIAL, method="mean")
    assert rc.embed(consensus).shape == (10, 2)
    with pytest.warns(rc.EstimatedValuesWarning, match='own RDMs. With over="subject"'):
        rc.embed(consensus, return_std=True)
    with pytest.warns(rc.EstimatedValuesWarning, match="with their gaps"):
        rc.embed(FILLED, over="subject", return_cov=True)


def test_an_estimate_is_a_fine_model():
    models = {"pilot": FILLED[0], "as Model": rsatoolbox.model.ModelFixed("m", rc.to_rdms(FILLED))}
    built = xr.DataArray(MODEL["shape"].values, FILLED[0].coords)
    text = inference.methods_text(inference.eval_fixed(models | {"built": built}, WHOLE))
    assert "For pilot and as Model, the model's values had their gaps filled" in text


def test_the_mark_survives_what_people_do_next():
    rdms = rc.to_rdms(FILLED)
    kept = [
        FILLED.sel(subject=["s2", "s3"]),
        FILLED.isel(condition_a=range(5), condition_b=range(5)).T,
        xr.concat([FILLED[:2], FILLED[2:]], "subject"),
        [WHOLE[0], FILLED[1]],
        pickle.loads(pickle.dumps(FILLED)),
        rdms[[0, 1]],
        rdms.subset_pattern("index", [0, 1, 2, 3]),
        rdms.mean(),
        rsatoolbox.rdm.rank_transform(rdms),
        [rc.to_rdms(WHOLE[:2]), rdms[[2, 3]]],
        rsatoolbox.rdm.concat(rdms[[0, 1]], rc.to_rdms(WHOLE[2:])),
        rc.to_xarray(rdms, unstack="subject"),
    ]
    assert [origin(own) for own in kept] == ["filled"] * len(kept)
    assert origin(FILLED.mean("subject")) == origin(np.sqrt(FILLED)) == "derived"
    assert origin(FILLED.where(PARTIAL.notnull())) is None  # the measurements again
    assert origin(2 * FILLED.chunk()) == "derived"
    beside = WHOLE.to_dataset(name="raw").assign(filled=FILLED)
    assert (origin(beside["raw"]), origin(beside["filled"])) == (None, "filled")


@pytest.mark.parametrize("suffix", ["nc", "h5"])
@pytest.mark.parametrize("convert", [lambda data: data, rc.to_rdms])
def test_our_files_keep_the_mark_and_no_trace_of_it_in_the_attrs(tmp_path, suffix, convert):
    for name, data in (("filled", FILLED), ("whole", WHOLE)):
        rc.write(convert(data), tmp_path / f"{name}.{suffix}")
    filled, whole = (rc.read(tmp_path / f"{name}.{suffix}") for name in ("filled", "whole"))
    assert (origin(filled), origin(whole)) == ("filled", None)
    assert filled.attrs == whole.attrs and set(filled.coords) == set(whole.coords)


def test_the_command_marks_similarities_too_and_says_where_they_stop_showing(tmp_path, capsys):
    rc.write(20 - PARTIAL.drop_attrs(), tmp_path / "alike.nc")
    for name in ("filled.nc", "filled.h5"):
        assert main(["fill", str(tmp_path / "alike.nc"), "-o", str(tmp_path / name)]) == 0
        assert origin(rc.read(tmp_path / name, similarity_max=20)) == "filled"
        assert ("cannot hold the diagonal" in capsys.readouterr().err) == (name == "filled.h5")


def test_a_folder_with_one_estimate_is_marked(tmp_path):
    rc.write(WHOLE[0], tmp_path / "a.nc")
    rc.write(FILLED[1], tmp_path / "b.nc")
    assert origin(rc.read(tmp_path)) == "filled"


def test_attrs_descriptors_and_other_programs_files_stay_as_they_were(tmp_path):
    assert FILLED.attrs == PARTIAL.attrs
    given = rc.to_rdms(PARTIAL.assign_attrs(lab="x"))
    filled = rc.complete(given)
    assert repr(filled.descriptors) == repr(given.descriptors)
    assert not any(
        "rsa_complete" in str(arg) for _, arg, _ in pickletools.genops(pickle.dumps(filled))
    )
    filled.save(str(tmp_path / "a.h5"))
    FILLED.to_netcdf(tmp_path / "a.nc")
    xr.testing.assert_identical(xr.load_dataarray(tmp_path / "a.nc"), FILLED)


def test_rubins_rules_may_analyse_their_own_draws():
    result = rc.estimate(PARTIAL, "geometric")
    pooled = result.pool(lambda draw: inference.compare(draw, MODEL).values, 2, within="subjects")
    assert np.isfinite(pooled.estimate).all()
    assert origin(result.std) is None
