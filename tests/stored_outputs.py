"""Is the output that a page of the manual shows the one that its example prints?

Words must be the same, and so must numbers, but for one step in their last digit. Only the sampler
gives other numbers on another processor, where rounding sends it along another path. So if it ran
and a number is further off, the page is run again along other paths, to measure how far that very
number moves. One tolerance for all would not do: some move by 0.001, and others by 0.07.
"""

import contextlib
import math
import re
import tempfile
import warnings
from decimal import Decimal
from itertools import islice
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
from snippets import run_examples

from rsa_complete.learners.sampler import driver

VERSION = re.compile(r"rsatoolbox\s\d+(\.\w+)+")  # whichever is installed
NUMBER = re.compile(r"-?[\d.]+e-\d+|-?\d+\.\d+|-?\d+\.(?=[ \]])(?! \w)|\d+(?=%)")

# A number may be off by this many times the furthest that it moves on this many other paths.
# Derived: if the stored path is just one more, and the numbers are normal, fewer than one in 10,000
# is refused. Another processor moves them less, since it draws the same random numbers.
MARGIN = 3
MOST_PATHS = 16


class Output(NamedTuple):
    shown: str | None
    printed: str
    language: str
    is_sampled: bool  # whether the sampler has run, in this example or in an earlier one


def run_page(text, path=0, n_examples=None):
    """The outputs of a page, run in an empty folder. Path 0 is the sampler's own."""
    draw_ahead = driver.draw_ahead

    def draw_for_path(n_steps, n_coordinates, rng):
        own = draw_ahead(n_steps, n_coordinates, rng)  # which leaves `rng` as it would be
        if path == 0:
            return own
        return draw_ahead(n_steps, n_coordinates, np.random.default_rng([path, *own.places[0]]))

    with (
        patch.object(driver, "draw_ahead", side_effect=draw_for_path) as spy,
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder,
        contextlib.chdir(folder),
    ):
        return [
            Output(example["output"], printed, example["language"], spy.called)
            for example, printed in islice(run_examples(text), n_examples)
        ]


def words(output):
    """The text around the measured numbers. A p-value may lie on either side of "< 0.001"."""
    output = VERSION.sub("rsatoolbox", output)
    return NUMBER.sub(" # ", output).replace("<", " ").split()


def _distance(first, second, *, but_for_rounding):
    """How far two printed numbers lie apart. For tiny ones, such as p-values, on a log scale."""
    a, b = Decimal(first), Decimal(second)
    distance = abs(a - b)
    if but_for_rounding:
        # NumPy and pandas drop trailing zeros, so the longer number tells the last digit.
        last_digit = min(a.as_tuple().exponent, b.as_tuple().exponent, -("." in first))
        distance = max(distance - Decimal(10) ** last_digit, 0)
    if "e" in first + second and a * b > 0:
        return math.log1p(distance / min(abs(a), abs(b)))
    return float(distance)


def distances(first, second, *, but_for_rounding=False):
    """For each number of two outputs with the same words."""
    first, second = (VERSION.sub("rsatoolbox", output) for output in (first, second))
    pairs = zip(NUMBER.findall(first), NUMBER.findall(second), strict=True)
    return np.array([_distance(*pair, but_for_rounding=but_for_rounding) for pair in pairs])


def stale_outputs(text):
    """The outputs of a page that it does not show as they are printed."""
    outputs = run_page(text)
    stale = []
    errors = {}
    for index, output in enumerate(outputs):
        if output.shown is None:
            if output.language == "python" and output.printed.strip():
                stale.append(output)
        elif words(output.shown) != words(output.printed):
            stale.append(output)
        elif (error := distances(output.shown, output.printed, but_for_rounding=True)).any():
            if output.is_sampled:
                errors[index] = error
            else:
                stale.append(output)

    for path in range(1, MOST_PATHS + 1):
        if not errors:
            break
        with warnings.catch_warnings(action="ignore"):  # such as of chains that now disagree
            others = run_page(text, path, n_examples=max(errors) + 1)
        for index, error in list(errors.items()):
            own, other = outputs[index].printed, others[index].printed
            if words(own) == words(other):
                error[error <= MARGIN * distances(own, other)] = 0
            if not error.any():
                del errors[index]
    return stale + [outputs[index] for index in errors]
