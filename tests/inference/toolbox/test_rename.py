"""A script for rsatoolbox needs only ``rc.inference`` in place of ``rsatoolbox.inference``."""

import subprocess
import sys

import pytest
import rsatoolbox
from helpers import as_rdms, study

from rsa_complete import inference

TRUTH, PARTIAL = study(6, 12, 0.3)
THEIRS = [name for name, own in vars(rsatoolbox.inference).items() if callable(own)]


@pytest.mark.parametrize("name", THEIRS)
def test_each_of_its_names_is_here_or_the_error_says_what_to_call(name):
    if name.endswith("noise_ceiling"):
        with pytest.raises(AttributeError, match=r"Use .*inference\.(noise_ceiling|crossval)"):
            getattr(inference, name)
    else:
        assert callable(getattr(inference, name)) and name in dir(inference)


def test_the_sets_can_be_made_and_used_under_our_name():
    data = as_rdms(PARTIAL)
    sets = inference.sets_k_fold(data, k_pattern=2, k_rdm=2)
    result = inference.crossval(TRUTH.mean(axis=0), data, *sets, method="corr", gaps="quick")
    assert result.get_means()[0] > 0.5


def test_rsatoolbox_is_imported_only_when_it_is_needed():
    code = "import sys, rsa_complete.inference; print('rsatoolbox' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
