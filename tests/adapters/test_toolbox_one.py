"""What rsatoolbox has from version 1.0 on."""

import numpy as np
import pytest
from rsatoolbox import rdm
from rsatoolbox.data import Dataset

import rsa_complete as rc

pytestmark = pytest.mark.skipif(not hasattr(rdm, "calc_rkm"), reason="needs rsatoolbox 1.0")
PATTERNS = np.random.default_rng(0).normal(size=(4, 8, 20))
DATA = [Dataset(own, obs_descriptors={"stim": list("abcdefgh")}) for own in PATTERNS]


def test_kernel_matrices_are_refused_with_the_way_out():
    kernels = rdm.calc_rkm(DATA[0], descriptor="stim")
    for given in (kernels, [kernels, kernels]):
        with pytest.raises(TypeError, match=r"to_rdms\(\)"):
            rc.complete(given)
    assert rc.complete(kernels.to_rdms()).n_cond == 8


def test_framed_rdms_are_told_of_where_the_fits_differ():
    framed = rdm.calc_rdm([own.frame("stim") for own in DATA], descriptor="stim")
    with pytest.warns(rc.CompletionWarning, match="framed"):
        rc.inference.compare(framed, framed[0], method="cosine_cov")
    fits = rc.inference.compare(framed, framed[0], method="cosine")
    np.testing.assert_allclose(fits.values.ravel(), rdm.compare(framed, framed[0]).ravel())
