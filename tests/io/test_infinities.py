"""Fisher's z values in a text file."""

import numpy as np
import pandas as pd
import pytest
from helpers import NAN, assert_same, squares

import rsa_complete as rc

Z = squares(np.linspace(0.1, 0.7, 6)) + np.diag([np.inf, np.inf, 18.7, np.inf])


@pytest.mark.parametrize("names", [None, list("abcd")])
@pytest.mark.parametrize("shown", [np.ones((4, 4)), np.tri(4), np.tri(4).T], ids=list("slu"))
def test_an_infinite_diagonal_is_kept(tmp_path, names, shown):
    table = pd.DataFrame(np.where(shown, Z, NAN), names, names)
    table.to_csv(tmp_path / "z.csv", header=bool(names), index=bool(names))
    assert_same(rc.read(tmp_path / "z.csv").values, Z)


def test_infinity_beside_the_diagonal_is_refused(tmp_path):
    (tmp_path / "z.csv").write_text("0,1,2,3\ninf,0,4,5\n2,inf,0,6\n3,5,6,0\n")
    with pytest.raises(ValueError, match="outside the diagonal"):
        rc.read(tmp_path / "z.csv")
