"""Advice is in the words of whoever called: flags on the command line, and names in Python."""

import numpy as np
import pytest

import rsa_complete as rc
from rsa_complete.cli import main
from rsa_complete.cli.messages import in_flags
from rsa_complete.core.threads import map_threads
from rsa_complete.errors import on_the_command_line, worded
from rsa_complete.evaluation import hide_pairs, simulate_rdm, simulate_study

STUDY = simulate_study(6, 12).drop_attrs()
SHAPE = simulate_rdm(12, 4).drop_attrs()


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    rc.write(SHAPE, "shape.csv")

    def command(line, data=STUDY, status=0):
        rc.write(data, "data.nc", overwrite=True)
        assert main(line.split()) == status
        return capsys.readouterr()

    return command


def test_options_are_spelled_as_flags():
    said = "Pass labels=False, symmetrize=True or items=[0, 1], value=2, but not descriptor=."
    assert in_flags(said) == (
        "Pass --no-labels, --symmetrize or --items 0 1 --value 2, but not descriptor=."
    )


def test_threads_know_who_is_calling():
    with on_the_command_line():
        assert map_threads(lambda _: worded("no", "yes"), [1, 2], 2) == ["yes", "yes"]
    assert worded("yes", "no") == "yes"


def test_an_option_without_a_flag_is_not_advised_and_labels_stay_labels(run):
    known = np.arange(12) > 0
    lacking = STUDY.copy(data=np.where(known[:, None] & known, STUDY, np.nan))
    said = run("fill data.nc -o filled.nc", lacking.rename(subject="layout")).err
    assert said.endswith("drop those conditions or RDMs.\n") and "(layout='s1':" in said
    with pytest.warns(rc.UnreachableWarning, match='RDMs, or pass unreachable="ignore"'):
        rc.complete(lacking)


def test_tests_are_named_by_their_flags(run):
    line = "compare data.nc --models shape.csv --gaps ignore --test permutations --n-samples 20"
    said = run(line, hide_pairs(STUDY[:3], 0.75)).err
    assert "--test subjects" in said and "eval_" not in said
    assert "use --test permutations or --test conditions" in run("check data.nc", SHAPE).out
    assert "use permutation_test or" in " ".join(str(rc.inference.describe(SHAPE)).split())
