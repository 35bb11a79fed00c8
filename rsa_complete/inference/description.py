"""What the package makes of a study, before any test."""

from __future__ import annotations

import textwrap
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from math import prod

import numpy as np

from ..adapters.labels.sides import Side
from ..adapters.labels.unlabelled import foreign_order
from ..core.arrays import Indices
from ..core.inputs import ModelsLike, RDMsLike
from ..core.options import Dims, Names, as_names
from ..core.origins import find_origin
from ..core.stack import Labels, Stack
from ..errors import holding_warnings, plural, show, show_some, warn
from ..pipeline.roles import Roles, count_subjects, find_roles, listed
from ..pipeline.subjects import check_names, label_codes
from .flexible.models import with_parts, with_placeholders
from .gaps.masks import are_shared
from .gaps.wording import describe_chances, describe_pattern
from .measures.models import Models
from .measures.table import PEARSON
from .study.cautions import tell_of_study
from .study.doubts import question, warn_of_one_person
from .study.notes import called, tell_of_unusable
from .study.request import NO_MODELS, Request, open_analysis, open_data, warn_of_constant_models
from .study.study import Study

WIDTH = 76  # of the printed text. Chosen, so that it fits a terminal and the manual.


@dataclass(frozen=True, repr=False)
class Description:
    """What `describe` understood of a study. Print it to read it.

    Attributes
    ----------
    n_rdms, n_conditions : int
    n_subjects : int or None
        None where nothing says how many people there are.
    sessions, apart, unclear : dict
        The dims and labels with each role, and how many values each has.
    origin : str or None
        How the values were estimated, if they were.
    share_missing : float
    lines : dict
        The text under each heading.
    warnings : list of str
        What a test of these data would warn of.
    """

    n_rdms: int
    n_conditions: int
    n_subjects: int | None
    sessions: dict[Hashable, int]
    apart: dict[Hashable, int]
    unclear: dict[Hashable, int]
    origin: str | None
    share_missing: float
    lines: dict[str, str]
    warnings: list[str]

    def __repr__(self) -> str:
        entries = [*self.lines.items(), *(("Warning", text) for text in self.warnings)]
        return "\n".join(
            textwrap.fill(f"{heading}: {text}", WIDTH, subsequent_indent="  ")
            for heading, text in entries
        )


def _codes(labels: Labels, name: Hashable) -> tuple[int, Indices]:
    """The number of the axis with this dim or label, and its `label_codes`."""
    number = labels.axis_of(name)
    assert number is not None
    return number, label_codes(labels.axes[number], name)


def _one_group(labels: Labels, apart: Iterable[Hashable]) -> Indices:
    """The flat rows at the middle of each dim or label that is kept apart."""
    chosen = [np.ones(size, dtype=bool) for size in labels.shape]
    for name in apart:
        number, codes = _codes(labels, name)
        present = np.unique(codes[chosen[number]])
        chosen[number] &= codes == present[len(present) // 2]
    rows = np.arange(prod(labels.shape)).reshape(labels.shape)
    return np.ravel(rows[np.ix_(*chosen)])


def _open_group(
    stack: Stack, roles: Roles, rows: Indices, models: ModelsLike, asked: Request
) -> Study:
    """These rows as one study. Of a lazy stack, nothing else is computed."""
    labels = stack.labels
    analysis = open_analysis(stack, roles, models, "corr", asked)
    flat = stack.values.reshape(prod(labels.shape), stack.values.shape[-1])
    source = np.asarray(flat[rows], dtype=np.float64)
    matched = analysis.models.flat(labels).take(rows)
    owners = None if analysis.owners is None else labels.per_row(analysis.owners)[rows]
    chances = analysis.chances and analysis.chances.flat(labels).take(rows)
    return Study(
        **vars(replace(analysis, models=matched, owners=owners, chances=chances)),
        rows=matched.restrict(source),
        shape=(len(rows),),
        source=source,
        labels=labels,
        places=rows,
    )


def _count_subjects(labels: Labels, roles: Roles, n_rdms: int) -> tuple[int | None, str]:
    """How many subjects a group of so many RDMs has, and what shows that."""
    count = count_subjects(labels)
    if count == 1 or (n_rdms == 1 and count is None):
        return 1, "1."
    if count is not None and not roles.is_smooth:
        return count, f"{count:,}, told apart by {show(labels.subject)}."
    if roles.doubt or roles.is_one_person or n_rdms < 2:
        return None, "Not known."
    return n_rdms, f"{n_rdms:,}. No label names them, so each RDM is taken for one."


def _conditions(labels: Labels) -> str:
    """Their number, the first few, and where their order comes from."""
    count = f"{len(labels.conditions):,}"
    if list(labels.conditions) == list(range(len(labels.conditions))):
        return f"{count}, which are only numbered."
    text = f"{count} ({show_some(labels.conditions, 4)})."
    cause = foreign_order(Side.of(labels))
    return f"{text} Their order is that of {cause}." if cause else text


def _models(models: Models, labels: Labels) -> dict[str, str]:
    """For each model, how it met the data, and what it is."""
    lines = {}
    for number, name in enumerate(models.names):
        variants = models.variants[:, number]
        match = models.matches[number]
        how = "position" if match.is_by_position else "label" if match.has_labels else "number"
        text = ": ".join(filter(None, [f"Matched by {how}", match.in_words(labels)])) + "."
        if not np.array_equal(variants, variants[[0] * len(variants)], equal_nan=True):
            text += " It is paired with the data."
        if origin := models.origins[number]:
            text += f" It is an estimate: its values {find_origin(origin).what}."
        lines[f"Model {name}"] = text
    return lines


def _tests(group: Study, n_subjects: int | None, apart: dict[Hashable, int]) -> str:
    """What follows for a test across the subjects of the group, whose RDMs all have a fit."""
    if group.origin is not None:
        return "None is valid on estimates."
    if group.roles.doubt:
        return "Say what the RDMs are before you run one."
    each = f" at each point of {' and '.join(map(show, apart))}" if apart else ""
    if len(group.rows) == 0:
        return "No RDM has a fit."
    if len(group.rows) == 1:
        tests = f"{called('permutation_test')} or {called('eval_bootstrap_pattern')}"
        return f"There is one RDM{each}, so use {tests}."
    units = "subjects" if (n_subjects or 0) > 1 else "RDMs"
    dof = plural(group.n_subjects - 1, "degree")
    text = f"They run across {group.n_subjects:,} {units}{each}, with {dof} of freedom at most."
    if apart:
        text += " The eval_ functions take one point at a time, and compare takes them all."
    if group.has_sessions:
        text += " A subject's sessions count once."
    has_gaps = np.isnan(group.models.variants[..., group.domain]).any()
    if has_gaps or are_shared(
        ~np.isnan(group.rows) * group.weights.values, group.subjects, group.domain
    ):
        text += " Gaps give the fits an error in common, which only the package's tests allow for."
    return text


def _roles_at_one_point(stack: Stack, by: list[str]) -> tuple[Roles, dict[Hashable, int]]:
    """The roles once time and the like are kept apart; and those, with their sizes."""
    labels = stack.labels
    apart: dict[Hashable, int] = {name: len(set(_codes(labels, name)[1])) for name in by}
    courses = find_roles(labels, None, by).courses
    return find_roles(labels, stack.values, [*by, *courses]), {**apart, **courses}


def _usable(everyone: Study) -> Study:
    """The RDMs that have a fit. The user is told what `open_study` would tell."""
    roles, labels = everyone.roles, everyone.labels
    if roles.doubt:
        warn(question(roles, labels))
    warn_of_one_person(roles)
    warn_of_constant_models(everyone.models, PEARSON)
    is_usable = PEARSON.is_usable(everyone.rows)
    left_out = everyone.places[~is_usable]
    tell_of_unusable([labels.rdm(row) for row in left_out[:3]], len(left_out))
    group = everyone.take(np.flatnonzero(is_usable))
    if is_usable.any():
        tell_of_study(group)
    return group


def _gaps(everyone: Study, apart: dict[Hashable, int]) -> str:
    """How much is missing, and in what pattern."""
    known = ~np.isnan(everyone.source)
    where = f" at the middle of {' and '.join(map(show, apart))}" if apart else ""
    if known.all():
        return f"None{where}."
    pattern = describe_pattern(known, everyone.subjects)
    return " ".join([f"{1 - known.mean():.1%} of the pairs{where}.", *pattern])


def _values(origin: str | None) -> str:
    """Where they came from."""
    if origin is None:
        return "Measured, as far as the container shows."
    return f"Estimates. These RDMs {find_origin(origin).what}."


def _describe(
    stack: Stack, models: ModelsLike | None, asked: Request, by: list[str]
) -> Description:
    """`describe`, but for its list of warnings."""
    labels, n_rdms = stack.labels, prod(stack.labels.shape)
    if not n_rdms:
        raise ValueError("There is no RDM to describe. Check the selection that made the data.")
    check_names(labels, dict.fromkeys(by, "by"))
    roles, apart = _roles_at_one_point(stack, by)
    entries, fixed = ([], NO_MODELS) if models is None else with_placeholders(models)
    everyone = _open_group(stack, roles, _one_group(labels, apart), fixed, asked)
    everyone = with_parts(everyone, entries)
    group = _usable(everyone)
    n_subjects, subjects = _count_subjects(labels, roles, len(everyone.rows))

    lines = {"RDMs": f"{n_rdms:,}.", "Subjects": subjects}
    by_role = {"Sessions": roles.sessions, "Kept apart": apart, "Not understood": roles.unclear}
    lines |= {heading: f"{listed(counts)}." for heading, counts in by_role.items() if counts}
    lines["Conditions"] = _conditions(labels)
    lines |= _models(everyone.models, labels)
    lines["Gaps"] = _gaps(everyone, apart)
    if len(group.rows) and group.coverage.uneven is not None:
        weights = group.weights.values[~np.isnan(group.rows)]
        lines["Chances"] = describe_chances(group.coverage.uneven, weights)
    lines["Values"] = _values(stack.origin)
    lines["Tests"] = _tests(group, n_subjects, apart)
    return Description(
        n_rdms=n_rdms,
        n_conditions=len(labels.conditions),
        n_subjects=n_subjects,
        sessions=roles.sessions,
        apart=apart,
        unclear=roles.unclear,
        origin=stack.origin,
        share_missing=float(np.isnan(everyone.source).mean()),
        lines=lines,
        warnings=[],
    )


def describe(
    data: RDMsLike,
    models: ModelsLike | None = None,
    *,
    subject: Names = None,
    session: Names = None,
    by: Names = None,
    chances: RDMsLike | None = None,
    descriptor: str | None = None,
    conditions: Sequence[Hashable] | None = None,
    dims: Dims = None,
) -> Description:
    """Say what the tests would take these data for, without running one.

    Read this once for every new kind of data. It gives no warning itself, but lists those that a
    test would give about the axes, the order of the conditions, the values and the gaps.

    Parameters
    ----------
    data : ``(..., n, n)`` or ``(..., n_pairs)``
        As for `compare`. Of a movie or a searchlight, only the middle point's gaps are looked at.
    models : optional
        As for `bootstrap_crossval`. With them, it also says how each meets the data.
    by : str or sequence of str, optional
        The dims or labels that you will keep apart, if their names do not show that.
    subject, session, chances, descriptor, conditions, dims
        As for `compare`.

    Returns
    -------
    Description
        It prints as text. The facts are also its attributes: ``n_rdms``, ``n_conditions``,
        ``n_subjects``, ``sessions``, ``apart``, ``unclear``, ``origin``, ``share_missing`` and
        ``warnings``.

    Examples
    --------
    >>> import rsa_complete as rc
    >>> study = rc.evaluation.simulate_study(5, 16, n_sessions=2)
    >>> found = rc.inference.describe(study)
    >>> found.n_subjects, found.sessions
    (5, {'session': 2})
    """
    asked = Request.from_arguments(locals())
    with holding_warnings() as held:
        found = _describe(open_data(data, asked), models, asked, as_names(by))
    return replace(found, warnings=list(dict.fromkeys(message for message, _ in held)))
