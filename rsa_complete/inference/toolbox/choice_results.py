"""The Result of `eval_choices`. This module imports rsatoolbox, so it is imported when needed."""

from __future__ import annotations

from typing import Any

from rsatoolbox.inference import Result
from rsatoolbox.vis import model_plot

from ...core.arrays import Indices, Values
from ..estimates.variances import without_bessel
from ..measures.models import Models
from .results import PartialResult

METHOD = "choice accuracy"
AXIS_LABEL = "[across-subject mean of choices predicted, less chance]"


def _teach_the_axis_label() -> None:
    """Let rsatoolbox's `plot_model_comparison` draw these results.

    It refuses a method that is not in its list of axis labels, and has no way to add one. Passing
    for one of its methods would put a wrong label on the figure. All other labels stay its own.
    """
    own_label = getattr(model_plot, "_get_y_label", None)
    if own_label is None:  # a version without that list
        return

    def label(method: str) -> Any:
        return AXIS_LABEL if method == METHOD else own_label(method)

    model_plot._get_y_label = label


_teach_the_axis_label()


def choice_result(
    models: Models,
    conditions: list[Any],
    fits: Values,
    ceiling: Values,
    variances: Values,
    dof: int,
    subjects: Indices,
    has_shared_error: bool,
) -> Result:
    """From ``(n_rdms, n_models)`` fits, and the variances of their means and of the ceiling."""
    fixed = models.as_fixed({"conds": conditions})
    n_subjects = int(subjects.max()) + 1
    variances = variances * without_bessel(n_subjects)
    result = Result(fixed, fits.T[None], METHOD, "fixed", ceiling, variances, dof, n_rdm=n_subjects)
    result.n_pattern = len(conditions)
    return PartialResult(result, subjects, has_shared_error)
