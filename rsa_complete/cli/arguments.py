"""What the command line accepts."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn, get_args

from .._version import __version__
from ..core.comparisons import COMPARISONS, WHITENED
from ..core.options import GapPolicy
from ..methods import GROUP_METHODS, METHODS
from ..trials.answers import CHOICE_KINDS
from ..trials.triplets import QUESTIONS
from .abbreviations import spell_out


def _choice_coding(text: str) -> str | dict[str, str]:
    """A kind of answer, or codes such as ``f=left,j=right``."""
    if text in CHOICE_KINDS:
        return text
    codes = [code.rpartition("=") for code in text.split(",")]
    if not all(answer and column for answer, _, column in codes):
        raise argparse.ArgumentTypeError(
            f"invalid choice {text!r}: use {', '.join(CHOICE_KINDS)}, or codes like f=left,j=right"
        )
    return {answer.strip(): column.strip() for answer, _, column in codes}


# The options of read, which have the same names here.
READING: dict[str, dict[str, Any]] = {
    "variable": {"metavar": "NAME", "help": "the variable or sheet, if there are several"},
    "layout": {"choices": ["matrix", "pairs", "condensed"], "help": "if it could be either"},
    "labels": {"action": argparse.BooleanOptionalAction, "help": "whether a matrix has labels"},
    "diagonal": {"action": argparse.BooleanOptionalAction, "help": "whether a triangle has one"},
    "dims": {"nargs": "+", "type": int, "metavar": "AXIS", "help": "an array's axes of the RDM"},
    "items": {"nargs": "+", "metavar": "COLUMN", "help": "named, or counted from 0"},
    "value": {"metavar": "COLUMN", "help": "the column of judgements"},
    "choice": {"metavar": "COLUMN", "help": "the column with the odd one out"},
    "choice_as": {
        "type": _choice_coding,
        "metavar": "HOW",
        "help": f"{', '.join(CHOICE_KINDS)}, or each answer's column, as in f=left,j=right",
    },
    "anchor": {"metavar": "COLUMN", "help": "the reference that the options are compared with"},
    "asked": {"choices": QUESTIONS, "help": "what the choice is (default: odd, or closer)"},
    "ranked": {"nargs": "+", "metavar": "COLUMN", "help": "a ranking's items, the closest first"},
    "unranked": {
        "nargs": "+",
        "metavar": "COLUMN",
        "help": "and its other options, or all of them",
    },
    "position": {"nargs": 2, "metavar": ("X", "Y"), "help": "an item's place in an arrangement"},
    "pile": {"metavar": "COLUMN", "help": "an item's pile in a sort"},
    "trial": {"nargs": "+", "metavar": "COLUMN", "help": "what tells arrangements or sorts apart"},
    "subject": {"metavar": "COLUMN", "help": "one RDM for each value of this column"},
    "session": {"metavar": "COLUMN", "help": "and of this one"},
    "conditions": {
        "type": Path,
        "metavar": "FILE",
        "help": "the items' names, in a column or a row",
    },
    "invalid": {
        "choices": ["raise", "drop"],
        "default": "raise",
        "help": "rows that are no trials",
    },
    "missing": {"nargs": "+", "metavar": "CODE", "help": "codes for missing, such as -999"},
    "encoding": {"metavar": "NAME", "help": "the code page, such as cp1252"},
    "decimal": {"choices": [".", ","], "metavar": "MARK", "help": "a point or a comma"},
    "delimiter": {"metavar": "MARK", "help": "between cells: a character, tab or space"},
    "symmetrize": {"action": "store_true", "help": "average triangles that disagree"},
}
# The options of models_from_table, likewise.
_COLUMNS = {"nargs": "+", "metavar": "COLUMN"}
STIMULI: dict[str, dict[str, Any]] = {
    "index": {"metavar": "COLUMN", "help": "the names of the stimuli, if that is unclear"},
    "columns": {**_COLUMNS, "help": "those that give a model each (default: all)"},
    "categorical": {**_COLUMNS, "help": "codes for categories"},
    "numeric": {**_COLUMNS, "help": "amounts"},
    "ordinal": {**_COLUMNS, "help": "ordered levels; for words, as in size=small,medium,large"},
    "circular": {**_COLUMNS, "help": "angles with their period, as in hue=360"},
    "combine": {"nargs": "+", "metavar": "NAME=COLUMNS", "help": "as in place=x,y"},
    "standardize": {
        "action": argparse.BooleanOptionalAction,
        "help": "whether combined columns first get the same spread",
    },
}
FLAGS = {*STIMULI, "n_trials", "n_repeats", "n_catch", "design"}
FLAGS |= {*READING, "similarity_max", "overwrite", "over", "bounds", "method", "n_components"}
FLAGS |= {"features", "squared", "raters", "gaps", "against", "chances"}
FLAGS |= {"weights", "models", "participants", "covariates", "effect_as", "n_permutations"}
MEASURES = [*COMPARISONS, *WHITENED]
CHOICES = "choices"  # in place of a measure, it scores the models on triplets or rankings
GAP_POLICIES = get_args(GapPolicy)
TESTS = ("subjects", "conditions", "both", "permutations", "signs")


class _Parser(argparse.ArgumentParser):
    """A parser whose errors are one line."""

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {message}. See {self.prog} --help.\n")


def _add_reading(parser: argparse.ArgumentParser) -> None:
    """Add the options of `read`."""
    group = parser.add_argument_group("reading")
    for name, settings in READING.items():
        # "conditions" is also the first argument of plan.
        group.add_argument(f"--{name.replace('_', '-')}", dest=f"read_{name}", **settings)
    group.add_argument(
        "--raters",
        dest="read_value",
        nargs="+",
        metavar="COLUMN",
        help="in place of --value, a column of judgements for each rater",
    )
    group.add_argument(
        "--piles",
        dest="read_pile",
        nargs="+",
        metavar="COLUMN",
        help="in place of --pile, a column of piles for each person",
    )
    group.add_argument(
        "--positions",
        dest="read_position",
        nargs="+",
        metavar="COLUMN",
        help="in place of --position, an x and then a y for each person",
    )
    group.add_argument(
        "--similarity-max",
        type=float,
        metavar="TOP",
        help="the values are similarities with this top (default: the diagonal, if it is largest)",
    )


def _add_input(parser: argparse.ArgumentParser) -> None:
    """Add the input files, and what else all that fits to them takes."""
    parser.add_argument(
        "input",
        type=Path,
        nargs="+",
        metavar="IN",
        help="text, xlsx, npy, npz, mat, json, hdf5 or nc; several, or a folder, are subjects",
    )
    parser.add_argument(
        "--features",
        type=Path,
        nargs="+",
        metavar="FILE",
        help="a table with a row for each condition, or a model RDM",
    )
    parser.add_argument("--n-jobs", type=int, help="threads (default: all cores)")


def _add_fitting(parser: argparse.ArgumentParser) -> None:
    """Add the input, and the options of all that completes it."""
    _add_input(parser)
    parser.add_argument(
        "--squared",
        action=argparse.BooleanOptionalAction,
        help="whether the values are squared distances (default: by the file's measure)",
    )


def _add_models(add: Callable[..., Any], required: bool) -> None:
    """Add the models' files."""
    add(
        "--models",
        type=Path,
        nargs="+",
        required=required,
        metavar="FILE",
        help="model RDMs, named after their files; or a table with a row for each stimulus",
    )


def _add_compare(parser: argparse.ArgumentParser) -> None:
    """Add the options of compare."""
    _add_input(parser)
    add = parser.add_argument_group("comparing").add_argument
    _add_models(add, required=False)  # a contrast needs none
    add(
        "--method",
        choices=[*MEASURES, CHOICES],
        metavar="NAME",
        help=f"{', '.join(MEASURES)}, or for triplets and rankings {CHOICES} (default: corr, but "
        f"{CHOICES} for a contrast of those)",
    )
    add(
        "--test",
        choices=TESTS,
        help="what the tests generalise to, or what is shuffled (default: subjects, or "
        "permutations for one RDM)",
    )
    add(
        "--gaps",
        choices=GAP_POLICIES,
        default="predict",
        help="predict (the default) is most precise, quick is faster, ignore predicts nothing",
    )
    add(
        "--chances",
        type=Path,
        metavar="FILE",
        help="a matrix with each pair's chance of being asked (default: estimated)",
    )
    add(
        "--weights",
        choices=["equal", "precision"],
        help="precision lets subjects with few trials or pairs count less (default: equal)",
    )
    add(
        "--n-samples",
        "--n-permutations",
        type=int,
        metavar="N",
        help="of a bootstrap (1000), or permutations (999)",
    )
    add(
        "--correction",
        choices=["max", "cluster", "tfce", "fdr"],
        help="correct across time, with --test permutations or signs, or with --contrast",
    )
    add(
        "--covariate-models",
        nargs="+",
        metavar="NAME",
        help="those of --models to hold constant, with --test permutations or signs",
    )
    add(
        "--times",
        nargs="+",
        metavar="T",
        help="of a movie: a variable of its file, or the first and the last, or all of them",
    )
    add("--along", metavar="DIM", help="what is kept apart (default: time, if there is that)")
    add(
        "--over",
        nargs="+",
        metavar="DIM",
        help="the subjects' dim or label, and then the sessions'",
    )

    add = parser.add_argument_group(
        "contrasting",
        "Test whether groups, ages or tasks differ, in their RDMs and in the fits of any --models. "
        "-o, --plot and --report then hold that contrast.",
    ).add_argument
    add("--contrast", metavar="LABEL", help="a column of the participants or trials, or a label")
    add("--participants", type=Path, metavar="FILE", help="a table with a row for each subject")
    add("--covariates", nargs="+", metavar="LABEL", help="held constant, such as age")
    add("--effect-as", choices=["groups", "number"], help="how to read a label that has numbers")
    add("--by-condition", type=Path, metavar="FILE", help="write which conditions carry it")

    add = parser.add_argument_group("writing (tables as csv, tsv, xlsx or mat)").add_argument
    add("-o", "--output", type=Path, metavar="OUT", help="a row for each model, or for each test")
    add("--pairwise", type=Path, metavar="FILE", help="a row for each two models")
    add("--each", type=Path, metavar="FILE", help="a row for each subject and model")
    add("--plot", type=Path, metavar="FILE", help="a figure, as png, pdf or svg")
    add("--report", type=Path, metavar="FILE", help="the whole analysis, as one html page")


def _add_plan(parser: argparse.ArgumentParser, has_pilot: bool) -> None:
    """Add the options of plan. Only beside a pilot are the numbers lists, which would otherwise
    swallow any conditions that follow them."""
    counts: dict[str, Any] = {"type": int, "metavar": "N", "nargs": "+" if has_pilot else None}
    add = parser.add_argument
    add(
        "conditions",
        nargs="*" if has_pilot else "+",
        help="how many, their labels, a file with one a line, or a table of stimuli",
    )
    either = parser.add_mutually_exclusive_group(required=not has_pilot).add_argument
    either("--n-pairs", "--pairs", help="for each subject", **counts)
    either("--n-trials", "--triplets", help="or so many triplets for each subject", **counts)
    add("--n-subjects", "--subjects", help="default: 1", **counts)
    add("--n-catch", type=int, metavar="N", help="further trials that show an item twice")
    add("--n-repeats", type=int, metavar="N", help="further trials that repeat an earlier one")
    add("--anchored", action="store_true", default=None, help="a triplet's first item is an anchor")
    add("--chances", type=Path, metavar="FILE", help="a matrix of how often to ask each pair")
    add(
        "--oversample",
        metavar="COLUMN=FACTOR",
        help="ask the pairs within these categories so many times as often, as in animal=3",
    )
    add("--collected", type=Path, metavar="FILE", help="data so far, to extend")
    add(
        "-o",
        "--output",
        type=Path,
        metavar="OUT",
        help="csv, tsv, xlsx or json; {subject} in the name gives a file each (default: print)",
    )

    add = parser.add_argument_group(
        "power",
        "With a pilot, say how many subjects and pairs or triplets are needed. Their flags "
        "then take several numbers, and the first two have defaults.",
    ).add_argument
    add("--pilot", type=Path, nargs="+", metavar="IN", help="three subjects or more")
    _add_models(add, required=False)
    add("--design", choices=["random", "planned"], help="how they are chosen (default: random)")
    add("--against", metavar="NAME", help="the model to test the others against (default: zero)")
    add("--method", choices=MEASURES, metavar="NAME", help="as for compare (default: corr)")
    add("--gaps", choices=GAP_POLICIES, help="as for compare (default: predict)")
    add("--alpha", type=float, help="the level of the tests (default: 0.05)")
    add("--plot", type=Path, metavar="FILE", help="also draw the power")


def _build_parser(has_pilot: bool) -> argparse.ArgumentParser:
    """The parser of every command."""
    purpose = "Compare models with dissimilarity matrices that have gaps, or fill those gaps."
    parser = _Parser(prog="rsa-complete", description=purpose)
    parser.add_argument("--version", action="version", version=f"rsa-complete {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, purpose: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=purpose, description=f"{purpose.capitalize()}.")

    compare = command("compare", "test models on matrices with gaps, or on trials")
    _add_compare(compare)

    fill = command("fill", "complete the matrices in a file")
    _add_fitting(fill)
    fit = command("fit", "estimate every pair from a table of sparse trials")
    _add_fitting(fit)
    fit.add_argument(
        "--std", type=Path, metavar="FILE", help="the standard errors, except of ratings and sorts"
    )
    for sub in (fill, fit):
        sub.add_argument(
            "-o",
            "--output",
            type=Path,
            required=True,
            metavar="OUT",
            help="its extension gives the format",
        )
    fill.add_argument(
        "--method",
        choices=[*{**METHODS, **GROUP_METHODS}],
        help="default: geometric, or auto with --group or --features; mean needs --group",
    )
    fill.add_argument(
        "--group", action="store_true", help="let the matrices fill each other's gaps"
    )
    fill.add_argument("--over", nargs="+", metavar="DIM", help="with --group, the dims to pool")
    fill.add_argument(
        "--std", type=Path, metavar="FILE", help="also write each fill's expected error"
    )
    fill.add_argument(
        "--plot", type=Path, metavar="FILE", help="also draw the first matrix with gaps"
    )
    fill.add_argument(
        "--bounds",
        nargs=2,
        type=float,
        metavar=("LOW", "HIGH"),
        help="the ends of the file's scale",
    )
    fill.add_argument("--n-components", type=int, default=2, help="dimensions for mds")

    check = command(
        "check", "say what is missing, who stands out, and how well each method would do"
    )
    _add_fitting(check)
    check.add_argument(
        "--methods", nargs="+", choices=[*METHODS], default=[*METHODS], help="default: all"
    )
    check.add_argument(
        "--screening", type=Path, metavar="FILE", help="write a row for each subject, with any flag"
    )

    plan = command("plan", "choose pairs or triplets to collect, or with a pilot, how many")
    _add_plan(plan, has_pilot)

    for sub in (compare, plan):
        group = sub.add_argument_group("a table of stimuli", "How its columns become models.")
        for name, settings in STIMULI.items():
            group.add_argument(f"--{name}", **settings)

    command("demo", "run a simulated study from gaps to a model comparison")

    paper = command("paper", "redo the evaluation of the paper")
    paper.add_argument("output", type=Path, metavar="FOLDER", help="for the figures and scores")
    paper.add_argument(
        "--data", type=Path, metavar="FOLDER", help="with the paper's real data sets"
    )
    paper.add_argument("--full", action="store_true", help="the paper's own numbers of masks")

    for sub in (compare, fill, fit, check, plan):
        sub.add_argument("--random-state", "--seed", type=int, default=0, help="default: 0")
        _add_reading(sub)
    for sub in (compare, fill, fit, check, plan, paper):
        sub.add_argument("--overwrite", action="store_true", help="replace output files that exist")
    return parser


def parse_arguments(words: list[str]) -> argparse.Namespace:
    """What a command line asks for. It exits with a message if that is unclear."""
    has_pilot = any(word.partition("=")[0] in ("--pilo", "--pilot") for word in words)
    arguments = _build_parser(has_pilot).parse_args(spell_out(words))
    if arguments.command == "compare" and arguments.models is None and arguments.contrast is None:
        _Parser(prog="rsa-complete compare").error("--models or --contrast is required")
    return arguments
