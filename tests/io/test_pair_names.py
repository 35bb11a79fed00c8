"""The ways to join two names into the name of a pair."""

import numpy as np
import pandas as pd
import pytest
from helpers import assert_same, upper

import rsa_complete as rc

TRUTH = np.random.default_rng(0).random((4, 10)).round(3)
FIRST, SECOND = np.triu_indices(5, 1)


@pytest.mark.parametrize("form", ["c{}.c{}", "c{}, c{}", "c{}.vs.c{}", "X{}.{}"])
@pytest.mark.parametrize("dims", [0, 1])
def test_joined_names_order_the_pairs(tmp_path, form, dims):
    names = [form.format(b, a) for a, b in zip(FIRST, SECOND, strict=True)]
    table = pd.DataFrame(TRUTH, list("wxyz"), names).iloc[:, np.lexsort((FIRST, SECOND))]
    (table if dims else table.T).to_csv(tmp_path / "a.csv")
    assert_same(upper(rc.read(tmp_path / "a.csv", dims=dims)), TRUTH)


def test_numbers_name_no_pairs(tmp_path):
    values = [1.2, 1.3, 2.3, 1.4, 2.4, 3.4]
    pd.DataFrame({"ann": values, "bob": TRUTH[0, :6]}).to_csv(tmp_path / "a.csv", index=False)
    assert_same(upper(rc.read(tmp_path / "a.csv", dims=0)), [values, TRUTH[0, :6]])
