"""Results that are stored, and loaded again."""

import pickle

from helpers import study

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
