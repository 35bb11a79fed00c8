"""Simulated people whose groups are known to differ, or not to."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.spatial.distance import pdist, squareform
from scipy.stats import zscore


def geometry(n, rng, n_dims=4):
    return rng.normal(size=(n, n_dims)) * np.linspace(1.3, 0.7, n_dims)


def rdms_of(points, n_people, rng, individuality=0.3, noise=0.6):
    """Condensed RDMs of people who each see the points a little differently."""
    own = np.array(
        [pdist(points + individuality * rng.normal(size=points.shape)) for _ in range(n_people)]
    )
    return own + noise * own.std() * rng.normal(size=own.shape)


def thinned(values, share_kept, rng):
    return np.where(rng.random(values.shape) < share_kept, values, np.nan)


def labelled(values, second="task", **labels):
    """With the dims subject, any second one, and pair; ``labels`` describe the subjects."""
    dims = ("subject", second, "pair") if values.ndim == 3 else ("subject", "pair")
    coords = {"subject": np.arange(len(values))} | {n: ("subject", v) for n, v in labels.items()}
    return xr.DataArray(values, coords, dims)


def two_groups(rng, n=16, sizes=(10, 10), change=None, **options):
    """The complete RDMs, their group labels, and the first group's points."""
    points = geometry(n, rng)
    other = points if change is None else change(points.copy())
    parts = [
        rdms_of(own, size, rng, **options) for own, size in zip((points, other), sizes, strict=True)
    ]
    return np.vstack(parts), np.repeat(["a", "b"], sizes), points


def moved(points):
    """The first two conditions change places with points on the far side."""
    points[:2] = -points[:2] + [2, 0, 0, 0]
    return points


def stretched(points, factor=1.8):
    points[:, 1] *= factor
    return points


def at_a_ceiling(seed, change=None, noise=0.3):
    """Careful raters, of whom one group gives the top rating to 40% of the pairs."""
    rng = np.random.default_rng(seed)
    values, group, _ = two_groups(rng, 30, (15, 15), change, individuality=noise / 3, noise=noise)
    is_b = (group == "b")[:, None]
    values = np.where(is_b, np.minimum(values, np.quantile(values, 0.6)), values)
    return labelled(thinned(values, 0.6, rng), group=group)


def ratings_of_categories(seed, shift, clarity=1.0):
    """Ratings from 1 to 7 of four categories, and their model. Group b's are shifted."""
    rng = np.random.default_rng(seed)
    category, is_b = np.arange(16) // 4, np.arange(40)[:, None] >= 20
    centres, own = rng.normal(size=(4, 4))[category], rng.normal(0, 0.6, (16, 4))
    seen = np.where(is_b, zscore(pdist(clarity * centres + own)), zscore(pdist(centres + own)))
    ratings = 4 + shift * is_b + 1.4 * (seen + rng.normal(0, 0.5, seen.shape))
    data = labelled(ratings.round().clip(1, 7), group=np.repeat(["a", "b"], 20))
    return data, {"category": 1.0 * (pdist(category[:, None]) > 0)}


def sorts(n_piles, change=None, seed=0):
    """People cut their own tree of 24 items into so many piles. The second half is group b."""
    rng = np.random.default_rng(seed)
    points, half = geometry(24, rng), len(n_piles) // 2
    other = points if change is None else change(points.copy())
    rdms = []
    for person, count in enumerate(n_piles):
        own = (points if person < half else other) + 0.3 * rng.normal(size=points.shape)
        pile = fcluster(linkage(own, "ward"), count, "maxclust")
        rdms.append(pdist(pile[:, None], "hamming"))
    return labelled(np.array(rdms), group=np.repeat(["a", "b"], half))


def triplets_of(rdms, rng, n_trials, lists=None, lapses=0.0):
    """Odd-one-out trials. People with the same number in ``lists`` get the same triplets."""
    n = len(squareform(rdms[0]))
    lists = np.arange(len(rdms)) if lists is None else lists
    asked = {own: rng.random((n_trials, n)).argsort(axis=1)[:, :3] for own in np.unique(lists)}
    tables = []
    for person, (rdm, lapse) in enumerate(
        zip(rdms, np.broadcast_to(lapses, len(rdms)), strict=True)
    ):
        shown, square = asked[lists[person]], squareform(rdm / rdm.std())
        opposite = square[shown[:, [1, 0, 0]], shown[:, [2, 2, 1]]]
        odd = np.argmin(opposite - 0.4 * rng.gumbel(size=opposite.shape), axis=1)
        odd = np.where(rng.random(n_trials) < lapse, rng.integers(3, size=n_trials), odd)
        table = pd.DataFrame(shown, columns=["a", "b", "c"])
        tables.append(table.assign(odd=shown[np.arange(n_trials), odd], subject=person))
    return pd.concat(tables, ignore_index=True)


TRIPLETS = {"items": ("a", "b", "c"), "choice": "odd", "choice_as": "item", "subject": "subject"}
