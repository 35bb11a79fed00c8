"""One study whose subjects mix two of three model RDMs, for the tests of flexible models."""

import numpy as np
from helpers import names
from rsatoolbox.model import Model, ModelFixed, ModelInterpolate, ModelSelect, ModelWeighted
from rsatoolbox.model.fitter import fit_regress
from rsatoolbox.rdm import RDMs, compare
from scipy.optimize import minimize_scalar
from scipy.spatial.distance import pdist

from rsa_complete.evaluation import hide_pairs

N = 24


def labelled(rows, **rdm_descriptors):
    by_pattern = {"conds": names(N), "index3": np.arange(N) % 3}
    return RDMs(np.array(rows), rdm_descriptors=rdm_descriptors, pattern_descriptors=by_pattern)


_rng = np.random.default_rng(0)
PARTS = np.array([pdist(points) for points in _rng.normal(size=(3, N, 3))])
_signal = 2 * PARTS[0] + PARTS[1]
WHOLE = labelled(_signal * (1 + 0.25 * _rng.normal(size=(8, len(_signal)))), subject=names(8, "s"))
PARTIAL = hide_pairs(WHOLE, 0.4, random_state=0)


def every_kind():
    """One model of each of rsatoolbox's kinds, and a quick fitter for each."""
    models = [ModelFixed("fixed", labelled(PARTS[:1]))]
    models += [kind(kind.__name__, labelled(PARTS)) for kind in (ModelSelect, ModelInterpolate)]
    fitters = [model.default_fitter for model in models]
    return [*models, ModelWeighted("weighted", labelled(PARTS))], [*fitters, fit_regress]


def _fit_power(model, data, method, pattern_idx=None, pattern_descriptor=None, **_):
    def loss(power):
        predicted = model.predict_rdm([power])
        if pattern_idx is not None:
            predicted = predicted.subsample_pattern(pattern_descriptor, pattern_idx)
        return -compare(predicted, data, method).mean()

    return np.array([minimize_scalar(loss, bounds=(0.1, 4), options={"xatol": 0.01}).x])


class Power(Model):
    """A user's own model, which raises one RDM to a power. It has no ``rdm_obj``."""

    def __init__(self, name, base):
        super().__init__(name)
        self.base, self.n_param, self.default_fitter = base, 1, _fit_power

    def predict_rdm(self, theta):
        values = self.base.dissimilarities ** theta[0]
        return RDMs(values, pattern_descriptors=self.base.pattern_descriptors)
