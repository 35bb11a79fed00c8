"""rsatoolbox's Result, with what gaps and sessions add to its tests.

Importing this module imports rsatoolbox, which is slow, so it is imported where it is needed.
"""

from __future__ import annotations

import sys
from functools import wraps
from inspect import unwrap
from itertools import combinations
from os import PathLike, fspath
from typing import Any

import numpy as np
from rsatoolbox import inference
from rsatoolbox.inference import Result
from rsatoolbox.vis import model_plot
from scipy.stats import wilcoxon

from ...core.arrays import Indices, Values
from ...errors import SharedGapsWarning, warn
from ..measures.sums import mean_by_subject
from ..measures.table import CHOICE_ACCURACY

CHOICE_LABEL = "[across-subject mean of choices predicted, less chance]"


def _lend_axis_label() -> None:
    """Give the plot that is being drawn an axis label for choices, and then withdraw.

    rsatoolbox's `plot_model_comparison` refuses a method that is not in its list of labels, and has
    no way to add one. Passing for one of its methods would put a wrong label on the figure.
    """
    if not hasattr(model_plot, "_get_y_label"):  # a version without that list
        return
    own_label = unwrap(model_plot._get_y_label)  # a plot that failed may have left ours behind

    @wraps(own_label)
    def label_once(method: str) -> str:
        model_plot._get_y_label = own_label
        return CHOICE_LABEL if method == CHOICE_ACCURACY else own_label(method)

    model_plot._get_y_label = label_once


def _signed_rank(differences: Values) -> float:
    """Wilcoxon's two-sided p-value for what is not NaN."""
    defined = differences[~np.isnan(differences)]
    return float(wilcoxon(defined).pvalue) if len(defined) else np.nan


class PartialResult(Result):
    """A Result whose ceiling may be uncertain, and whose rank-sum tests know of subjects.

    Its attributes have the shapes of rsatoolbox's. ``all_variances`` may add a row and a column
    for each bound of the ceiling, which the tests use and a saved file keeps.
    """

    # (n_rdms, n_models): each RDM's own fits, if weights have moved the evaluations.
    unweighted_fits: Values | None = None

    def __init__(
        self, result: Result, subjects: Indices | None = None, has_shared_error: bool = False
    ) -> None:
        vars(self).update(vars(result))
        self.all_variances = result.variances
        self.subjects = subjects  # of the evaluations of eval_fixed
        self.has_shared_error = has_shared_error

    @property
    def method(self) -> str:
        """The measure's name. When rsatoolbox's plot asks for it, that plot may need a label."""
        method = vars(self)["method"]
        if method == CHOICE_ACCURACY and sys._getframe(1).f_globals is vars(model_plot):
            _lend_axis_label()
        return method

    @method.setter
    def method(self, method: str) -> None:
        vars(self)["method"] = method

    def to_dict(self) -> dict[str, Any]:
        """What is saved. rsatoolbox loads it as a plain Result with the same t-tests."""
        stored = super().to_dict() | {"variances": self.all_variances}
        # Loading corrects the variances by the smaller size, even if that one was not sampled.
        sampled, other = "n_rdm", "n_pattern"
        if self.cv_method.endswith("_pattern"):
            sampled, other = other, sampled
        samples_one_size = self.cv_method.endswith(("fixed", "_rdm", "_pattern"))
        if samples_one_size and (stored[other] or np.inf) < (stored[sampled] or 0):
            stored[other] = None
        return stored

    def _by_subject(self) -> Values:
        """``(n_models, n_subjects)``: each subject's mean fit, or NaN if it has none."""
        assert self.subjects is not None
        if self.has_shared_error:
            warn(
                "Gaps or trials give these subjects an error in common, which a rank-sum test "
                "cannot take into account. Its p-values hold only for the pairs and trials that "
                "were observed. Use the t-test.",
                SharedGapsWarning,
            )
        fits = self.evaluations[0].T if self.unweighted_fits is None else self.unweighted_fits
        return mean_by_subject(fits, self.subjects).T

    def test_zero(self, test_type: str = "t-test") -> Values:
        """The p-values of the tests against zero."""
        if test_type != "ranksum" or self.subjects is None:
            return super().test_zero(test_type)
        return np.array([_signed_rank(fits) for fits in self._by_subject()])

    def test_noise(self, test_type: str = "t-test") -> Values:
        """The p-values of the tests against the lower noise ceiling."""
        if test_type != "ranksum" or self.subjects is None:
            return super().test_noise(test_type)
        lower_bound = self.noise_ceiling[0]
        return np.array([_signed_rank(fits - lower_bound) for fits in self._by_subject()])

    def test_pairwise(self, test_type: str = "t-test") -> Values:
        """The p-values of the tests between each two models."""
        if test_type != "ranksum" or self.subjects is None:
            return super().test_pairwise(test_type)
        fits = self._by_subject()
        p_values = np.ones((len(fits), len(fits)))
        for first, second in combinations(range(len(fits)), 2):
            p_values[first, second] = _signed_rank(fits[first] - fits[second])
            p_values[second, first] = p_values[first, second]
        return p_values

    def test_all(self, test_type: str = "t-test") -> tuple[Values, Values, Values]:
        """The p-values between models, against zero, and against the ceiling."""
        if test_type != "ranksum" or self.subjects is None:
            return super().test_all(test_type)
        return self.test_pairwise(test_type), self.test_zero(test_type), self.test_noise(test_type)


def load_results(filename: str | PathLike[str], file_type: str | None = None) -> Result:
    """Load a Result that was saved, as rsatoolbox's function of this name does.

    Unlike that, it gives results of `eval_choices` that ``plot_model_comparison`` can draw. It also
    gives the right tests for bootstraps of the conditions that release 0.3.0 or rsatoolbox saved.

    Parameters
    ----------
    filename : str or path
    file_type : {"hdf5", "pkl"}, optional
        By default, the extension decides.

    Returns
    -------
    rsatoolbox.inference.Result

    Examples
    --------
    >>> import tempfile
    >>> import rsa_complete as rc
    >>> study = rc.evaluation.simulate_study(5, 16)
    >>> result = rc.inference.eval_fixed(rc.evaluation.simulate_rdm(16, 4), study)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     result.save(f"{folder}/result.hdf5")
    ...     str(rc.inference.load_results(f"{folder}/result.hdf5")) == str(result)
    True
    """
    with np.errstate(all="ignore"):  # a wrong sample size of one gives infinite variances
        loaded = inference.load_results(fspath(filename), file_type)
    with_right_sizes = PartialResult(loaded).to_dict()
    return PartialResult(inference.result_from_dict(with_right_sizes))
