"""The check of the manual's outputs refuses wrong numbers, and lets the sampler's paths differ."""

import pytest
from stored_outputs import run_page, stale_outputs

SAMPLED = """\
import rsa_complete as rc
study = rc.evaluation.simulate_study(3, 8)
filled = rc.complete(rc.evaluation.hide_pairs(study[0], 0.4), "auto")
"""
SHOW_FILL = 'print(f"{float(filled.mean()):.6f}")\n'


def page(code, output):
    return f"```python\n{code}```\n\n```text\n{output.rstrip()}\n```\n"


def is_accepted(shown, printed, before=""):
    return not stale_outputs(page(f"{before}print({printed!r})\n", shown))


@pytest.mark.parametrize(
    ("shown", "printed"),
    [
        ("p = 0.06", "p = 0.001"),
        ("p < 0.001", "p = 0.060"),
        ("0.817 ± 0.07", "0.817 ± 0.013"),
        ("r = 0.815", "r = 0.817"),
        ("[0.8  0.25]", "[0.83 0.25]"),
        ("[1. 0.]", "[0. 0.]"),
        ("p = 3.5e-06", "p = 3.5e-09"),
        ("61% of 480", "63% of 480"),
        ("63% of 481", "63% of 480"),
    ],
)
def test_a_wrong_number_is_refused(shown, printed):
    assert not is_accepted(shown, printed)


@pytest.mark.parametrize(
    ("shown", "printed"),
    [("0.817", "0.818"), ("-0.00", "0.00"), ("[0.8  1.  ]", "[0.79 0.99]"), ("< 0.001", "0.001")],
)
def test_the_last_digit_may_be_rounded_either_way(shown, printed):
    assert is_accepted(shown, printed)


@pytest.mark.parametrize(("shown", "printed"), [("p 0.06", "p 0.001"), ("± 0.07", "± 0.013")])
def test_the_sampler_excuses_no_number_that_it_does_not_move(shown, printed):
    assert not is_accepted(shown, printed, before=SAMPLED)


def test_the_sampler_is_seen_from_the_example_that_runs_it_onward():
    text = page("print(1)\n", "1") + page(SAMPLED, "") + page("print(1)\n", "1")
    assert [output.is_sampled for output in run_page(text)] == [False, True, True]


def test_another_path_is_accepted_and_a_number_beyond_all_paths_is_not():
    code = SAMPLED + SHOW_FILL
    own, other = (run_page(page(code, ""), path)[0].printed for path in (0, 100))
    assert abs(float(own) - float(other)) > 1e-5
    assert not stale_outputs(page(code, other))
    assert stale_outputs(page(code, f"{1.2 * float(own):.6f}"))
