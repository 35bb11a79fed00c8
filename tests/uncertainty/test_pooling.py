import numpy as np
import pytest
from helpers import study
from scipy import stats

import rsa_complete as rc

TRUTH, PARTIAL = study(5, 14)


@pytest.fixture(scope="module")
def result():
    return rc.estimate(PARTIAL, "geometric")


def means(rdms):
    return rdms.mean(axis=1)


def test_rubins_rules_by_hand(result):
    answers = iter([(1.0, 0.5), (2.0, 1.0), (3.0, 1.5)])
    pooled = result.pool(lambda _: next(answers), n=3, within="returned")
    total = 1 + 4 / 3
    dof = 2 * (1 + 3 / 4) ** 2
    assert (pooled.estimate, pooled.within, pooled.between) == (2, 1, 1)
    assert (pooled.standard_error, pooled.dof) == pytest.approx((total**0.5, dof))
    assert pooled.interval == pytest.approx(stats.t.interval(0.95, dof, 2, total**0.5))
    assert pooled.missing_information == pytest.approx((4 / 3 + 2 / (dof + 3)) / total)
    assert "the statistic returned" in repr(pooled)


def test_without_gaps_it_is_a_t_test():
    pooled = rc.estimate(TRUTH).pool(means, n=3, within="subjects")
    test = stats.ttest_1samp(means(TRUTH), 0)
    assert pooled.interval == pytest.approx(tuple(test.confidence_interval()))
    assert pooled.p_value == pytest.approx(test.pvalue)
    assert pooled.missing_information == pytest.approx(0, abs=1e-9)


def test_several_statistics_at_once(result):
    pooled = result.pool(lambda rdms: np.c_[means(rdms), rdms.std(axis=1)], within="subjects")
    assert pooled.values.shape == (20, 2)
    assert pooled.estimate[0] == pytest.approx(result.pool(means, within="subjects").estimate)
    assert ((pooled.missing_information > 0) & (pooled.missing_information < 1)).all()


def test_a_statistic_without_a_variance_is_warned_of(result):
    with pytest.warns(rc.CompletionWarning, match="the filling alone"):
        assert result.pool(np.mean, n=3).within == 0


@pytest.mark.parametrize(
    ("statistic", "options", "message"),
    [
        (np.mean, {"n": 1}, "at least 2"),
        (np.mean, {"level": 95}, "between 0 and 1"),
        (np.mean, {"within": "subjects"}, "one value per subject"),
        (np.mean, {"within": "returned"}, r"\(estimate, variance\)"),
        (lambda rdms: (1, -1), {}, "cannot be negative"),
        (lambda rdms: stats.ttest_1samp(means(rdms), 0), {}, "p-values cannot be pooled"),
    ],
)
def test_bad_statistics(result, statistic, options, message):
    with pytest.raises(ValueError, match=message):
        result.pool(statistic, **options)


def test_the_barnard_rubin_term_in_a_worked_example(result):
    # The gaps add 4/3 to a variance of 1, a share of 4/7. With 9 degrees of freedom to begin with:
    old = 2 / (4 / 7) ** 2  # 6.125
    observed = 10 / 12 * 9 * (1 - 4 / 7)  # 3.214
    answers = iter([(1.0, 0.5), (2.0, 1.0), (3.0, 1.5)])
    pooled = result.pool(lambda _: next(answers), n=3, within="returned", dof=9)
    assert pooled.dof == pytest.approx(old * observed / (old + observed))
    assert pooled.dof == pytest.approx(2.108, abs=1e-3)


def test_two_values_are_not_silently_an_estimate_and_its_variance(result):
    with pytest.warns(rc.CompletionWarning, match="within='returned'.*noise ceilings"):
        assert result.pool(lambda rdms: (0.5, 0.7), n=3).within == pytest.approx(0.7)


def test_level_and_seed_change_the_interval(result):
    wide, narrow = (result.pool(means, within="subjects", level=own) for own in (0.95, 0.5))
    expected = stats.t.interval(0.5, wide.dof, wide.estimate, wide.standard_error)
    assert narrow.interval == pytest.approx(expected) and narrow.level == 0.5
    assert narrow.p_value == pytest.approx(
        2 * stats.t.sf(wide.estimate / wide.standard_error, wide.dof)
    )
    assert result.pool(means, within="subjects", random_state=1).between != wide.between


def test_without_a_variance_of_its_own_all_the_information_is_missing(result):
    answers = iter([1.0, 2.0, 3.0])
    pooled = result.pool(lambda _: next(answers), n=3, within="none")
    assert (pooled.dof, pooled.missing_information) == pytest.approx((2, 1))
    assert repr(pooled) == (
        "Pooled over 3 draws: 2 (SE 1.155)\n"
        "  95% interval: -2.968 to 6.968\n"
        "  missing information: 1\n"
        "  within-draw variance: none, so the interval reflects the filling alone"
    )
