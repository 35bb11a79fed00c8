"""Handing complete data to rsatoolbox itself, with the models in the data's order."""

from __future__ import annotations

import io
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, redirect_stderr
from copy import copy, deepcopy
from typing import Any

import numpy as np

from ..adapters.matching import match_conditions
from ..adapters.models import model_labels
from ..adapters.rdms import from_rdms
from ..core.pairs import take_conditions
from ..errors import CompletionWarning
from .study import Study

_GLOBAL_RANDOM_STATE = threading.Lock()
UNITS = "units"  # the descriptor by which RDMs, and conditions, are resampled


@contextmanager
def _seeded(seed: int, quiet: bool) -> Iterator[None]:
    """rsatoolbox draws from NumPy's global state and always shows a bar; both are put back."""
    with _GLOBAL_RANDOM_STATE, redirect_stderr(io.StringIO()) if quiet else nullcontext():
        before = np.random.get_state()
        np.random.seed(seed % 2**32)
        try:
            yield
        finally:
            np.random.set_state(before)


def _flexible(model: Any, study: Study, descriptors: dict[str, Any]) -> Any:
    """A copy of a model that is to be fitted, on the conditions of the data."""
    from rsatoolbox.rdm import RDMs

    own = model_labels(from_rdms(model.rdm_obj).labels)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", CompletionWarning)  # said when the models were matched
        source = match_conditions(study.stack.labels, own, study.descriptor)
    aligned = copy(model)
    vectors = take_conditions(model.rdm_obj.get_vectors().astype(float), source)
    aligned.rdm_obj = RDMs(vectors, pattern_descriptors=deepcopy(descriptors))
    aligned.rdm, aligned.n_cond = vectors, study.n_conditions
    return aligned


def run_in_toolbox(name: str, study: Study, **arguments: Any) -> Any:
    """Call rsatoolbox's function of this name."""
    from rsatoolbox import inference
    from rsatoolbox.rdm import RDMs

    by_rdm = {"index": study.rdm_column(arguments.get("rdm_descriptor", "index"))}
    by_pattern = {UNITS: study.pattern_column(arguments.get("pattern_descriptor", "index"))}
    if "rdm_descriptor" in arguments:
        arguments["rdm_descriptor"] = "index"
    if "pattern_descriptor" in arguments:
        arguments["pattern_descriptor"] = UNITS
    data = RDMs(study.rows.copy(), rdm_descriptors=by_rdm, pattern_descriptors=deepcopy(by_pattern))
    models = study.fixed_models(by_pattern)
    for number, model in enumerate(study.toolbox_models if "fitter" in arguments else ()):
        if model.n_param:
            models[number] = _flexible(model, study, by_pattern)
    with _seeded(study.options.seed, study.options.progress is False):
        result = getattr(inference, name)(models, data, method=study.method, **arguments)
    result.models = study.toolbox_models
    return result
