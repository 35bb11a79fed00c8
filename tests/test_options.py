"""The options that many functions share, tried on every public function that takes them.

The last test fails when a function gains an option that no test passes.
"""

import inspect
import re
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import NAN, as_dataarray, as_rdms, assert_same, names, squares, study, upper
from rsatoolbox.inference import Result

import rsa_complete as rc
from rsa_complete.core import threads

N = 9
TRUTH, PARTIAL = study(4, N, 0.3, noise=0.3)
MODEL = as_rdms(TRUTH.mean(axis=0, keepdims=True))

pytestmark = pytest.mark.filterwarnings("ignore::rsa_complete.LowAccuracyWarning")


def public_functions():
    for name in rc.__all__:
        own = getattr(rc, name)
        inner = [getattr(own, n) for n in own.__all__] if inspect.ismodule(own) else [own]
        yield from filter(inspect.isfunction, inner)


def is_inference(function):
    return function.__module__.startswith("rsa_complete.inference")


def takes_models(function):
    return is_inference(function) and function is not rc.inference.noise_ceiling


def numbers(result):
    """What matters in any kind of result, as one array; RDMs come condensed."""
    if isinstance(result, rc.Completion):
        return numbers(result.completed)
    if isinstance(result, tuple):  # the fits, and the sizes of their test sets
        return result[0]
    if isinstance(result, Result):
        return result.evaluations
    if "dimension" in getattr(result, "dims", ()):  # their products are what matters
        loadings = result["loadings"].values
        products = upper(loadings @ loadings.swapaxes(-1, -2))
        return np.concatenate([products, result["stability"].values], axis=-1)
    if isinstance(result, xr.Dataset):
        return next(
            result[name] for name in ("predicted", "rmse", "weight", "fit") if name in result
        ).values
    if "axis" in getattr(result, "dims", ()):  # a map, whose distances are what matters
        return upper(np.linalg.norm(result.values[..., None, :] - result.values[:, None], axis=-1))
    values = np.asarray(getattr(result, "dissimilarities", result))
    return upper(values) if values.shape[-2:] == (N, N) else values


# How to call each function that takes RDMs, in the quickest way.
NEEDS = {
    rc.complete: {},
    rc.complete_group: {"method": "mean"},
    rc.group_rdm: {"method": "mean"},
    rc.estimate: {"method": "geometric"},
    rc.estimate_group: {"method": "mean"},
    rc.denoise: {},
    rc.embed: {},
    rc.dimensions: {"n_dims": 2},
    rc.cross_validate: {"methods": "geometric"},
    rc.to_rdms: {},
    rc.evaluation.accuracy_curve: {"shares": [0.2], "repeats": 2},
    rc.evaluation.hide_pairs: {"share": 0.5},
    rc.inference.compare: {"models": MODEL},
    rc.inference.noise_ceiling: {},
    rc.inference.regress: {"predictors": MODEL},
    rc.inference.permutation_test: {"model": MODEL, "n_permutations": 19},
    rc.inference.eval_fixed: {"models": MODEL},
    rc.inference.eval_along: {"models": MODEL},
    rc.inference.eval_bootstrap: {"models": MODEL, "N": 20},
    rc.inference.eval_bootstrap_rdm: {"models": MODEL, "N": 20},
    rc.inference.eval_bootstrap_pattern: {"models": MODEL, "N": 20},
    rc.inference.eval_dual_bootstrap: {"models": MODEL, "N": 20},
    rc.inference.bootstrap_crossval: {"models": MODEL, "N": 20, "k_pattern": 1},
    rc.inference.eval_dual_bootstrap_random: {"models": MODEL, "N": 20, "n_pattern": 0},
    rc.inference.bootstrap_testset: {"models": MODEL, "N": 20},
    rc.inference.bootstrap_testset_pattern: {"models": MODEL, "N": 20},
    rc.inference.bootstrap_testset_rdm: {"models": MODEL, "N": 20},
}


def run(function, data=PARTIAL, **options):
    return numbers(function(data=data, **NEEDS[function] | options))


def run_auto(function, data=PARTIAL, **options):
    """With the method that has a use for seeds, threads and features."""
    parameters = inspect.signature(function).parameters
    if not is_inference(function):
        options |= {name: "auto" for name in ("method", "methods") if name in parameters}
    return run(function, data, **options)


def taking(option, where=lambda function: True):
    functions = [f for f in NEEDS if option in inspect.signature(f).parameters and where(f)]
    return pytest.mark.parametrize("function", functions, ids=lambda function: function.__name__)


@taking("random_state")
def test_a_seed_repeats_the_result_and_another_changes_it(function):
    first, again, other = (run_auto(function, random_state=seed) for seed in (1, 1, 2))
    assert_same(first, again)
    assert not np.array_equal(first, other, equal_nan=True)


@taking("n_jobs", lambda function: function is not rc.inference.noise_ceiling)
def test_n_jobs_starts_threads_and_changes_no_number(function, monkeypatch):
    started, pool = [], threads.ThreadPoolExecutor

    def counted_pool(n_threads):
        started.append(n_threads)
        return pool(n_threads)

    monkeypatch.setattr(threads, "ThreadPoolExecutor", counted_pool)
    alone = run_auto(function, n_jobs=1)
    assert not started
    assert_same(run_auto(function, n_jobs=2), alone)
    assert set(started) == {2}


@taking("progress")
def test_progress_shows_a_bar_or_hides_it(function, capsys, monkeypatch):
    run(function, progress=True)
    assert "%|" in capsys.readouterr().err
    monkeypatch.setattr(threads, "PATIENCE", 0)  # as if the work were slow
    run(function, progress=False)
    assert "%|" not in capsys.readouterr().err


@taking("verbose")
def test_verbose_is_another_name_for_progress(function, capsys, monkeypatch):
    run(function, verbose=True)
    assert "%|" in capsys.readouterr().err
    monkeypatch.setattr(threads, "PATIENCE", 0)  # as if the work were slow
    run(function, verbose=False)
    run(function, verbose=-1)  # rsatoolbox's way to silence it
    assert "%|" not in capsys.readouterr().err


@taking("dims")
def test_dims_picks_the_matrix_among_axes_of_one_length(function):
    stack = squares(study(N, N, 0.3, noise=0.3)[1])
    turned = xr.DataArray(stack.transpose(1, 2, 0), dims=("x", "y", "z"))
    found = function(data=turned, dims=("x", "y"), **NEEDS[function])
    array = getattr(found, "completed", found)
    if isinstance(array, xr.DataArray) and "x" in array.dims:
        found = array.transpose(..., "x", "y")
    np.testing.assert_allclose(numbers(found), run(function, stack, dims=(1, 2)))
    with pytest.raises(ValueError):
        function(data=turned, dims=("y", "z"), **NEEDS[function])


@taking("symmetrize")
def test_symmetrize_averages_the_triangles(function):
    exact = np.round(PARTIAL * 64) / 64  # so that the average has no rounding error
    above = np.triu(np.ones((N, N)), 1)
    lopsided = squares(exact) + (above - above.T) / 16
    with pytest.raises(ValueError, match="symmetrize"):
        run(function, lopsided)
    assert_same(run(function, lopsided, symmetrize=True), run(function, squares(exact)))


@taking("squared", lambda function: function not in (rc.group_rdm, rc.embed, rc.dimensions))
def test_squared_values_are_filled_as_their_roots(function):
    found, undeclared = (run(function, PARTIAL**2, squared=flag) for flag in (True, False))
    assert np.nanmax(abs(found - undeclared)) > 1e-3
    if function is not rc.evaluation.accuracy_curve:  # which returns errors, and no fills
        np.testing.assert_allclose(found, run(function) ** 2, rtol=1e-5)


def test_a_group_rdm_fills_the_root_of_a_mean_of_squares():
    shared = np.tile(PARTIAL[0] ** 2, (3, 1))
    found = rc.group_rdm(shared, method="mean", squared=True)
    np.testing.assert_allclose(found, rc.complete(PARTIAL[0]) ** 2)


@taking("bounds", lambda function: function is not rc.group_rdm)
def test_bounds_stop_fills_that_would_pass_them(function):
    ratings = np.minimum(study(4, 16, 0.3, noise=0.3)[1], 1.75)  # they pile up at the top
    assert np.nanmax(run_auto(function, ratings)) > 1.75
    assert np.nanmax(run_auto(function, ratings, bounds=(0, 1.75))) == 1.75


def test_bounds_stop_the_fills_of_a_group_rdm():
    members = np.array([[3, 3.1, NAN]] * 2)
    assert rc.group_rdm(members, method="mean")[2] < 3
    assert rc.group_rdm(members, method="mean", bounds=(3, 4))[2] == 3


@taking("unreachable")
def test_unreachable_warns_raises_or_keeps_quiet(function):
    matrices = squares(PARTIAL)
    matrices[:, 0, 1:] = matrices[:, 1:, 0] = NAN
    with pytest.warns(rc.UnreachableWarning):
        run(function, matrices)
    with pytest.raises(rc.UnreachableError):
        run(function, matrices, unreachable="raise")
    assert np.isnan(run(function, matrices, unreachable="ignore")[..., : N - 1]).all()


@pytest.mark.parametrize("function", [rc.complete, rc.estimate])
def test_mds_needs_as_many_components_as_the_points_have(function):
    truth = upper(rc.evaluation.simulate_rdm(20, n_dims=3))
    partial = rc.evaluation.hide_pairs(truth, 0.2)
    one, three = (numbers(function(partial, "mds", n_components=k)) - truth for k in (1, 3))
    assert np.std(three) < 0.5 * np.std(one)


@taking("features", lambda function: function not in (rc.embed, rc.dimensions))
def test_features_that_know_the_truth_bring_the_result_closer_to_it(function):
    rng = np.random.default_rng(0)
    shared = 1 + rng.random(120)  # it has no geometry, so only the features can predict it
    truth = shared + 0.02 * rng.normal(size=(2, 120))
    partial = np.where(rng.random(truth.shape) < 0.6, NAN, truth)
    models = {name: rng.random((4, 120)) for name in ("models", "model", "predictors")}
    options = {name: models[name] for name in NEEDS[function] if name in models}
    if is_inference(function):
        # One gap, so that a bootstrap draws the same samples.
        right = run(function, np.where(np.arange(240).reshape(2, -1), truth, NAN), **options)
    else:
        right = shared
    plain, helped = (run_auto(function, partial, features=f, **options) for f in (None, shared))
    assert np.nanstd(helped - right) < 0.5 * np.nanstd(plain - right)


@taking("gaps", lambda function: function is not rc.inference.noise_ceiling)
def test_ignoring_the_gaps_leaves_them_unpredicted(function):
    ignored = run(function, gaps="ignore")
    assert not np.allclose(ignored, run(function, gaps="predict"), equal_nan=True, atol=1e-5)
    if not function.__name__.count("bootstrap"):  # chance plays no part then
        assert_same(run(function, gaps="ignore", random_state=1), ignored)


@taking("over", lambda function: function is not rc.embed)  # which pools only if asked
def test_over_keeps_the_other_dims_apart(function):
    other = study(4, N, 0.3, seed=1)[1]
    both = xr.concat([as_dataarray(other), as_dataarray(PARTIAL)], "roi")
    alone = run(function, as_dataarray(PARTIAL))
    np.testing.assert_allclose(run(function, both, over="subject")[1], alone)


@taking("by", lambda function: function is not rc.embed)
def test_by_keeps_sets_apart(function):
    values = np.vstack([study(4, N, 0.3, seed=1)[1], PARTIAL])
    both = as_rdms(values, roi=list("aaaabbbb"), subject=list(range(8)))
    apart, alone = run(function, both, by="roi"), run(function, as_rdms(PARTIAL))
    np.testing.assert_allclose(apart[len(apart) // 2 :].ravel(), alone.ravel())
    pooled = run(function, both).ravel()[-alone.size :]
    assert not np.allclose(pooled, alone.ravel())


@taking("session")  # and @taking("subject"), which goes with it
@pytest.mark.filterwarnings("ignore:Only .* bootstrap samples")
def test_subject_and_session_name_the_roles(function):
    values = study(10, N, 0.2, noise=0.3)[1]
    who, when = np.repeat(range(5), 2), [0, 1] * 5
    usual = run(function, as_rdms(values, subject=who, session=when))
    named = as_rdms(values, animal=who, time=when)
    options = {"by": ()} if "by" in inspect.signature(function).parameters else {}
    assert_same(run(function, named, subject="animal", session="time", **options), usual)
    for option in ("subject", "session"):
        with pytest.raises(ValueError, match=f"{option}='day' is no dim or label.*'animal'"):
            run(function, named, **{option: "day"})


def with_rival_labels(vectors, order):
    """In this order, with "stim" for the true labels and "conds" for the places in the list."""
    rdms = as_rdms(vectors, run=[1] * len(vectors))
    rdms.reorder(order)
    rdms.pattern_descriptors = {"stim": rdms.pattern_descriptors["conds"], "conds": range(N)}
    return rdms


@taking("descriptor", lambda function: not takes_models(function))
def test_descriptor_chooses_the_labels_that_align_a_list(function):
    forward, backward = np.arange(N), np.arange(N)[::-1]
    parts = [with_rival_labels(PARTIAL[:3], forward), with_rival_labels(PARTIAL[3:], backward)]
    found = run(function, parts, descriptor="stim")
    np.testing.assert_allclose(found, run(function, as_rdms(PARTIAL)))
    with pytest.raises(ValueError, match="Conflicting descriptor 'stim'"):
        run(function, parts, descriptor="conds")


@taking("descriptor", takes_models)
def test_descriptor_chooses_the_labels_that_match_the_models(function):
    data = with_rival_labels(PARTIAL, np.arange(N))
    model = {
        next(iter(NEEDS[function])): with_rival_labels(MODEL.dissimilarities, np.arange(N)[::-1])
    }
    right, wrong = (run(function, data, descriptor=name, **model) for name in ("stim", "conds"))
    np.testing.assert_allclose(right, run(function, as_rdms(PARTIAL)))
    assert np.nanmean(wrong) < np.nanmean(right) - 0.02


@taking("chances")
@pytest.mark.filterwarnings("ignore:.*a few pairs carry most")
def test_chances_weight_the_pairs(function):
    even = run(function, gaps="quick", chances=np.ones(PARTIAL.shape[1]))
    assert_same(even, run(function, gaps="quick"))
    uneven = run(function, gaps="quick", chances=1 + np.arange(PARTIAL.shape[1]) % 2)
    assert not np.allclose(uneven, even, equal_nan=True)


@taking("conditions")
def test_conditions_sets_the_order(function):
    backwards = as_rdms(PARTIAL)
    backwards.reorder(np.arange(N)[::-1])
    found = run(function, list(backwards), conditions=names(N))
    np.testing.assert_allclose(found, run(function, as_rdms(PARTIAL)))
    with pytest.raises(ValueError, match="conditions= lacks"):
        run(function, list(backwards), conditions=names(N - 1))


@pytest.mark.parametrize("function", list(public_functions()), ids=lambda f: f.__name__)
def test_some_test_passes_every_option(function):
    """A reminder, which can tell only that an option is named in a call of its function."""
    own = Path(__file__).read_text("utf-8")
    shared = set(re.findall(r'@taking\("(\w+)"', own)) if function in NEEDS else set()
    tests = [
        test
        for path in Path(__file__).parent.rglob("test_*.py")
        for test in path.read_text("utf-8").split("\n\n\n")
        if re.search(rf"\b{function.__name__}\b", test)
    ]
    parameters = inspect.signature(function).parameters.values()
    options = {p.name for p in parameters if p.kind is p.KEYWORD_ONLY} - shared
    untried = {name for name in options if not re.search(rf'\b{name}(=|":)', "".join(tests))}
    assert not untried
