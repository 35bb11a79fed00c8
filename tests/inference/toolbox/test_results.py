"""Results that are stored, and loaded again."""

import pickle

import numpy as np
import pytest
import rsatoolbox
from helpers import study
from rsatoolbox.inference import load_results
from rsatoolbox.model import ModelFixed
from rsatoolbox.rdm import RDMs

from rsa_complete import inference

TRUTH, PARTIAL = study(12, 9, 0.3, noise=1)
MODELS = {"mean": TRUTH.mean(axis=0), "first": TRUTH[0]}


def test_a_pickle_of_an_earlier_release_finds_its_classes():
    result = inference.eval_fixed(MODELS, PARTIAL, method="corr", gaps="ignore")
    stored = pickle.dumps(result, protocol=0)  # which spells the modules out as lines of text
    as_released = stored.replace(b".toolbox.results\n", b".results\n")
    as_released = as_released.replace(b".study.provenance\n", b".provenance\n")
    assert len(stored) - len(as_released) == len(".toolbox.study")
    loaded = pickle.loads(as_released)
    assert str(loaded) == str(result)
    assert inference.methods_text(loaded) == inference.methods_text(result)


@pytest.mark.parametrize("data", [TRUTH, PARTIAL], ids=["complete", "partial"])
@pytest.mark.parametrize(
    ("name", "n_rdms", "options"),
    [
        ("eval_bootstrap_pattern", 1, {"N": 30}),
        ("eval_bootstrap_pattern", 3, {"N": 30, "boot_noise_ceil": False}),
        ("bootstrap_crossval", 3, {"N": 30, "boot_type": "pattern", "k_pattern": 1}),
        ("eval_fixed", 12, {}),  # with more subjects than conditions
        ("eval_bootstrap_rdm", 12, {"N": 30}),
        ("eval_bootstrap", 12, {"N": 30}),
        ("eval_dual_bootstrap", 3, {"N": 30}),
    ],
)
def test_a_saved_result_has_the_same_tests(name, n_rdms, options, data, tmp_path):
    result = getattr(inference, name)(MODELS, data[:n_rdms], method="corr", gaps="quick", **options)
    result.save(path := str(tmp_path / "result.hdf5"))
    for found, right in zip(load_results(path).test_all(), result.test_all(), strict=True):
        np.testing.assert_allclose(found, right)


def test_our_loader_mends_a_file_that_holds_both_sample_sizes(tmp_path):
    """rsatoolbox saves both, as release 0.3.0 did, and then loads other p-values."""
    models = [ModelFixed(name, rdm) for name, rdm in MODELS.items()]
    result = rsatoolbox.inference.eval_bootstrap_pattern(models, RDMs(TRUTH[:2]), N=10)
    result.save(str(path := tmp_path / "result.hdf5"))
    np.testing.assert_allclose(load_results(str(path)).model_var, 2 * 8 / 9 * result.model_var)
    np.testing.assert_allclose(inference.load_results(path).model_var, result.model_var)
