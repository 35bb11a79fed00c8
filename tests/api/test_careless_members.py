"""`group_rdm` with members who answered at random or in reverse, or who have another view."""

import numpy as np
import pytest
from helpers import as_dataarray
from scipy.spatial.distance import pdist
from scipy.stats import zscore

import rsa_complete as rc
from rsa_complete.learners.group.alignment import align
from rsa_complete.learners.group.trust import align_by_trust, member_trust

N = 20
IGNORED = "almost no weight"


def views(n_views, rng):
    """RDMs of N conditions that are exactly uncorrelated, with an SD of one."""
    rdms = zscore([pdist(rng.normal(size=(N, 3))) for _ in range(n_views)], axis=1)
    axes, factors = np.linalg.qr(rdms.T)
    return zscore((axes * np.sign(np.diag(factors))).T, axis=1)


def people(patterns, rng, noise=0.5, share=0.4):
    values = 8 + np.array(patterns) + noise * rng.normal(size=np.shape(patterns))
    return np.where(rng.random(values.shape) < share, values, np.nan)


def with_careless(share=0.4):
    """The truth, and 12 members: the first answers at random, and the next two in reverse."""
    rng = np.random.default_rng(0)
    (truth,) = views(1, rng)
    patterns = [rng.permutation(truth), -truth, -truth, *[truth] * 9]
    return truth, people(patterns, rng, share=share)


def trust_of(rows):
    return member_trust(align(rows).to_common(rows))


def error(found, truth):
    return np.sqrt(np.mean((found - 8 - truth) ** 2))


@pytest.mark.parametrize("share", [0.4, 1])
def test_careless_members_are_named_and_do_no_harm(share):
    truth, rows = with_careless(share)
    with pytest.warns(rc.CompletionWarning, match=r"3 RDMs .*\(rdm 0; rdm 1; rdm 2\).*screen"):
        found = rc.group_rdm(rows)
    without = error(rc.group_rdm(rows[3:]), truth)
    assert error(found, truth) < 1.1 * without
    assert error(rc.group_rdm(rows, robust=False), truth) > 1.25 * without


def test_the_plain_mean_counts_everyone_alike():
    rows = zscore(with_careless(share=1)[1], axis=1)
    found = rc.group_rdm(8 + rows, method="mean")
    assert np.corrcoef(found, rows.mean(axis=0))[0, 1] > 0.9999


def test_the_warning_names_the_member_within_its_own_group():
    _, rows = with_careless()
    array = as_dataarray(rows[[3, 4, 5, 6, 7, 8, 9, 1, 10, 11]])
    array = array.assign_coords(subject=list("abcdefghij"), lab=("subject", [1, 2] * 5))
    with pytest.warns(rc.CompletionWarning, match=r"1 RDM .*\(subject='h'\)"):
        array.rdm.group_rdm(by="lab")


def test_pairs_that_only_a_doubted_member_saw_are_still_estimated():
    _, rows = with_careless()
    rows[1:, : N - 1] = np.nan  # the first condition
    with pytest.warns(rc.CompletionWarning, match=IGNORED):
        assert np.isfinite(rc.group_rdm(rows)).all()


def test_one_answer_to_everything_is_careless():
    rows = with_careless()[1][2:]
    rows[0] = 0 * rows[0] + 8
    assert trust_of(rows)[0] < 0.2


def test_members_who_agree_are_pooled_as_without_the_search():
    rows = with_careless(share=1)[1][3:]
    np.testing.assert_array_equal(rc.group_rdm(rows), rc.group_rdm(rows, robust=False))


@pytest.mark.parametrize("n_members", [3, 8, 40])
@pytest.mark.parametrize("noise", [1, 4, 100])
def test_noise_that_all_have_alike_singles_nobody_out(n_members, noise):
    rng = np.random.default_rng(n_members)
    trust = trust_of(people([*views(1, rng)] * n_members, rng, noise))
    assert trust.min() > 0.1 and trust.mean() > 0.85


def test_a_minority_that_agrees_with_itself_keeps_its_weight():
    rng = np.random.default_rng(0)
    most, few = views(2, rng)
    assert trust_of(people([most] * 17 + [few] * 3, rng, share=1)).min() > 0.9
    assert trust_of(people([most] * 19 + [few], rng, share=1))[-1] < 0.1


def test_of_two_who_disagree_neither_is_doubted():
    assert trust_of(with_careless()[1][2:4]).tolist() == [1, 1]


def test_a_member_with_conditions_of_its_own_is_not_doubted():
    rng = np.random.default_rng(0)
    rows = people([*views(1, rng)] * 8, rng, share=1)
    first, second = np.triu_indices(N, 1)
    rows[0, first < 9] = np.nan
    rows[1:, second > 10] = np.nan  # which leaves one pair in common
    assert trust_of(rows)[0] > 0.8


def test_robust_is_true_or_false():
    with pytest.raises(ValueError, match="robust must be True or False, not 'no'"):
        rc.group_rdm(with_careless()[1], robust="no")


def test_the_doubted_do_not_blur_the_scales_of_the_others():
    _, rows = with_careless()
    trust = np.where(np.arange(len(rows)) < 3, 0.01, 1)
    found = align_by_trust(rows, align(rows), trust)
    np.testing.assert_allclose(np.array(found)[:, 3:], align(rows[3:]))
