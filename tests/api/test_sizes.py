"""An absurd size is refused by its name, and one that is merely large is not."""

import numpy as np
import pytest
from helpers import study

import rsa_complete as rc
from rsa_complete import evaluation

TRUTH, PARTIAL = study(3, 12)

CALLS = {
    "embed n_dims": lambda size: rc.embed(TRUTH, size),
    "sample n": lambda size: rc.estimate(PARTIAL, "geometric").sample(size),
    "pool n": lambda size: rc.estimate(PARTIAL, "geometric").pool(np.mean, size),
    "plan_pairs n_subjects": lambda size: rc.plan_pairs(12, 20, size),
    "collected n_subjects": lambda size: rc.plan_pairs(12, 2, size, collected=PARTIAL),
    "accuracy_curve repeats": lambda size: evaluation.accuracy_curve(TRUTH, repeats=size),
    "simulate_rdm n_dims": lambda size: evaluation.simulate_rdm(12, size),
    "simulate_study n_dims": lambda size: evaluation.simulate_study(3, 12, n_dims=size),
    "simulate_study n_subjects": lambda size: evaluation.simulate_study(size, 12),
    "simulate_study n_sessions": lambda size: evaluation.simulate_study(3, 12, n_sessions=size),
    "simulate_triplets n_trials": lambda size: evaluation.simulate_triplets(TRUTH, size),
}


# Beyond the addresses of any machine, and beyond a 64-bit integer.
@pytest.mark.parametrize("size", [np.int64(10**17), 10**20])
@pytest.mark.parametrize("call", CALLS)
def test_an_absurd_size_is_named(call, size):
    option = call.split()[1]
    with pytest.raises(ValueError, match=rf"^{option}=.*smaller {option}\b"):
        CALLS[call](size)


def test_a_map_with_a_million_axes_is_refused_by_the_size_of_its_covariances():
    with pytest.raises(ValueError, match="smaller n_dims"):
        rc.embed(TRUTH, 10**6)


def test_a_map_may_have_far_more_axes_than_conditions():
    assert rc.embed([3.0, 4.0, 5.0], 60).shape == (3, 60)
