"""``plan``, and tables of stimuli on the command line."""

import io
import json
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rsa_complete as rc
from rsa_complete.cli import main

RNG = np.random.default_rng(0)
TABLE = pd.DataFrame(
    {
        "name": [f"s{number:02}" for number in RNG.permutation(12)],
        "group": list("xyz") * 4,
        "legs": [0, 2, 4, 6] * 3,
        "size": ["small", "large", "medium"] * 2 + ["small"] * 6,
        "hue": np.arange(12) * 30,
        "x": RNG.random(12),
        "y": RNG.random(12),
    }
)
FLAGS = "--numeric legs --ordinal size=small,medium,large --circular hue=360 --combine place=x,y"
MODELS = rc.models_from_table(
    TABLE,
    numeric="legs",
    ordinal={"size": ["small", "medium", "large"]},
    circular={"hue": 360},
    combine={"place": ["x", "y"]},
)
STUDY = (MODELS["group"] + MODELS["place"]).expand_dims(subject=range(1, 9))
STUDY = STUDY + 3 * rc.evaluation.simulate_study(8, 12).values


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    TABLE.to_csv("stimuli.csv", index=False)
    rc.write(STUDY.sortby("condition_a").sortby("condition_b"), "study.nc")

    def command(line, status=0):
        assert main(shlex.split(line)) == status
        return capsys.readouterr()

    return command


def printed_table(printed):
    return pd.read_csv(io.StringIO(printed.out))


def test_triplets_are_those_of_the_function(run):
    flags = "--n-trials 9 --n-subjects 3 --n-catch 2 --n-repeats 1 --anchored --seed 4"
    how = {"n_subjects": 3, "n_catch": 2, "n_repeats": 1, "anchored": True, "random_state": 4}
    right = rc.plan_triplets(TABLE["name"], n_trials=9, **how)
    printed = run(f"plan stimuli.csv {flags} -o sub-{{subject}}.json")
    assert "36 trials to 3 files" in printed.out and "column 'name'" in printed.err
    assert json.loads(Path("sub-2.json").read_text()) == right.query("subject == 2").to_dict(
        "records"
    )
    assert "exists" in run(f"plan stimuli.csv {flags} -o sub-{{subject}}.json", status=1).err


def test_numbered_conditions_count_from_one_also_in_an_extension(run):
    run("plan 7 --triplets 14 -o first.csv")
    first, more = (
        pd.read_csv("first.csv"),
        printed_table(run("plan 7 --triplets 7 --collected first.csv")),
    )
    assert first["trial"].tolist() == list(range(1, 15))
    both = pd.concat([first, more])[["a", "b", "c"]].to_numpy()
    assert np.bincount(both.ravel()).tolist() == [0] + [9] * 7
    assert len(set(map(frozenset, both))) == 21


def test_an_uneven_plan_goes_on_to_the_comparison(run):
    run("plan stimuli.csv --pairs 30 --subjects 8 --n-catch 1 --oversample group=3 -o plan.csv")
    plan = pd.read_csv("plan.csv")
    assert sorted(plan["chance"].dropna().round(3).unique()) == [0.294, 0.882]
    rows = plan[["subject", "condition_a", "condition_b"]].itertuples(index=False)
    plan.assign(rating=[STUDY.loc[tuple(row)].item() for row in rows]).to_csv("ratings.csv")
    models = "--models stimuli.csv --columns x"
    reading = "--items condition_a condition_b --value rating --subject subject --gaps quick"
    run(f"compare ratings.csv {reading} {models} --chances plan.csv -o f.csv")

    data = rc.read(
        "ratings.csv", items=["condition_a", "condition_b"], value="rating", subject="subject"
    )
    model, how = rc.models_from_table(TABLE, columns="x"), {"method": "corr", "gaps": "quick"}
    right = rc.inference.eval_fixed(model, data, chances=3 - 2 * MODELS["group"], **how)
    np.testing.assert_allclose(pd.read_csv("f.csv")["fit"], right.get_means())


def test_a_table_of_stimuli_gives_the_models(run):
    printed = run(f"compare study.nc --models stimuli.csv {FLAGS} -o fits.csv")
    assert "Model hue: circular, from stimuli.csv" in printed.out and not printed.err
    right = rc.inference.compare(STUDY, MODELS, "corr").mean("subject").to_pandas()
    found = pd.read_csv("fits.csv", index_col="model")["fit"]
    np.testing.assert_allclose(found[right.index], right)


def test_other_files_are_not_taken_for_such_tables(run):
    square = MODELS["place"].to_pandas()
    square.to_csv("square.csv")
    square.stack().rename("distance").to_csv("pairs.csv")
    run("compare study.nc --models square.csv pairs.csv -o fits.csv")
    fits = pd.read_csv("fits.csv")
    assert sorted(fits["model"]) == ["pairs", "square"] and np.ptp(fits["fit"]) < 1e-12

    lopsided = square + np.triu(np.ones((12, 12)), 1)
    lopsided.to_csv("labelled.csv")
    lopsided.set_axis([f"V{k}" for k in range(12)], axis=1).to_csv("bare.csv", index=False)
    for name in ("labelled", "bare"):
        assert "disagree" in run(f"compare study.nc --models {name}.csv", status=1).err

    Path("people.txt").write_text("Bohr, Niels\nCurie, Marie\nCurie, Pierre\n")
    names = printed_table(run("plan people.txt --triplets 1"))[["a", "b", "c"]].values[0]
    assert sorted(names) == ["Bohr, Niels", "Curie, Marie", "Curie, Pierre"]


def test_the_power_of_triplets_and_of_planned_pairs(run):
    trials = rc.evaluation.simulate_triplets(STUDY, 60)
    trials.to_csv("trials.csv", index=False)
    models = "--models stimuli.csv --columns group --n-subjects 5 -o p.csv --overwrite"
    reading = "--items a b c --choice odd --subject subject"
    printed = run(f"plan --pilot trials.csv {reading} {models} --n-trials 20 40 --plot p.png")
    how = {"items": ["a", "b", "c"], "choice": "odd", "subject": "subject"}
    right = rc.inference.power(
        MODELS["group"], trials, n_subjects=5, n_pairs=None, n_trials=[20, 40], **how
    )
    assert "40 trials each" in printed.out
    np.testing.assert_allclose(pd.read_csv("p.csv")["power"], right.values.ravel())

    run(f"plan --pilot study.nc {models} --n-pairs 20 --gaps ignore --design planned")
    how = {"n_subjects": 5, "n_pairs": 20, "gaps": "ignore", "design": "planned"}
    right = rc.inference.power(MODELS["group"], STUDY, **how)
    assert pd.read_csv("p.csv")["power"].item() == pytest.approx(right.item())


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (
            "compare study.nc --models stimuli.csv --circular hue=360",
            "in --categorical, --numeric,",
        ),
        ("compare study.nc --models stimuli.csv --circular hue", "such as hue=360"),
        ("plan 9 --pairs 9 --anchored", "applies to triplets"),
        ("plan 9 --pairs 9 --oversample group=2", "as a table"),
        ("plan stimuli.csv --triplets 9 --oversample group=2", "apply to pairs"),
        ("plan stimuli.csv --triplets 9 -o stimuli.csv --overwrite", "is the input"),
        (
            "plan --pilot study.nc --models stimuli.csv --columns x --triplets 20",
            "table of triplets",
        ),
    ],
)
def test_what_will_not_do(run, line, words):
    assert words in run(line, status=1).err


def test_a_header_does_not_become_a_condition_silently(run):
    Path("words.csv").write_text("sound,kind\nbark,animal\nmoo,animal\nhonk,car\n")
    assert "3 conditions from the column 'sound'" in run("plan words.csv --pairs 3").err
    Path("crossed.csv").write_text("actor,mood\nann,sad\nann,glad\nbob,sad\nbob,glad\n")
    assert "even the first, 'actor,mood'" in run("plan crossed.csv --pairs 4").err
    Path("pictures.csv").write_text("img_path\na.png\nb.png\nc.png\n")
    assert "'img_path', was taken for a condition" in run("plan pictures.csv --pairs 3").err


def test_no_flag_of_the_data_is_advised_for_the_table(run):
    TABLE.assign(x=["1,200", "3,400"] * 6).to_csv("stimuli.csv", index=False)
    for line in ("compare study.nc --models stimuli.csv", "plan stimuli.csv --pairs 20"):
        said = run(line, status=1).err
        assert "write numbers as 1200.5" in said and "--decimal" not in said


def test_wide_tables_and_lists_that_only_look_like_tables(run):
    norms = pd.DataFrame(RNG.random((12, 20))).add_prefix("f").assign(name=TABLE["name"])
    norms.to_csv("norms.csv", index=False)
    assert "12 conditions from the column 'name'" in run("plan norms.csv --pairs 20").err
    assert "Model f19: numeric" in run("compare study.nc --models norms.csv").out

    Path("towns.txt").write_text("Austin,TX\nMiami,FL\nTampa,FL\n")
    names = printed_table(run("plan towns.txt --triplets 1"))[["a", "b", "c"]].values[0]
    assert sorted(names) == ["Austin,TX", "Miami,FL", "Tampa,FL"]

    pd.DataFrame(RNG.random((66, 2)), columns=["shape", "colour"]).to_csv("two.csv", index=False)
    assert "66 rows without names" in run("compare study.nc --models two.csv", status=1).err
