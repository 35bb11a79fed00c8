"""The floors and ceilings of people's ratings, against values that can be counted by hand."""

import numpy as np
from people_studies import ratings_of_categories

import rsa_complete as rc
from rsa_complete.inference.people import doubts


def test_the_shares_at_the_ends_leave_out_one_lowest_and_one_highest_value():
    at_a_floor = [1, 1, 1, 1, 3, 4, 5, 5, 7, 7]
    with_gaps = [0, 10, 50, 60, 100, *[np.nan] * 5]  # 10 is near enough to the floor
    shares = doubts._shares_at_ends(np.array([at_a_floor, with_gaps]))
    np.testing.assert_allclose(shares, [[3 / 10, 1 / 10], [1 / 5, 0]])


def test_on_one_scale_everybody_has_the_same_percentiles_in_their_own_order(monkeypatch):
    studies = []
    monkeypatch.setattr(
        "rsa_complete.inference.people.contrasting.of_scales",
        lambda group, *_: studies.append(group) or [],
    )
    data, models = ratings_of_categories(0, shift=-2)
    rc.inference.contrast(data, "group", models=models, dims="pair")

    rows = doubts._on_one_scale(studies[0], at_floor=0.4, at_ceiling=0.1).rows
    expected = np.clip((np.arange(120) + 0.5) / 120, 0.4, 0.9)
    for ratings, percentiles in zip(data.values, rows, strict=True):
        by_rating = np.lexsort((percentiles, ratings))
        np.testing.assert_allclose(percentiles[by_rating], expected)
