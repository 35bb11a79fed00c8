"""Each person's trials in their order, with catch trials and repeats among them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..core.arrays import Indices
from ..core.options import check_count
from ..core.pairs import check_room
from ..trials.plans import KIND, KINDS, SUBJECT, TRIAL


class Session(NamedTuple):
    """What everybody gets."""

    n_trials: int
    n_catch: int
    n_repeats: int
    is_anchored: bool = False  # the first item of a trial then keeps its place

    def check(self, name: str, n_subjects: int) -> None:
        """Refuse numbers that make no session. ``name`` is what the user calls ``n_trials``."""
        check_count(name, self.n_trials)
        check_count("n_subjects", n_subjects)
        check_count("n_catch", self.n_catch, least=0)
        check_count("n_repeats", self.n_repeats, least=0)
        if self.n_repeats > self.n_trials:
            raise ValueError(
                f"A trial is repeated once at most, so n_repeats={self.n_repeats:,} is too many "
                f"for {name}={self.n_trials:,}. Ask for fewer."
            )
        length = self.n_trials + self.n_catch + self.n_repeats
        check_room("n_subjects", n_subjects, (n_subjects, length, 3))


def _catch_trials(
    shape: tuple[int, int, int], n_conditions: int, is_anchored: bool, rng: np.random.Generator
) -> Indices:
    """Trials that show an item twice. The other item of a triplet takes each place in turn."""
    n_subjects, n_catch, n_items = shape
    twins = rng.integers(n_conditions, size=(n_subjects, n_catch, 1))
    if n_items == 2:
        return np.tile(twins, 2)
    others = (twins + rng.integers(1, n_conditions, size=twins.shape)) % n_conditions
    turns = np.arange(n_catch) + rng.integers(6, size=(n_subjects, 1))
    places = 1 + turns % 2 if is_anchored else turns % 3
    places = rng.permuted(places, axis=1)
    return np.where(places[..., None] == np.arange(3), others, twins)


def _repeats(
    trials: Indices, session: Session, rng: np.random.Generator
) -> tuple[Indices, Indices]:
    """Some early trials with their items in other places, and the numbers of those trials.

    Someone who always presses the same key then does not seem to be consistent.
    """
    n_early = max(session.n_trials // 2, session.n_repeats)
    early = np.tile(np.arange(n_early), (len(trials), 1))
    originals = rng.permuted(early, axis=1)[:, : session.n_repeats]
    repeats = np.take_along_axis(trials, originals[..., None], axis=1)
    first = int(session.is_anchored)
    repeats[..., first:] = np.roll(repeats[..., first:], 1, axis=2)
    return repeats, originals


def as_plan(
    trials: Indices,
    session: Session,
    labels: list[Any],
    columns: Sequence[str],
    rng: np.random.Generator,
) -> pd.DataFrame:
    """The table of the ``trials`` ``(n_subjects, n_trials, n_items)``, which are in their order."""
    from .positions import balance_positions  # it loads the compiler

    n_subjects, n_trials, n_items = trials.shape
    first = int(session.is_anchored)
    options = balance_positions(trials[..., first:], rng)
    trials = np.concatenate([trials[..., :first], options], axis=2)

    # A repeat comes half a session after its original. Each equal stretch has one catch trial.
    repeats, originals = _repeats(trials, session, rng)
    shape = n_subjects, session.n_catch, n_items
    catch_trials = _catch_trials(shape, len(labels), session.is_anchored, rng)
    stretches = np.arange(session.n_catch) + rng.random(shape[:2])
    moments = [
        np.tile(np.arange(n_trials), (n_subjects, 1)),
        stretches * n_trials / max(session.n_catch, 1),
        originals + n_trials / 2,
    ]
    order = np.argsort(np.hstack(moments), axis=1, kind="stable")

    items = np.take_along_axis(np.hstack([trials, catch_trials, repeats]), order[..., None], axis=1)
    kinds = np.repeat(np.array(KINDS, dtype=object), [own.shape[1] for own in moments])
    subjects, numbers = 1 + np.indices(order.shape).reshape(2, -1)
    names = pd.Index(labels, tupleize_cols=False)
    shown = {name: names[items[..., place].ravel()] for place, name in enumerate(columns)}
    return pd.DataFrame({SUBJECT: subjects, TRIAL: numbers, **shown, KIND: kinds[order.ravel()]})
