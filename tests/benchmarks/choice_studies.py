"""Triplet studies in which each model's score in the population is known exactly."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd
from scipy.spatial.distance import pdist, squareform
from scipy.special import softmax

ITEMS = ("a", "b", "c")
N_PEOPLE = 40  # in the population, from which subjects are drawn with replacement


@dataclass(frozen=True)
class ChoiceDesign:
    n_subjects: int = 12
    n_trials: tuple[int, ...] = (100,)  # the subjects take turns
    n_lists: int | None = None  # of triplets; without any, each subject has their own
    n_catch: int = 0  # triplets that everyone answers five times
    n_sessions: int = 1
    n_items: int = 20
    anchored: bool = False


def _options(squares, triplets, anchored):
    """The distances ``(..., n_triplets, n_options)`` of the pairs that leave out c, b and a."""
    a, b, c = triplets.T
    return np.stack(
        [squares[..., a, b], squares[..., a, c], squares[..., b, c]][: 3 - anchored], -1
    )


def choice_study(design, seed, trial_seed=None):
    """The table, the arguments that read it, two models, and their scores in the population.

    With a ``trial_seed``, the population and the models stay, and the study is drawn anew.
    """
    rng, n = np.random.default_rng(seed), design.n_items
    points = rng.normal(size=(n, 4))
    people = points * rng.lognormal(0, 0.2, (N_PEOPLE, 1, 4))
    people = np.array([squareform(pdist(own + 0.3 * rng.normal(size=own.shape))) for own in people])
    models = {
        "part": squareform(pdist(points[:, :2])),
        "other": squareform(pdist(rng.random((n, 2)))),
    }

    every = np.array(list(combinations(range(n), 3)))
    if design.anchored:
        every = np.concatenate([np.roll(every, shift, axis=1) for shift in range(3)])
    chances = softmax(-2 * _options(people, every, design.anchored), axis=-1)
    true = []
    for model in models.values():
        predicted = _options(model, every, design.anchored).argmin(axis=1)
        true.append(chances[:, np.arange(len(every)), predicted].mean() - 1 / chances.shape[-1])

    if trial_seed is not None:
        rng = np.random.default_rng([seed, trial_seed])
    lists = [rng.permutation(len(every)) for _ in range(design.n_lists or design.n_subjects)]
    catch = np.tile(rng.permutation(len(every))[: design.n_catch], 5)
    tables = []
    for subject, person in enumerate(rng.integers(N_PEOPLE, size=design.n_subjects)):
        n_trials = design.n_trials[subject % len(design.n_trials)]
        asked = np.tile([*lists[subject % len(lists)][:n_trials], *catch], design.n_sessions)
        noisy = np.log(chances[person, asked]) + rng.gumbel(size=chances[person, asked].shape)
        left_out = 2 - noisy.argmax(axis=1)
        answer = every[asked, 3 - left_out if design.anchored else left_out]
        session = np.arange(len(asked)) * design.n_sessions // len(asked)
        table = pd.DataFrame(every[asked], columns=ITEMS)
        tables.append(table.assign(answer=answer, subject=subject, session=session))

    options = {"items": ITEMS, "choice": "answer", "choice_as": "item", "subject": "subject"}
    options |= {"conditions": range(n), "anchor": "a" if design.anchored else None}
    return pd.concat(tables, ignore_index=True), options, models, np.array(true)
