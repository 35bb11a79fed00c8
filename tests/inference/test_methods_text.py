"""The paragraph must say what was done, and nothing that was not."""

import pickle
import re
from importlib import metadata
from inspect import signature

import numpy as np
import pytest
import rsatoolbox
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import rsa_complete as rc
from rsa_complete import inference
from rsa_complete.evaluation import hide_pairs, simulate_rdm, simulate_study, simulate_triplets
from rsa_complete.inference import methods_text

WHOLE = simulate_study(6, 16)
STUDY = hide_pairs(WHOLE, 0.4)
MODELS = {"shape": simulate_rdm(16, 4), "size": simulate_rdm(16, 2, random_state=3)}
QUICK = {"method": "corr", "gaps": "quick"}


def says(result, *phrases, but_not=()):
    text = methods_text(result)
    assert [own for own in phrases if own not in text] == [], text
    assert [own for own in but_not if own in text] == [], text


def test_the_usual_analysis():
    result = inference.eval_fixed(MODELS, STUDY, method="spearman", random_state=5)
    says(
        result,
        "2 models (shape and size) with 6 representational",
        "16 conditions from 6 subjects, using Spearman's",
        "lacked 40.0% of the pairs",
        "For each RDM, the missing pairs were predicted by a cross-fitted",
        "computed across subjects",
        'inference.eval_fixed, method="spearman", gaps="predict", random_state=5',
        f"rsa_complete {rc.__version__}",
        f"rsatoolbox {metadata.version('rsatoolbox')}",
        but_not=["bootstrap", "one unit", "features", "left out", "pattern"],
    )
    assert methods_text(pickle.loads(pickle.dumps(result))) == methods_text(result)


def test_it_claims_no_prediction_where_there_was_none():
    one_mask = WHOLE.where(STUDY[0].drop_vars("subject").notnull())
    for data, options in [
        (STUDY, {"gaps": "ignore"}),
        (STUDY, {"method": "tau-a"}),
        (one_mask, {}),
    ]:
        result = inference.eval_fixed(MODELS, data, **options)
        says(result, "observed pairs alone", but_not=["predicted"])
    says(inference.eval_fixed(MODELS, WHOLE), "None of the pairs was", but_not=["predicted by"])
    some = xr.concat([WHOLE[:2], STUDY[2:]], "subject")
    says(inference.eval_fixed(MODELS, some, **QUICK), "For 4 RDMs,", "linear predictor")


def test_sessions_lone_rdms_and_bare_arrays():
    sessions = simulate_study(4, 16, n_sessions=2)
    says(inference.eval_fixed(MODELS, sessions), "8 repr", "from 4 subjects", "as one unit")
    says(inference.eval_fixed(MODELS, STUDY[0], **QUICK), "matrix (RDM)", but_not=["t tests"])
    bare = inference.eval_fixed(MODELS["shape"], STUDY.values, **QUICK)
    says(bare, "across RDMs", but_not=["subjects", "each other model"])


def test_gaps_in_a_model():
    sparse = {"sparse": hide_pairs(MODELS["shape"], 0.3)}
    says(inference.eval_fixed(sparse, WHOLE), "A model with gaps", "in common")
    runs = np.arange(16) // 4
    masked = {"masked": MODELS["shape"].where((runs[:, None] != runs) | np.eye(16, dtype=bool))}
    with pytest.warns(rc.SharedGapsWarning):
        result = inference.eval_fixed(masked, WHOLE)
    says(result, "confined to 96 of the 120", "None of those", but_not=["A model with gaps"])


@pytest.mark.parametrize("data", [STUDY, WHOLE])
@pytest.mark.parametrize(
    ("function", "phrase", "has_folds"),
    [
        ("eval_bootstrap_rdm", "samples of the subjects.", False),
        ("eval_bootstrap_pattern", "samples of the conditions.", False),
        ("eval_bootstrap", "samples of subjects and conditions.", False),
        ("eval_dual_bootstrap", "correction for resampling both", False),
        ("bootstrap_crossval", "samples of subjects and conditions.", True),
        ("eval_dual_bootstrap_random", "samples of subjects and conditions.", True),
    ],
)
def test_each_bootstrap(data, function, phrase, has_folds):
    result = getattr(inference, function)(MODELS, data, N=12, progress=False, **QUICK)
    says(result, "from 12 bootstrap", phrase, f"inference.{function},")
    assert ("cross-validation" in methods_text(result)) == has_folds


def test_crossval_has_no_test():
    rdms = rc.to_rdms(STUDY)
    sets = rsatoolbox.inference.sets_k_fold(rdms, k_rdm=2, k_pattern=1, random=False)
    says(inference.crossval(MODELS, rdms, *sets, **QUICK), "cross-validation", but_not=["t tests"])


def test_labelled_results_are_described_and_can_still_be_saved(tmp_path):
    movie = hide_pairs(simulate_study(4, 16, n_sessions=3), 0.5).rename(session="time")
    options = {"over": "subject", **QUICK}
    tested = inference.permutation_test(
        movie, MODELS, n_permutations=np.int64(99), correction="max", **options
    )
    says(tested, "3 points of 'time'", "99 permutations", "maximum statistic", "lacked 50.0%")
    fits = inference.compare(movie, MODELS, **options)
    says(fits, "from 4 subjects", but_not=["tests"])
    tested.to_netcdf(tmp_path / "tested.nc")
    fits.to_netcdf(tmp_path / "fits.nc")
    fits.to_zarr(tmp_path / "fits.zarr")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "tested.nc"), tested)
    xr.testing.assert_identical(xr.load_dataarray(tmp_path / "fits.nc"), fits)
    says(inference.compare(movie.chunk(time=1), MODELS, **options), but_not=["lacked"])


def test_choices():
    trials = simulate_triplets(WHOLE, 50)
    result = inference.eval_choices(MODELS, trials, [*"abc"], "odd", subject="subject")
    says(result, "300 triplet choices of 16 conditions from 6 subjects", but_not=["RDM"])


def test_a_result_from_elsewhere_is_refused():
    model = rsatoolbox.model.ModelFixed("shape", rc.to_rdms(MODELS["shape"]))
    with pytest.raises(TypeError, match="does not say how it was computed"):
        methods_text(rsatoolbox.inference.eval_fixed(model, rc.to_rdms(WHOLE)))


def test_an_empty_rdm_is_no_subject_and_has_no_gaps():
    with pytest.warns(rc.EmptyRDMWarning):
        fits = inference.compare(WHOLE.where(WHOLE["subject"] != "s2"), MODELS)
    says(fits, "with 5 repr", "from 5 subjects", "Another 1 RDM was empty", "None of the pairs")


def test_samples_without_a_fit_are_counted():
    result = inference.eval_bootstrap_pattern(MODELS, WHOLE[:, :4, :4], N=50)
    n_failed = np.isnan(result.evaluations[:, 0]).sum()
    assert n_failed > 0
    says(result, "from 50 bootstrap", f"Of those samples, {n_failed} had no fit")


def test_regressions():
    sparse = MODELS | {"size": hide_pairs(MODELS["size"], 0.2)}
    with pytest.warns(rc.SharedGapsWarning):
        result = inference.regress(STUDY, sparse, ranks=True, gaps="ignore")
    says(
        result,
        "We regressed 6 repr",
        "least squares on the ranks",
        "Pairs that any model lacked",
        but_not=["t tests", "method="],
    )


def test_sets_that_overlap_are_no_cross_validation():
    rdms = rc.to_rdms(WHOLE)
    model = rsatoolbox.model.ModelWeighted("mix", rc.to_rdms(WHOLE[:2]))
    train, test, _ = rsatoolbox.inference.sets_k_fold(rdms, k_rdm=1, k_pattern=2, random=False)
    says(inference.crossval(model, rdms, train, test), "cross-validation across conditions.")
    says(inference.crossval(model, rdms, train, train), "then tested on", but_not=["cross-val"])


FUNCTIONS = ["eval_fixed", "eval_bootstrap", "eval_bootstrap_rdm", "eval_bootstrap_pattern"]
FITTING = ["eval_dual_bootstrap", "bootstrap_crossval", "eval_dual_bootstrap_random"]
OPTIONS = {
    "rdm_descriptor": st.sampled_from(["index", "subject", "site"]),
    "pattern_descriptor": st.sampled_from(["index", "kind"]),
    "boot_type": st.sampled_from(["both", "rdm", "pattern"]),
    "k_rdm": st.integers(1, 2),
    "k_pattern": st.integers(1, 2),
    "n_rdm": st.integers(0, 1),
    "n_pattern": st.sampled_from([0, 4]),
    "gaps": st.sampled_from(["quick", "ignore"]),
    "method": st.sampled_from(["corr", "cosine"]),
}


@pytest.mark.filterwarnings("ignore")
@settings(max_examples=80, derandomize=True, deadline=None)
@given(
    name=st.sampled_from(FUNCTIONS + FITTING),
    options=st.fixed_dictionaries(OPTIONS),
    n_sessions=st.integers(1, 2),
    gaps=st.sampled_from(["none", "random", "disjoint"]),
    is_flexible=st.booleans(),
)
def test_every_claim_holds_whatever_the_options(name, options, n_sessions, gaps, is_flexible):
    function, n_rdms = getattr(inference, name), 10 * n_sessions
    options = {key: own for key, own in options.items() if key in signature(function).parameters}
    options |= {} if name == "eval_fixed" else {"N": 8}
    rng, who = np.random.default_rng(0), np.repeat(range(10), n_sessions)
    parts = rng.random((2, 496))
    values = parts[0] + rng.random((n_rdms, 496))
    if gaps != "none":
        disjoint = rng.permutation(496) % 10 != who[:, None]
        values[disjoint if gaps == "disjoint" else rng.random(values.shape) < 0.3] = np.nan
    labels = {"subject": who, "site": who // 2}, {"kind": np.arange(32) // 2}
    data = rsatoolbox.rdm.RDMs(values, None, None, *labels)
    is_flexible &= name in FITTING
    model = rsatoolbox.model.ModelWeighted("mix", parts) if is_flexible else parts[0]
    fitter = {"fitter": rsatoolbox.model.fit_regress} if is_flexible else {}
    try:
        result = function(model, data, **options, **fitter)
    except ValueError as error:
        assert "Hardly any bootstrap sample" in str(error)
        return
    text = methods_text(result).split("The analysis used")[0]

    assert ("noise ceiling" in text) == bool(np.isfinite(result.noise_ceiling[0]).any())
    assert ("None of the pairs was missing" in text) == (gaps == "none")
    assert "predicted" not in text or (gaps != "none" and options["gaps"] == "quick")
    splits_rdms = options.get("k_rdm", 1) > 1 or options.get("n_rdm", 0) > 0
    splits_conditions = options.get("k_pattern", 1) > 1 or options.get("n_pattern", 0) > 0
    assert ("cross-validation" in text) == (splits_rdms or splits_conditions)
    if folds := re.search(r"cross-validation (?:across|folds of) ([^.]*)", text):
        assert ("conditions" in folds[1]) == splits_conditions
    n_failed = np.isnan(result.evaluations).reshape(len(result.evaluations), -1).all(axis=1).sum()
    assert (f"Of those samples, {n_failed} had no fit" in text) == (n_failed > 0)
    assert ("free parameters" in text) == is_flexible
    assert ("then tested on" in text) == (is_flexible and "cross-validation" not in text)

    # The units that are named must be those that the degrees of freedom count.
    drawn = re.search(r"(?:samples of|computed across) ([^.,]*)", text)[1]
    by_site = options.get("rdm_descriptor") == "site"
    of_rdms = not result.cv_method.endswith("pattern")
    of_conditions = not result.cv_method.endswith(("rdm", "fixed"))
    assert ("subjects" in drawn) == (of_rdms and not by_site)
    assert ("'site'" in drawn) == (of_rdms and by_site)
    assert ("conditions" in drawn) == of_conditions
    assert ("'kind'" in drawn) == (of_conditions and options["pattern_descriptor"] == "kind")
    assert ("as one unit" in text) == ("subjects" in drawn and n_sessions > 1)
    if of_rdms:
        assert result.n_rdm == (5 if by_site else 10)
