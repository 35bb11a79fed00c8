"""Arrangements, rankings and sorts from files: Meadows, `read` and the command line."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import upper

import rsa_complete as rc
from rsa_complete.cli import main
from rsa_complete.evaluation import simulate_arrangements, simulate_rdm, simulate_study

TRUTH = simulate_rdm(8)
NAMES = list(TRUTH.condition_a.values[::-1])
PLACED = simulate_arrangements(simulate_study(2, 8, n_dims=2), [8, 5, 5, 4, 6], noise=0.05)
ONE = PLACED[PLACED.subject == 1]
SHOWN = np.random.default_rng(0).random((60, 10)).argsort(axis=1)[:, :4]
RANKED = pd.DataFrame([sorted(own, key=lambda i: abs(i - own[0])) for own in SHOWN])
RANKED.columns = ["query", "best", "left", "right"]
SORTED = PLACED[PLACED.trial == 1].assign(pile=lambda table: table.x > 0)


def meadows_task(table, name="arrange"):
    """Its stimuli stand in reverse, and it stores the true distances on a scale of its own."""
    trials = [
        {"positions": [{"id": f"id-{r.item}", "x": r.x, "y": r.y} for r in own.itertuples()]}
        for _, own in table.groupby("trial")
    ]
    return {
        "task": {"name": name, "task_type": "multiarrange"},
        "stimuli": [{"id": f"id-{item}", "name": f"{item}.png"} for item in NAMES],
        "trials": trials,
        "rdm": list(upper(TRUTH.values[::-1, ::-1]) / 50),
    }


@pytest.fixture
def save(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    PLACED.to_csv("placed.csv", index=False)
    RANKED.to_csv("ranked.csv", index=False)
    SORTED.to_csv("sorted.csv", index=False)

    def write(content, name="study.json"):
        (tmp_path / name).write_text(json.dumps(content))
        return name

    return write


def test_the_trials_of_meadows_give_the_rdm_that_it_stores(save):
    path = save(meadows_task(simulate_arrangements(TRUTH, [8, 4, 5], noise=0)))
    found, stored = rc.from_arrangements(path), rc.read(path).drop_vars("task")
    xr.testing.assert_allclose(found / found.max(), stored / stored.max(), atol=1e-4)


def test_a_meadows_study_has_its_participants(save):
    path = save({f"p{s}": {"tasks": [meadows_task(own)]} for s, own in PLACED.groupby("subject")})
    each = rc.from_arrangements(path, "item", ("x", "y"), trial="trial", subject="subject")
    assert list(each.subject) == ["p1", "p2"]
    np.testing.assert_allclose(
        each, rc.from_arrangements(PLACED, subject="subject", conditions=NAMES)
    )
    pooled = rc.from_arrangements(PLACED, trial=["subject", "trial"], conditions=NAMES)
    xr.testing.assert_allclose(rc.from_arrangements(path), pooled)


def test_several_meadows_files_and_an_unfinished_task(save):
    unfinished = meadows_task(PLACED[PLACED.subject == 2]) | {"rdm": []}
    unfinished["trials"].append({"positions": []})
    paths = [save(meadows_task(ONE), "a.json"), save(unfinished, "b.json")]
    each = rc.from_arrangements(paths, subject="file")
    np.testing.assert_allclose(
        each, rc.from_arrangements(PLACED, subject="subject", conditions=NAMES)
    )


def test_different_tasks_are_not_pooled_silently(save):
    path = save({"tasks": [meadows_task(ONE, "shape"), meadows_task(ONE[:8], "colour")]})
    with pytest.warns(rc.CompletionWarning, match="'shape', 'colour' were pooled"):
        rc.from_arrangements(path)
    apart = rc.from_arrangements(path, session="task")
    np.testing.assert_allclose(
        apart.sel(session="shape"), rc.from_arrangements(ONE, conditions=NAMES)
    )


def test_meadows_files_without_usable_trials(save):
    task = meadows_task(ONE)
    with pytest.raises(ValueError, match=r"study.json: .*holds no trials"):
        rc.fit_arrangements(save(task | {"trials": []}))
    task["trials"][0]["positions"][0]["x"] = None
    with pytest.raises(ValueError, match="no number in row 'c1 of trial 1'"):
        rc.from_arrangements(save(task))
    with pytest.raises(ValueError, match="none of the task's stimuli"):
        rc.from_arrangements(save(task | {"stimuli": task["stimuli"][1:]}))


def test_read_takes_each_task(save):
    found = rc.read("placed.csv", items=["item"], position=["x", "y"], trial=["subject", "trial"])
    xr.testing.assert_allclose(found, rc.from_arrangements(PLACED, trial=["subject", "trial"]))
    found = rc.read("ranked.csv", anchor="query", ranked=["best"], unranked=["left", "right"])
    expected = rc.from_rankings(RANKED, "query", ["best"], unranked=["left", "right"])
    xr.testing.assert_identical(found, expected)
    found = rc.read("sorted.csv", items=["item"], pile="pile", trial="subject")
    xr.testing.assert_identical(found, rc.from_sorting(SORTED, "item", "pile", trial="subject"))


def test_read_keeps_files_apart_unless_they_are_the_trials(save):
    for subject, own in SORTED.groupby("subject"):
        own[["item", "pile"]].to_csv(f"sort{subject}.tsv", sep="\t", index=False)
    each = rc.read("*.tsv", items=["item"], pile="pile")
    pooled = rc.read("*.tsv", items=["item"], pile="pile", trial="file")
    assert list(each.subject) == ["sort1", "sort2"]
    xr.testing.assert_allclose(each.mean("subject"), pooled)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"items": ["item"], "position": ["x", "y"], "pile": "x"}, "different tasks"),
        ({"position": ["x", "y"]}, "items= must name the one column"),
        ({"ranked": ["x", "y"]}, "anchor= too"),
        ({"unranked": ["x", "y"]}, "applies to rankings"),
        ({"items": ["item", "x"], "value": "y", "trial": "trial"}, "applies to arrangements"),
    ],
)
def test_read_refuses_options_that_clash(save, options, message):
    with pytest.raises(ValueError, match=message):
        rc.read("placed.csv", **options)


PLACED_FLAGS = "placed.csv --items item --position x y --trial trial --subject subject"
RANKED_FLAGS = "ranked.csv --anchor query --ranked best --unranked left right"


def test_fit_gives_what_python_gives(save, capsys):
    assert main(f"fit {PLACED_FLAGS} -o a.nc --std std.nc".split()) == 0
    exact = rc.fit_arrangements("placed.csv", subject="subject", return_std=True)
    xr.testing.assert_allclose(rc.read("a.nc"), exact[0])
    xr.testing.assert_allclose(rc.read("std.nc"), exact[1])
    assert f"10 held-out trials with r = {exact[0].held_out_r:.2f}" in capsys.readouterr().out

    assert main(f"fit {RANKED_FLAGS} -o r.csv".split()) == 0
    expected = rc.fit_rankings(RANKED, "query", ["best"], unranked=["left", "right"])
    xr.testing.assert_allclose(rc.read("r.csv"), expected)
    assert f"{expected.held_out_accuracy:.1%} of 60 held-out" in capsys.readouterr().out

    flags = "sorted.csv --items item --pile pile --trial subject"
    assert main(f"fit {flags} -o s.nc".split()) == 0
    shares, counts = rc.from_sorting(SORTED, "item", "pile", trial="subject", return_counts=True)
    xr.testing.assert_allclose(rc.read("s.nc"), rc.denoise(shares, counts=counts, bounds=(0, 1)))


@pytest.mark.filterwarnings("default::rsa_complete.CompletionWarning")
def test_only_check_doubts_the_scales_of_trials_that_share_no_pair(save, capsys):
    simulate_arrangements(simulate_rdm(30), [4] * 40).to_csv("small.csv", index=False)
    flags = "small.csv --items item --position x y --trial trial"
    assert main(f"fit {flags} -o a.nc".split()) == 0
    assert "share no pair" not in capsys.readouterr().err
    assert main(f"check {flags} --methods geometric".split()) == 0
    assert "share no pair" in capsys.readouterr().err


def test_fit_takes_the_trials_of_meadows_where_it_has_them(save, capsys):
    path = save(meadows_task(ONE))
    assert main(["fit", path, "-o", "trials.nc"]) == 0
    xr.testing.assert_allclose(rc.read("trials.nc"), rc.fit_arrangements(path))
    assert "5 arrangements" in capsys.readouterr().out
    assert main(["fit", save(meadows_task(ONE) | {"trials": []}), "-o", "stored.nc"]) == 0
    assert "holds matrices and no trials" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (PLACED_FLAGS, ["10 arrangements", "fit_arrangements"]),
        (RANKED_FLAGS, ["60 rankings", "fit_rankings"]),
    ],
)
def test_check_names_the_task_and_its_fit(save, capsys, flags, words):
    assert main(f"check {flags} --methods geometric".split()) == 0
    printed = capsys.readouterr().out
    assert all(word in printed for word in words)


def test_fit_keeps_the_subject_that_is_named_for_a_meadows_study(save):
    path = save({f"p{s}": {"tasks": [meadows_task(own)]} for s, own in PLACED.groupby("subject")})
    assert main(["fit", path, "-o", "people.nc"]) == 0
    assert list(rc.read("people.nc").subject) == ["p1", "p2"]
    assert main(["fit", path, "--subject", "task", "-o", "tasks.nc"]) == 0
    assert list(rc.read("tasks.nc").subject) == ["arrange"]
