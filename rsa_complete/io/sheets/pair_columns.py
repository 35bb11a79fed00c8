"""In a table with an RDM a row, which columns are pairs, and which describe the participant."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from ...adapters.containers.named_pairs import as_pairs
from ...adapters.labels.cells import is_covariate, is_summary
from ...adapters.labels.pair_names import Pairs, spelled_pairs
from ...adapters.labels.pair_slips import appended_condition, near_misses
from ...core.arrays import Array
from ...core.pairs import count_pairs, is_pair_count
from ...core.roles import names_subjects
from ...errors import show_some, warn
from ..flattened import is_square_count

FEWEST_COUNTED = 5  # rows, from which a column that counts them is no accident


def numbered_alike(names: Sequence[str]) -> list[int]:
    """The places of the names that differ only in their numbers, if those are the most."""
    forms = [re.sub(r"\d+", "0", name) for name in names]
    usual, count = Counter(forms).most_common(1)[0]
    is_family = "0" in usual and count > 2 and 2 * count >= len(names)
    return [place for place, form in enumerate(forms) if form == usual] if is_family else []


def begins_with_ids(header: Sequence[str]) -> bool:
    """Whether the first column says whose each row is. Of "sub1" and "sub2", neither does."""
    if not header or not header[0]:
        return bool(header)
    is_id = [name.lower() == "id" or names_subjects(name) for name in header]
    is_one_person = header[0][-1].isdigit()
    return is_id[0] and not is_one_person and not (len(header) > 1 and all(is_id))


def has_pair_columns(header: Sequence[str]) -> bool:
    """Whether the names show that the rows are participants, whatever the table's shape."""
    if not header or spelled_pairs(header):
        return bool(header)
    family = numbered_alike(header)  # "subject1" and "subject2" are no covariates
    others = [name for place, name in enumerate(header) if place not in family]
    # A first column such as "id" or "pair_id" may as well number the pairs.
    is_open = header[0].lower().endswith("id") and not names_subjects(header[0])
    has_strays = len(others) > 1 and len(family) > 2 and is_pair_count(len(family))
    if is_open and not has_strays:
        others = others[1:]
    return any(is_covariate(name) and not re.search(r"\d", name) for name in others)


def choose_columns(header: Sequence[str]) -> list[int]:
    """The places of the columns that hold pairs, where their names do not spell the pairs out."""
    kept = numbered_alike(header)
    if not kept:
        kept = [place for place, name in enumerate(header) if not is_covariate(name)]
    others = [name for place, name in enumerate(header) if place not in kept]
    if not others:
        return kept
    if len(kept) < 3 or not (is_pair_count(len(kept)) or is_square_count(len(kept))):
        raise ValueError(
            f"The columns {show_some(others)} do not look like pairs, and the other {len(kept)} "
            "are no condensed RDM. Name the columns of the pairs with items=, in their order."
        )
    warn(
        f"The columns {show_some(others)} do not look like pairs, and were left out. Name the "
        "columns of the pairs with items= to settle it."
    )
    return kept


def warn_of_names(header: Sequence[str], pairs: Pairs) -> None:
    """Point out the names that may have been put on the wrong side of the spelled ``pairs``."""
    way_out = "Name the columns of the pairs with items= to settle it."
    if missed := near_misses(header, pairs):
        warn(
            f"The columns {show_some(missed)} were left out, though they look like pairs. Mend "
            f"any slip in their names. {way_out}"
        )
    if (last := appended_condition(pairs)) is not None:
        warn(
            f"{last!r} was read as a condition, but its columns stand apart, as a question about "
            f"each condition would. {way_out}"
        )


def is_subject_code(label: str) -> bool:
    """Whether a label is one such as "s1", "P07" or "sub-03"."""
    is_short = bool(re.fullmatch(r"[ps][-_ ]?\d+", label, re.IGNORECASE))
    return is_short or (names_subjects(label) and label[-1].isdigit())


def warn_of_other_columns(header: Sequence[str]) -> None:
    """Where each column is an RDM, point out one such as "same_category" among "sub1", "sub2"."""
    coded = list(filter(is_subject_code, header))
    # "S1" and "S2" alone may be regions.
    people = coded if len(coded) > 2 else list(filter(names_subjects, header))
    others = [name for name in header if name not in people and not is_summary(name)]
    if 0 < len(others) <= len(people) > 1:
        warn(
            f"The columns {show_some(others)} were read as RDMs, though the others are named as "
            "subjects. If they describe the pairs, remove them, or name the others with value=."
        )


def _warn_of_numbered_header(block: Array) -> None:
    """Point out two first rows of ``(n_rdms, n_pairs)`` that number the items of each pair."""
    if block.shape[1] < FEWEST_COUNTED or np.any(block[:2] % 1 != 0):
        return
    pairs = as_pairs(block[0].tolist(), block[1].tolist(), ())
    if pairs and count_pairs(len(pairs.conditions)) == block.shape[1]:
        warn(
            "The first two rows list every pair of some numbers, as a header would, but were read "
            "as RDMs. If they number the items, put one header such as '1-2' in their place."
        )


def warn_of_strays(block: Array, names: Sequence[str]) -> None:
    """Point out rows or columns of ``(n_rdms, n_pairs)`` whose values are unlike an RDM's."""
    n_rows = len(block)
    if n_rows < 3:
        return
    _warn_of_numbered_header(block)
    lowest, highest = np.fmin.reduce(block, axis=0), np.fmax.reduce(block, axis=0)
    is_seen = ~np.isnan(highest)
    if not is_seen.any():
        return
    usual_top = np.median(highest[is_seen])
    is_whole = ~np.any(block % 1 != 0, axis=0)
    is_remote = is_whole & (lowest > 10) & (lowest > 2 * usual_top)
    counts_rows = np.all(block == np.arange(1, n_rows + 1)[:, None], axis=0)
    strays = np.flatnonzero(is_remote | (counts_rows & (n_rows >= FEWEST_COUNTED)))
    if len(strays):
        shown = show_some(names[place] if names else place for place in strays.tolist())
        warn(
            f"The values in the columns {shown} look like ids, ages or times, but were read as "
            "pairs. Name the participant's column with subject=, and those of the pairs with "
            "items=."
        )
