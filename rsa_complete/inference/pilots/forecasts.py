"""From a pilot of pairs or of choices to the effects and the variances of planned studies."""

from __future__ import annotations

from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from ...core.arrays import Counts, Values
from ...core.inputs import OneModel
from ...core.threads import portion
from ...errors import show_some
from ..measures.models import Models
from ..study.choices import ScoredChoices
from ..study.study import Study
from .choices import summarise_choices, variances_if_planned
from .dealing import variances_if_dealt
from .pilot import Pilot, summarise_pilot
from .thinning import sampling_variance

Design: TypeAlias = Literal["random", "planned"]


def _find_rival(models: Models, against: OneModel | str | None) -> int | None:
    """The place among the models of the one that the others are tested against."""
    names, entries = models.names, models.entry_of
    if against is None:
        return None
    if not isinstance(against, str):
        if entries.count(entries[-1]) > 1:
            raise ValueError("against= holds several RDMs. Pass one, or the name of a model.")
        return len(names) - 1
    if names.count(against) != 1:
        raise ValueError(
            f"against={against!r} must name one of the models: {show_some(names, 10)}."
        )
    if len(names) == 1:
        raise ValueError(f"{against!r} is the only model. Add one to test against it.")
    return names.index(against)


class Effects(NamedTuple):
    """What is to be found: each model's fit, or its difference from that of a rival."""

    names: list[str]
    contrasts: Values  # (k, n_models): each row weighs the models' fits into one effect
    rival: str | None

    @classmethod
    def of(cls, models: Models, against: OneModel | str | None) -> Effects:
        """Those that the user asked for."""
        names, contrasts = list(models.names), np.eye(len(models.names))
        rival = _find_rival(models, against)
        if rival is None:
            return cls(names, contrasts, None)
        name = names.pop(rival)
        return cls(names, np.delete(contrasts - contrasts[rival], rival, axis=0), name)


class Forecast(NamedTuple):
    """What a pilot says about the planned studies."""

    effects: Effects
    pilot: Pilot
    sampling: Values  # (len(n_subjects), len(n_pairs), k), as for `power_grid`
    of_mean: Values


def of_pairs(
    study: Study, effects: Effects, n_subjects: Counts, n_pairs: Counts, design: Design
) -> Forecast:
    """The forecast from a pilot's RDMs."""
    with portion(0.1):
        pilot = summarise_pilot(study, effects.contrasts)
    is_dealt = design == "planned"
    with portion(0.9):
        sampling = sampling_variance(study, pilot, effects.contrasts, n_subjects, n_pairs, is_dealt)
    if not is_dealt:
        return Forecast(effects, pilot, sampling, sampling)
    return Forecast(
        effects, pilot, *variances_if_dealt(study, pilot, sampling, n_subjects, n_pairs)
    )


def of_choices(
    scored: ScoredChoices, effects: Effects, n_subjects: Counts, n_trials: Counts, design: Design
) -> Forecast:
    """The forecast from a pilot's triplets or rankings."""
    pilot, parts = summarise_choices(scored, effects.contrasts)
    if design == "planned":
        return Forecast(effects, pilot, *variances_if_planned(scored, parts, n_subjects, n_trials))
    sampling = np.tile(parts.total / n_trials[:, None], (len(n_subjects), 1, 1))
    return Forecast(effects, pilot, sampling, sampling)
