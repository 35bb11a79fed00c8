"""Do groups, ages or tasks differ?"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import xarray as xr

from ..core.comparisons import MeasureName
from ..core.inputs import FeaturesLike, ModelsLike, RDMsLike
from ..core.options import Dims, GapPolicy, Names, RandomState, as_names, check_count
from ..trials.frames import ChoiceTrials
from ..trials.headers import places_named
from .corrections.p_values import CLUSTER_ALPHA, Correction, PointTest
from .measures.table import find_measure
from .people.contrasting import Question, contrast_choices, contrast_rdms
from .people.effects import EffectKind
from .people.opening import find_table, open_source
from .people.participants import read_participants
from .study.request import Request


def _check_options(question: Question, asked: Request) -> None:
    """Refuse what cannot be meant."""
    check_count("n_permutations", question.n_permutations)
    for name in (question.effect, *question.covariates):
        if not isinstance(name, str):
            raise TypeError(
                f"effect and covariates= name labels of the subjects, such as 'group' or 'age', "
                f"and are no {type(name).__name__}. Give the RDMs such a label, or pass a table "
                "with a column for it as participants=."
            )
    if question.models is not None:
        return
    measure = find_measure(question.method or "corr")
    if not measure.centred or measure.whitened or not measure.is_sum:
        raise ValueError(
            f"Without models, RDMs are compared as z-scores ('corr') or as ranks ('spearman'), and "
            f"not by {question.method!r}. Leave method= out, or pass models=."
        )
    if asked.features is not None or asked.chances is not None:
        raise ValueError("features= and chances= serve the fits of models. Pass models= too.")


def contrast(
    data: Any,
    effect: str,
    *,
    models: ModelsLike | None = None,
    covariates: Names = None,
    n_permutations: int = 999,
    correction: Correction | None = None,
    cluster_alpha: float = CLUSTER_ALPHA,
    adjacency: Any = None,
    method: MeasureName | None = None,
    participants: Any = None,
    effect_as: EffectKind | None = None,
    gaps: GapPolicy = "predict",
    chances: RDMsLike | None = None,
    over: Names = None,
    by: Names = None,
    subject: Names = None,
    session: Names = None,
    descriptor: str | None = None,
    conditions: Sequence[Hashable] | None = None,
    features: FeaturesLike = None,
    dims: Dims = None,
    random_state: RandomState = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
    **columns: Any,
) -> xr.Dataset:
    """Test whether RDMs differ between groups, along a number such as age, or between tasks.

    Without models, this is a permutation test of the structure of the RDMs. People who are only
    noisier, use another scale or have fewer pairs do not differ. With models, it tests each one's
    difference in fit, and allows for errors that people share through their gaps or trials.

    Parameters
    ----------
    data : ``(..., n, n)`` or ``(..., n_pairs)`` as for `compare`, or a table of trials
        A person's sessions are averaged.
    effect : str
        A label of the subjects, or a dim or a label that varies within them. In a table, a column.
        The test is paired if any subject has several of its values.
    models : optional
        As for `compare`. Triplets and rankings are scored as in `eval_choices`.
    covariates : str or sequence of str, optional
        Labels of the subjects that are held constant, such as "age". These stand for groups: text,
        a label such as "site", and up to six whole numbers that each recur, or twelve that mostly
        have six people each. A label that is named as an age, years or a score is a number.
    n_permutations : int
        For the test without models, and for corrections. The smallest p-value is
        ``1 / (n_permutations + 1)``.
    correction, cluster_alpha, adjacency
        As for `permutation_test`. They correct ``p_value`` across other dims, such as time, and add
        the same variables. The other p-values stay those of single points.
    method : str, optional
        By default "corr". With models it is as for `compare`, and without it may be "spearman".
        With a method, models are fitted to the RDMs that are counted from any choices.
    participants : DataFrame, dict or path, optional
        A table with a row for each subject, a column that names them, and the effect or covariates.
    effect_as : {"groups", "number"}, optional
        How to read an effect that has numbers. By default the values decide, or you are told.
    gaps, chances, features
        As for `compare`, for the fits of models.
    over, by, subject, session, descriptor, conditions, dims, **columns
        As for `screen`. Other dims, such as time, are tested point by point.
    random_state, n_jobs, progress
        As for `compare`.

    Returns
    -------
    Dataset
        The dim ``level`` has the groups or tasks. For a number, it has the values one SD below and
        above the mean. ``contrast`` says which level is subtracted from which, and is a dim if
        there are more than two. ``n_subjects`` counts the people at each level.

        Without models, there is ``p_value``. ``effect_size``, with ``effect_size_se``, is one less
        the correlation that two levels' RDMs would have without noise. ``difference`` is an RDM, in
        SDs of the shared pattern. ``condition_z`` and ``condition_p`` are the evidence that a
        condition carries the difference; the p-value is corrected for their number. ``agreement``
        is the correlation of two people at a level, and ``p_noise`` tests whether that differs.

        With models, each has its ``fit`` at each level, and its ``p_value``. The ``difference`` has
        a ``sem``, and a 95% interval from ``ci_lower`` to ``ci_upper``. ``p_beyond_noise`` tests
        the part of it that unequal noise would not give, and ``could_be_noise`` flags a difference
        that is lost in that test. With more than two levels, ``p_pairwise`` has Bonferroni's
        correction, and ``p_value`` is the smallest of those.

    Examples
    --------
    In the second group, the first condition has taken the place of the second.

    >>> import rsa_complete as rc
    >>> study = rc.evaluation.simulate_study(20, 16)
    >>> swapped = [1, 0, *range(2, 16)]
    >>> study.values[10:] = study.values[10:, swapped][:, :, swapped]
    >>> study.coords["group"] = "subject", ["a"] * 10 + ["b"] * 10
    >>> found = rc.inference.contrast(rc.evaluation.hide_pairs(study, 0.5), "group")
    >>> bool(found["p_value"] < 0.01), (found["condition_p"] < 0.05).values.nonzero()[0].tolist()
    (True, [0, 1])
    """
    asked = Request.from_arguments(locals())
    held: Any = covariates if isinstance(covariates, list | tuple) else [covariates]
    held = [] if covariates is None else held
    people = None if participants is None else read_participants(participants)
    across = PointTest(correction=correction, cluster_alpha=cluster_alpha), adjacency
    question = Question(effect, effect_as, held, people, models, method, n_permutations, *across)
    _check_options(question, asked)

    known = () if people is None else people.columns
    needed = [name for name in (effect, *held, *as_names(by)) if not places_named(known, name)]
    table = find_table(data, asked, columns, needed)
    are_choices = table is not None and isinstance(table.found, ChoiceTrials)
    if table is not None and are_choices and models is not None and method is None:
        if over is not None or by is not None or chances is not None or features is not None:
            raise ValueError(
                "Models are scored on the choices themselves, so over=, by=, chances= and "
                "features= do not apply. Select the rows of the table first."
            )
        return contrast_choices(table, question, descriptor)
    return contrast_rdms(open_source(data, table, asked, over), question, over, by, asked)
