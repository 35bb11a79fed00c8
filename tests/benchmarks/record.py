"""Record what `inference` returns and warns of, to show that a restructuring changes nothing.

    python tests/benchmarks/record.py FILE

The first run writes the file. Later runs compare with it, and list the calls that differ. Every
function meets every design, with measures and values of ``gaps=`` that take turns.
"""

import pickle
import sys
import warnings
from collections import defaultdict
from itertools import cycle, product
from pathlib import Path

import numpy as np
import xarray as xr
from rsatoolbox.inference import Result, sets_k_fold, sets_k_fold_pattern
from rsatoolbox.model import ModelFixed, ModelSelect, ModelWeighted
from rsatoolbox.model.fitter import fit_regress, fit_select
from rsatoolbox.rdm import RDMs
from scipy.spatial.distance import pdist, squareform

import rsa_complete as rc
from rsa_complete import inference

N, N_PAIRS, N_RDMS = 14, 91, 6
MEASURES = ["corr", "cosine", "spearman", "rho-a", "corr_cov", "cosine_cov", "kendall", "tau-a"]
TURNS = 5  # of measure and gaps, for each function and design
TOLERANCE = 1e-9


def designs():
    """Each design's name, with its data and its three model RDMs."""
    rng = np.random.default_rng(0)
    parts = np.array([pdist(points) for points in rng.normal(size=(3, N, 3))])
    whole = (2 * parts[0] + parts[1]) * np.exp(0.3 * rng.normal(size=(N_RDMS, N_PAIRS)))
    chance = rng.random(whole.shape)
    unseen = [squareform(np.add.outer(out, out), checks=False) for out in chance[:, :N] < 0.3]
    in_a_run = pdist(np.arange(N)[:, None] // 7) == 0
    is_empty = np.arange(N_RDMS)[:, None] == 2

    def without(gaps, subjects=range(N_RDMS)):
        return RDMs(np.where(gaps, np.nan, whole), rdm_descriptors={"subject": list(subjects)})

    yield "complete", without(False), parts
    yield "complete, sessions", without(False, "aabbcc"), parts
    yield "complete, uneven sessions", without(False, "aaabcd"), parts
    yield "random", without(chance < 0.4), parts
    yield "sparse", without(chance < 0.8), parts
    yield "subsets", without(np.array(unseen)), parts
    yield "one mask", without(chance[0] < 0.4), parts
    yield "a shared pattern", without(in_a_run | (chance < 0.3)), parts
    yield "uneven sessions", without(chance < 0.4, "aaabcd"), parts
    yield "an empty RDM", without(is_empty | (chance < 0.4)), parts
    yield "one RDM", without(chance < 0.4)[0], parts
    yield "gaps in a model", without(chance < 0.3), np.where(chance[3:] > 0.85, np.nan, parts)
    yield "a patterned model", without(chance < 0.3), np.where(in_a_run, np.nan, parts)


def calls(data, parts):
    """Each function's name, with a call that still lacks the measure and ``gaps=``."""
    fixed = [ModelFixed(f"m{k}", part) for k, part in enumerate(parts[:2])]
    mixed = [fixed[0], ModelSelect("one", parts), ModelWeighted("mix", parts)]
    movie = xr.concat([rc.to_xarray(data), rc.to_xarray(data) ** 2], "time")
    along = {"over": movie.dims[1]}
    folds = {"k_pattern": 2, "k_rdm": min(data.n_rdm, 2)}

    def call(name, *arguments, **options):
        return lambda **how: getattr(inference, name)(*arguments, **options, **how)

    def fitted(name, *arguments, **options):
        def run(method, **how):
            # rsatoolbox's default fitter is too slow, and its regression takes no ranks.
            count = 3 if method.startswith("co") else 2
            fitter = [None, fit_select, fit_regress][:count]
            function = call(name, mixed[:count], data, *arguments, fitter=fitter, **options)
            return function(method=method, **how)

        return run

    def regress(method, **how):
        return inference.regress(data, parts, ranks=method in ("spearman", "rho-a"), **how)

    yield "compare", call("compare", movie, parts, **along)
    yield "compare, lazy", call("compare", movie.chunk({"time": 1}), parts, **along)
    yield "noise_ceiling", call("noise_ceiling", movie, **along)
    yield "permutation_test", call("permutation_test", data, parts, n_permutations=9)
    yield "regress", regress
    yield "power", call("power", fixed, data, n_subjects=8, n_pairs=N_PAIRS // 2)
    yield "eval_fixed", call("eval_fixed", fixed, data)
    for name in ("eval_bootstrap", "eval_bootstrap_rdm", "eval_bootstrap_pattern"):
        yield name, call(name, fixed, data, N=6)
        yield f"{name}, one ceiling", call(name, fixed, data, N=6, boot_noise_ceil=False)
    yield "eval_dual_bootstrap", call("eval_dual_bootstrap", fixed, data, N=4)
    yield "eval_dual_bootstrap, folds", fitted("eval_dual_bootstrap", N=3, **folds)
    yield "fit", call("fit", mixed[2], data)
    yield "crossval", fitted("crossval", *sets_k_fold(data, random=False, **folds))
    yield "crossval, conditions", fitted("crossval", *sets_k_fold_pattern(data, k=2))
    for kind in ("both", "rdm"):
        options = {"N": 4, "boot_type": kind, **folds}
        yield f"bootstrap_crossval, {kind}", fitted("bootstrap_crossval", **options)
    yield "eval_dual_bootstrap_random", fitted("eval_dual_bootstrap_random", N=6, n_pattern=4)
    for name in ("bootstrap_testset", "bootstrap_testset_rdm", "bootstrap_testset_pattern"):
        yield name, fitted(name, N=4)


def contents(result):
    """What a user can see of a result, by name."""
    if isinstance(result, Result):
        found = {name: getattr(result, name) for name in vars(result) if name != "provenance"}
        shown = ("evaluations", "noise_ceiling", "variances", "model_var", "diff_var")
        shown += ("noise_ceil_var", "dof", "n_rdm", "n_pattern", "method", "cv_method")
        found = {name: found[name] for name in shown}
        found["models"] = [f"{type(model).__name__} {model.name}" for model in result.models]
    elif isinstance(result, xr.Dataset):
        found = {name: result[name].values for name in result.variables}
    elif isinstance(result, xr.DataArray):
        found = {name: result[name].values for name in result.coords} | {"values": result.values}
    else:
        found = dict(enumerate(result if isinstance(result, tuple) else [result]))
    if hasattr(result, "provenance") or "provenance" in getattr(result, "encoding", {}):
        found["text"] = inference.methods_text(result).replace(rc.__version__, "")
    return found


def outcome(call, **options):
    """The contents of a call's result or its error, and our warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            found = contents(call(**options, n_jobs=1, progress=False))
        except (ValueError, TypeError) as error:
            found = {"error": str(error)}
    ours = [own for own in caught if issubclass(own.category, rc.CompletionWarning)]
    return found | {"warnings": sorted(f"{own.category.__name__}: {own.message}" for own in ours)}


def record():
    """The outcome of every call, by its function, design, measure and gaps."""
    # Predicting is slow, so its turn comes less often.
    policies = ["quick", "ignore", "quick", "ignore", "quick", "ignore", "predict"]
    turns = zip(cycle([*MEASURES, "corr"]), cycle(policies))
    outcomes = {}
    for design, data, parts in designs():
        for (name, call), _ in product(calls(data, parts), range(TURNS)):
            method, gaps = next(turns)
            if name == "power" and gaps == "predict":
                gaps = "quick"
            outcomes[name, design, method, gaps] = outcome(call, method=method, gaps=gaps)
    return outcomes


def difference(before, now):
    """The largest change of a number, or infinity if anything else has changed."""
    before, now = np.asarray(before), np.asarray(now)
    if before.dtype.kind != "f" or now.dtype.kind != "f" or before.shape != now.shape:
        return 0 if np.array_equal(before, now) else np.inf
    if np.any(np.isnan(before) != np.isnan(now)):
        return np.inf
    return np.nan_to_num(np.abs(before - now)).max(initial=0)


def report(before, now):
    """Print what has changed, and say whether anything has."""
    changes = defaultdict(list)
    for call, old in before.items():
        new = now[call]
        for part in {*old, *new}:
            size = difference(old.get(part), new.get(part))
            if size > TOLERANCE:
                changes[call[0], str(part)].append((size, *call[1:]))
    for (name, part), found in sorted(changes.items()):
        size, *worst = max(found)
        print(f"{name}: {part} differs in {len(found)} calls, by {size:.2g} for {worst}")
    print(f"{len(before):,} calls were compared.")
    return bool(changes)


if __name__ == "__main__":
    path = Path(sys.argv[1])
    if path.exists():
        sys.exit(report(pickle.loads(path.read_bytes()), record()))
    path.write_bytes(pickle.dumps(record()))
