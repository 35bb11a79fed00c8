import inspect
import pickle

import numpy as np
import pytest
import xarray as xr
from helpers import as_dataarray, as_rdms, study

import rsa_complete as rc

PARTIAL = study()[1]


def test_a_variable_named_rdm_works_as_before():
    dataset = xr.Dataset({"rdm": as_dataarray(PARTIAL)})
    own = dataset["rdm"]
    assert isinstance(dataset.rdm, xr.DataArray) and dataset.rdm.identical(own)
    for use in (lambda a: a + 1, np.sqrt, lambda a: a.sel(subject="s1"), lambda a: a[0].mean()):
        xr.testing.assert_identical(use(dataset.rdm), use(own))
    xr.testing.assert_identical(pickle.loads(pickle.dumps(dataset.rdm)), own)
    xr.testing.assert_identical(rc.complete(dataset.rdm), rc.complete(own))
    dataset["rdm"] = 2 * own
    assert dataset.rdm.max() == 2 * own.max()


def test_the_methods_still_apply_to_the_whole():
    dataset = xr.Dataset({"rdm": as_dataarray(PARTIAL)})
    xr.testing.assert_identical(dataset.rdm.complete(), rc.complete(dataset))
    array = rc.to_xarray(as_rdms(PARTIAL))
    assert array.rdm.values.tolist() == [0, 1, 2]
    xr.testing.assert_identical(array.rdm.complete(), rc.complete(array))


@pytest.mark.parametrize("name", ["complete", "complete_group", "estimate", "to_rdms"])
def test_the_options_are_spelled_out(name):
    ours = inspect.signature(getattr(as_dataarray(PARTIAL).rdm, name))
    assert list(ours.parameters) == list(inspect.signature(getattr(rc, name)).parameters)[1:]
