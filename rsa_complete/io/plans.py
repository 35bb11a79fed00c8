"""Writing a plan as one table, or as a file for each person."""

from __future__ import annotations

import json
import re
from collections.abc import Hashable
from pathlib import Path
from typing import Any

import pandas as pd

from ..adapters.labels.cells import protect_label
from ..errors import show_some, warn
from ..trials.plans import SUBJECT, items_of_plan
from .formats import FORMATS, write_rows
from .targets import replacing, together

PLACEHOLDER = re.compile(r"\{subject(?::([^{}]*))?\}")
PLAN_FORMATS = (".json", *(own for own, kind in FORMATS.items() if kind == "text"), ".xlsx")
# PsychoPy reads with pandas, which takes these for gaps or truth values. It runs "[...]" as code.
NO_TEXT_IN_PSYCHOPY = re.compile(
    r"|NA|N/A|n/a|#N/A|#NA|<NA>|NULL|null|None|(?i:true|false)|\[.*\]|.*\\n.*", re.DOTALL
)


def check_plan_format(path: Path) -> None:
    """Refuse a format that holds no plan, and a placeholder that would stay in the name."""
    if path.suffix.lower() not in PLAN_FORMATS:
        raise ValueError(
            f"A plan is a table. Write it to .csv, .tsv, .xlsx or .json, not {path.suffix}."
        )
    if "{" in PLACEHOLDER.sub("", path.name):
        raise ValueError(
            f"{path.name} has a placeholder other than {{subject}}. For a file for each person, "
            "write a name such as 'sub-{subject}.csv' or 'sub-{subject:03}.csv'."
        )


def files_of_plan(plan: pd.DataFrame, path: Path) -> dict[Path, pd.DataFrame]:
    """The rows of each file. With ``{subject}`` in its path, each person gets one."""
    if not PLACEHOLDER.search(str(path)):
        return {path: plan}

    def path_of(subject: Hashable) -> Path:
        if re.search(r"[/\\]|^\.\.$", str(subject)):
            raise ValueError(f"The subject {subject!r} cannot be part of a file's name. Rename it.")
        return Path(PLACEHOLDER.sub(lambda found: format(subject, found[1] or ""), str(path)))

    by_subject = plan.groupby(SUBJECT, sort=False, dropna=False, observed=True)
    files = {path_of(subject): rows for subject, rows in by_subject}
    if len({str(own).lower() for own in files}) < len(by_subject):
        raise ValueError(f"With {path.name}, two subjects would get one file. Rename one of them.")
    return files


def as_rows(plan: pd.DataFrame) -> list[list[Any]]:
    """The header, and then the cells."""
    return [list(plan.columns), *plan.to_numpy(dtype=object).tolist()]


def _write_json(plan: pd.DataFrame, path: Path) -> None:
    """A list with a record on each line, which jsPsych takes as timeline variables."""
    names, *rows = as_rows(plan.astype(object).where(plan.notna(), None))
    records = (dict(zip(map(str, names), row, strict=True)) for row in rows)
    lines = ",\n".join(json.dumps(record, default=str) for record in records)
    path.write_text(f"[\n{lines}\n]\n", encoding="ascii")


def _changes_in_psychopy(label: object, is_workbook: bool) -> bool:
    """Whether PsychoPy would show a label otherwise than it is written."""
    if not isinstance(label, str):
        return False
    try:
        float(label.replace(",", "."))
    except ValueError:
        is_protected = not is_workbook and protect_label(label) != label
        return is_protected or NO_TEXT_IN_PSYCHOPY.fullmatch(label) is not None
    return True


def write_plan(plan: pd.DataFrame, path: Path, overwrite: bool) -> list[Path]:
    """Write all the files or none, and say which they are."""
    check_plan_format(path)
    suffix, files = path.suffix.lower(), files_of_plan(plan, path)
    with together():
        for own, rows in files.items():
            with replacing(own, overwrite) as temporary:
                if suffix == ".json":
                    _write_json(rows, temporary)
                else:
                    write_rows(as_rows(rows), temporary)

    if suffix != ".json" and path not in files:
        labels = pd.unique(plan[list(items_of_plan(plan))].to_numpy(dtype=object).ravel())
        are_numbered = all(re.fullmatch(r"0|[1-9]\d*", str(own)) for own in labels)
        changed = [own for own in labels if _changes_in_psychopy(own, suffix == ".xlsx")]
        if changed and not are_numbered:
            warn(
                f"PsychoPy will not show the labels {show_some(changed)} as they are: it takes "
                "such text for a number, a gap or a list, or keeps the apostrophe that guards "
                "against a formula. For PsychoPy, use labels such as 'img007'."
            )
    return list(files)
