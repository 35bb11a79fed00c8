"""Abbreviated flags keep their meaning when a new flag begins with the same letters."""

from pathlib import Path

import pytest

from rsa_complete.cli.arguments import parse_arguments


@pytest.mark.parametrize(
    ("line", "name", "value"),
    [
        ("fill in.csv -o out.csv --p a.png", "plot", Path("a.png")),
        ("fill in.csv -o out.csv --ran=7", "random_state", 7),
        ("fit in.csv -o out.csv --a probe", "read_anchor", "probe"),
        ("check in.csv --i left right", "read_items", ["left", "right"]),
        ("check in.csv --d ,", "read_decimal", ","),
        ("compare in.csv --models a.csv --de ,", "read_decimal", ","),
        ("compare in.csv --models a.csv --pil heap", "read_pile", "heap"),
        ("compare in.csv --models a.csv --pa b.csv", "pairwise", Path("b.csv")),
        ("compare in.csv --models a.csv --con b.txt", "read_conditions", Path("b.txt")),
        ("fit in.csv -o out.csv --posit x y", "read_position", ["x", "y"]),
        ("plan 10 --p 20", "n_pairs", 20),
        ("plan 10 --p 20 --m 99", "read_missing", ["99"]),
        ("plan 10 --p 20 --co in.csv", "collected", Path("in.csv")),
        ("plan 10 --p 20 --no", "read_labels", False),
        ("plan --p 2 -- --a --p --r", "conditions", ["--a", "--p", "--r"]),
    ],
)
def test_an_abbreviation_keeps_its_meaning(line, name, value):
    assert getattr(parse_arguments(line.split()), name) == value
