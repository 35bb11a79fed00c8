"""Models that were saved as TRUE and FALSE."""

import numpy as np
import pandas as pd
import pytest
from helpers import NAN, assert_same, upper

import rsa_complete as rc

NAMES = list("abcde")
KINDS = np.array([0, 0, 1, 1, 0])
DIFFERS = KINDS[:, None] != KINDS


def save(table, path, **options):
    (table.to_excel if path.suffix == ".xlsx" else table.to_csv)(path, **options)
    return path


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
@pytest.mark.parametrize("names", [None, NAMES, range(5), ["True", "False", "x", "y", "z"]])
@pytest.mark.parametrize("shown", [np.ones((5, 5)), np.tri(5), np.tri(5).T], ids=list("slu"))
def test_a_matrix_with_a_gap(tmp_path, suffix, names, shown):
    table = pd.DataFrame(DIFFERS, names, names, dtype=object).where(shown > 0)
    table.iloc[1, 3] = table.iloc[3, 1] = "NA"
    is_labelled = names is not None
    found = rc.read(save(table, tmp_path / f"m{suffix}", index=is_labelled, header=is_labelled))
    expected = DIFFERS.astype(float)
    expected[1, 3] = expected[3, 1] = NAN
    assert_same(found.values, expected)
    assert found["condition_a"].values.tolist() == list(names or range(5))


@pytest.mark.parametrize("mark", [",", " ", "\n"])
@pytest.mark.parametrize("words", [("TRUE", "FALSE"), ("true", "false")])
def test_one_vector(tmp_path, mark, words):
    (tmp_path / "m.txt").write_text(mark.join(np.where(upper(DIFFERS), *words)))
    assert_same(rc.read(tmp_path / "m.txt").values, 1.0 * DIFFERS)


@pytest.mark.parametrize("header", [False, True])
def test_a_model_a_row(tmp_path, header):
    models = np.array([upper(DIFFERS), ~upper(DIFFERS)])
    path = save(pd.DataFrame(models, ["kind", "other"]), tmp_path / "m.csv", header=header)
    found = rc.read(path, layout="condensed")
    assert_same(upper(found), 1.0 * models)
    assert found["subject"].values.tolist() == ["kind", "other"]


def test_a_true_diagonal_is_a_similarity(tmp_path):
    path = save(pd.DataFrame(~DIFFERS, NAMES, NAMES), tmp_path / "m.csv")
    assert_same(rc.read(path).values, 1.0 - DIFFERS)
    assert_same(rc.read(path, similarity_max=1).values, 1.0 * DIFFERS)


def test_labels_among_numbers_stay_labels(tmp_path):
    (tmp_path / "m.csv").write_text(",True,False\nTrue,0,2\nFalse,2,0\n")
    assert rc.read(tmp_path / "m.csv")["condition_a"].values.tolist() == ["True", "False"]


def test_a_stray_word_among_numbers_is_refused(tmp_path):
    (tmp_path / "m.csv").write_text(",a,b,c\na,0,2,3\nb,2,0,TRUE\nc,3,TRUE,0\n")
    with pytest.raises(ValueError, match="'TRUE' in line 3"):
        rc.read(tmp_path / "m.csv")


@pytest.mark.parametrize("form", ["{} deg", "face {}"])
def test_row_labels_with_spaces_and_numbers(tmp_path, form):
    names = [form.format(45 * step) for step in range(5)]
    path = save(pd.DataFrame(DIFFERS, names), tmp_path / "m.tsv", sep="\t", header=False)
    assert rc.read(path)["condition_a"].values.tolist() == names
