"""Running a contrast on RDMs or on choices, and labelling what it finds."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...adapters.containers.models import MODEL
from ...adapters.containers.squares import expand
from ...core.arrays import Indices, Mask
from ...core.inputs import ModelsLike
from ...core.options import Names, as_names
from ...core.pairs import count_pairs, number_rows
from ...core.stack import COLUMN, ROW, Labels, Stack, is_lazy
from ...pipeline import batch
from ...pipeline.subjects import label_codes
from ..corrections.p_values import PointTest
from ..measures.table import CHOICE_ACCURACY, PEARSON
from ..study.blocks import Blocks
from ..study.choices import labels_of_trials, score_choices
from ..study.notes import tell
from ..study.provenance import PROVENANCE, Provenance
from ..study.request import NO_MODELS, Request, check_samples
from ..study.study import Study
from .across_points import DOUBTED, ORDER, SHUFFLED, Flips, with_correction
from .doubts import of_piles, of_scales, of_slight_difference
from .effects import Effect, EffectKind, checked_layout, find_effect
from .layouts import Layout
from .lists import of_pairs, of_trials
from .model_contrasts import contrast_choice_fits, contrast_rdm_fits, of_noise
from .opening import (
    OfGroup,
    Source,
    Variables,
    along_axis,
    number_people,
    open_people,
    run_groups,
    with_provenance,
)
from .participants import with_participants
from .scores import Scores
from .shuffles import Draws
from .structure import ALPHA, contrast_structure
from .tables import TrialTable

LEVEL, CONTRAST, CONDITION, PAIR = "level", "contrast", "condition", "<pair>"
OF_STRUCTURE: Variables = {
    "p_value": (),
    "effect_size": (CONTRAST,),
    "effect_size_se": (CONTRAST,),
    "difference": (CONTRAST, PAIR),
    "condition_z": (CONDITION,),
    "condition_p": (CONDITION,),
    "agreement": (LEVEL,),
    "p_noise": (),
    "n_subjects": (LEVEL,),
}
OF_MODELS: Variables = {
    "p_value": (MODEL,),
    "fit": (LEVEL, MODEL),
    **dict.fromkeys(("difference", "sem", "ci_lower", "ci_upper"), (CONTRAST, MODEL)),
    **dict.fromkeys(("p_pairwise", "p_beyond_noise", "could_be_noise"), (CONTRAST, MODEL)),
    "n_subjects": (LEVEL,),
}
UNCORRECTED = PointTest()
TOO_FEW = "In some of the groups that are kept apart, too few people are left. Those are NaN."


@dataclass(frozen=True)
class Question:
    """What the user asked `contrast`, besides the data and the options that all functions share."""

    effect: Hashable
    effect_as: EffectKind | None
    covariates: Sequence[Hashable]
    participants: pd.DataFrame | None
    models: ModelsLike | None
    method: str | None
    n_permutations: int
    test: PointTest = UNCORRECTED  # how it is corrected across time points or voxels
    adjacency: Any = None

    def with_labels(self, labels: Labels, by: Names = None) -> Labels:
        """The labels of the RDMs, with what the table of participants says of the people."""
        if self.participants is None:
            return labels
        names = [self.effect, *self.covariates, *as_names(by)]
        return with_participants(labels, self.participants, names)

    def find_effect(self, labels: Labels, by: Names, has_data: Mask) -> tuple[Effect, Layout]:
        """The effect, and its layout for all the RDMs together."""
        owners = labels.per_row(number_people(labels))
        if self.effect in as_names(by):
            raise ValueError(f"{self.effect!r} is what is compared, so it cannot be in by= too.")
        apart = []
        for name in as_names(by):
            if (number := labels.axis_of(name)) is not None:
                codes = label_codes(labels.axes[number], name)
                apart.append(labels.per_row(along_axis(codes, number, labels)))
        units = number_rows(owners, *apart)
        effect = find_effect(labels, self.effect, self.effect_as, self.covariates, units)
        return effect, checked_layout(effect, labels, owners, has_data)

    def cited(self) -> dict[str, Any]:
        """The arguments that a methods section lists."""
        names = [str(name) for name in self.covariates]
        return {
            "effect": str(self.effect),
            "effect_as": self.effect_as,
            "covariates": names or None,
            **self.test.settings,
        }


def _n_subjects(layout: Layout, effect: Effect) -> Indices | int:
    """How many people each level has. For a number, and within people, that is all of them."""
    return layout.n_subjects if effect.is_number or effect.is_within else np.bincount(layout.alike)


def _of_group(
    group: Study, *, effect: Effect, n_permutations: int, found: Any, everybody: Indices | None
) -> tuple[dict[str, Any], list[str]]:
    """The variables of one group of RDMs, and any warnings.

    For a correction across groups, ``everybody`` has the people who are in any of them.
    """
    assert group.owners is not None
    facts = effect.per_row(group.labels)[group.places]
    is_usable = group.measure.is_usable(group.rows)
    layout = effect.layout(facts, group.owners, is_usable)
    if layout is None:
        return {"n_subjects": 0}, [TOO_FEW] * bool(is_usable.any())

    notes = of_trials(group, layout, found)
    variables: dict[str, Any]
    if group.models.names:
        flips = None if everybody is None else Flips(n_permutations, group.options.seed)
        variables, with_fits, of_fits = contrast_rdm_fits(group, effect, layout, flips)
        notes += of_fits
        if with_fits is None:
            return {"n_subjects": 0}, [*notes, TOO_FEW]
        doubts = of_noise(variables, group.models.names)
        doubts += of_scales(group, effect, layout, variables)
        layout = with_fits
    else:
        rows = group.rows[layout.members]
        scores = Scores.of(rows, layout.cells, layout.n_cells, group.measure)
        people = np.unique(group.owners[layout.members])
        is_present = np.isin(people if everybody is None else everybody, people)
        draws = Draws(n_permutations, group.options.seed, is_present)
        variables = contrast_structure(scores, layout, draws)
        notes += of_pairs(scores, layout)
        doubts = []
        if variables["p_value"] <= ALPHA:
            doubts = of_piles(rows, layout) or of_slight_difference(variables)
    variables |= {"n_subjects": _n_subjects(layout, effect), DOUBTED: bool(doubts)}
    # Doubts about a difference matter only if that outlasts any correction.
    return variables, notes + doubts * (everybody is None)


def _labelled(found: xr.Dataset, effect: Effect, coords: Mapping[Hashable, Any]) -> xr.Dataset:
    """With the labels of the levels and contrasts. A single contrast is no dim."""
    found = found.assign_coords({LEVEL: effect.levels, CONTRAST: effect.contrast_names, **coords})
    found["n_subjects"] = found["n_subjects"].astype(int)
    if "could_be_noise" in found:
        found["could_be_noise"] = found["could_be_noise"] == 1
    found.attrs = {
        "effect": str(effect.name),
        "design": "within" if effect.is_within else "between",
    }
    if len(effect.levels) > 2:
        return found
    return found.squeeze(CONTRAST).drop_vars("p_pairwise", errors="ignore")


def _of_people(effect: Effect) -> dict[str, Any]:
    """What `methods_text` says of the effect."""
    return {
        "levels": effect.levels,
        "is_number": effect.is_number,
        "is_within": effect.is_within,
        "covariates": effect.covariate_names,
    }


def _sizes_of_effect(effect: Effect) -> dict[Hashable, int]:
    """The lengths of the dims of the levels, and of each two of them."""
    return {LEVEL: len(effect.levels), CONTRAST: count_pairs(len(effect.levels))}


def _has_data(stack: Stack) -> Mask:
    """``(n_rdms,)``: which RDMs vary. Lazy ones are taken to, until they are computed."""
    if is_lazy(stack.values):
        return np.ones(int(np.prod(stack.labels.shape)), dtype=bool)
    return PEARSON.is_usable(batch.as_rows(stack.values))


def _run(
    blocks: Blocks,
    of_group: OfGroup,
    variables: Variables,
    sizes: dict[Hashable, int],
    question: Question,
) -> xr.Dataset:
    """`run_groups`, with any correction across the groups."""
    if question.test.correction is None:
        return run_groups(blocks, of_group, variables, sizes)
    variables = {**variables, SHUFFLED: (ORDER, *variables["p_value"]), DOUBTED: ()}
    found = run_groups(blocks, of_group, variables, sizes | {ORDER: 1 + question.n_permutations})
    return with_correction(found, question.test)


def _of_models(blocks: Blocks, of_group: OfGroup, effect: Effect, question: Question) -> xr.Dataset:
    """The labelled differences in the fits of models."""
    names = blocks.analysis.models.names
    sizes = _sizes_of_effect(effect) | {MODEL: len(names)}
    found = _run(blocks, of_group, OF_MODELS, sizes, question)
    return _labelled(found, effect, {MODEL: names})


def _of_structure(
    blocks: Blocks, of_group: OfGroup, effect: Effect, question: Question
) -> xr.Dataset:
    """The labelled differences in structure, with each difference as a square RDM."""
    labels = blocks.stack.labels
    n = len(labels.conditions)
    sizes = _sizes_of_effect(effect) | {CONDITION: n, PAIR: count_pairs(n)}
    found = _run(blocks, of_group, OF_STRUCTURE, sizes, question)

    vectors = found["difference"]
    found["difference"] = (*vectors.dims[:-1], ROW, COLUMN), expand(vectors.data, n)
    conditions = pd.Index(labels.conditions, tupleize_cols=False).to_numpy()
    return _labelled(found, effect, dict.fromkeys((CONDITION, ROW, COLUMN), conditions))


def contrast_rdms(
    source: Source, question: Question, over: Names, by: Names, asked: Request
) -> xr.Dataset:
    """The result of `contrast` for RDMs, with or without models."""
    labels = question.with_labels(source.stack.labels, by)
    stack = replace(source.stack, labels=labels)
    effect, used = question.find_effect(labels, by, _has_data(stack))
    if source.table is not None:
        source.table.warn_of_similarities()

    models = NO_MODELS if question.models is None else question.models
    blocks = open_people(stack, over, by, asked, models, question.method or "corr", question.effect)

    # Each permutation holds a few copies of everybody's weights, and a number for each condition.
    n_people = int(number_people(labels).max()) + 1
    values_of_each = 8 * len(effect.levels) * n_people + len(labels.conditions)
    check_samples("n_permutations", question.n_permutations, values_of_each)

    # A difference in structure has no sign, and one in fit has two.
    test = replace(question.test, alternative="greater" if models is NO_MODELS else "two-sided")
    question = replace(question, test=test.on(blocks.points, question.adjacency))
    everybody = None
    if test.correction is not None:
        everybody = np.unique(labels.per_row(number_people(labels))[_has_data(stack)])

    trials = source.table and source.table.found
    n = question.n_permutations
    of_group = partial(
        _of_group, effect=effect, n_permutations=n, found=trials, everybody=everybody
    )
    settings = question.cited()
    if question.models is None:
        found = _of_structure(blocks, of_group, effect, question)
    else:
        found = _of_models(blocks, of_group, effect, question)
        settings["gaps"] = asked.gaps
    if question.models is None or test.correction not in (None, "fdr"):
        settings["n_permutations"] = question.n_permutations
    if test.correction is not None:
        found.attrs["correction"] = test.correction
    settings["random_state"] = blocks.analysis.options.seed
    found.attrs["method"] = blocks.analysis.measure.name

    counts: dict[str, Any] = {"n_rdms": len(used.members), "n_subjects": used.n_subjects}
    counts["of_test"] = question.test.facts
    return with_provenance(found, blocks, "contrast", settings, _of_people(effect), **counts)


def contrast_choices(table: TrialTable, question: Question, descriptor: str | None) -> xr.Dataset:
    """The result of `contrast` for models that are scored on triplets or rankings."""
    if question.test != UNCORRECTED or question.adjacency is not None:
        raise ValueError(
            "Choices have no time points or voxels to correct across. Leave correction= out."
        )
    labels = question.with_labels(table.with_labels(labels_of_trials(table.found.trials)))
    scored = score_choices(table.found, labels, question.models, descriptor)
    has_trials = scored.n_trials > 0
    effect, layout = question.find_effect(labels, None, has_trials)
    variables, notes = contrast_choice_fits(scored, layout)
    tell(notes)

    variables["n_subjects"] = np.broadcast_to(_n_subjects(layout, effect), len(effect.levels))
    found = xr.Dataset({name: (dims, variables[name]) for name, dims in OF_MODELS.items()})
    found = _labelled(found, effect, {MODEL: scored.models.names})
    found.attrs["method"] = CHOICE_ACCURACY
    found.encoding[PROVENANCE] = Provenance(
        "contrast",
        CHOICE_ACCURACY,
        {name: value for name, value in question.cited().items() if value is not None},
        scored.models.names,
        len(labels.conditions),
        n_rdms=len(layout.members),
        n_subjects=layout.n_subjects,
        n_trials=int(scored.n_trials[layout.members].sum()),
        are_rankings=table.found.are_rankings,
        subject_label="subject",
        model_origins=scored.models.origins,
        of_people=_of_people(effect),
    )
    return found
