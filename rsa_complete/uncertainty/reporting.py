"""A `Completion` in words and tables."""

from __future__ import annotations

from math import prod

import pandas as pd

from .._version import __version__
from ..core.arrays import Values
from ..core.options import GroupMethod, MethodLike
from ..core.stack import Grouping, Labels
from ..errors import plural
from ..methods import GROUP_METHODS, METHODS
from ..pipeline.batch import Job, as_rows
from .records import COUNTS, RecordFields

CITATION = (
    "Moerel, D., & Grootswagers, T. (2025). Reconstruction of Partial Dissimilarity Matrices for "
    "Cognitive Neuroscience. arXiv:2506.00484."
)


def _rdm_index(labels: Labels) -> pd.Index:
    """A table's index with one entry for each RDM."""
    if not labels.axes:
        return pd.RangeIndex(1, name="rdm")
    coords = {name: values for name, (_, values) in labels.coords().items() if name != "index"}
    first = labels.axes[0]
    if len(labels.axes) == 1 and first.name not in coords and coords:
        # An RDMs object is known by its rdm descriptors.
        columns = [first.positions, *coords.values()]
        return pd.MultiIndex.from_arrays(columns, names=[first.name, *coords])

    levels = []
    for axis in labels.axes:
        entries = coords.get(axis.name, axis.positions)
        levels.append(pd.Index(entries, name=axis.name, tupleize_cols=False))
    if len(levels) == 1:
        return levels[0]
    return pd.MultiIndex.from_product(levels)


def summary_table(summaries: list[Values], jobs: list[Job]) -> pd.DataFrame:
    """The table of `Completion.summary`."""
    tables = [
        pd.DataFrame(as_rows(values), _rdm_index(job.labels), RecordFields.of(job).summary_names)
        for values, job in zip(summaries, jobs, strict=True)
    ]
    if len(tables) > 1:
        flat = [table.set_axis(table.index.to_flat_index()) for table in tables]
        sources = [job.labels.title for job in jobs]
        tables = [pd.concat(flat, keys=sources, names=["source", "rdm"])]
    table = tables[0] if tables else pd.DataFrame(columns=RecordFields(0, ()).summary_names)
    return table.astype(dict.fromkeys(COUNTS, int))


def _filled(table: pd.DataFrame) -> str:
    """How many pairs were filled, in words."""
    total = table[["observed", "filled", "unreachable"]].to_numpy().sum()
    filled = table["filled"].sum()
    return f"{filled:,} of {plural(total, 'pair')} ({filled / max(total, 1):.1%})"


def _accuracy(table: pd.DataFrame) -> str | None:
    """The held-out accuracy in words, if it was measured."""
    r = table["held_out_r"].dropna()
    if len(r) == 0:
        return None
    if len(r) == 1:
        return f"r = {r.iloc[0]:.2f}"
    return f"median r = {r.median():.2f}, range {r.min():.2f} to {r.max():.2f}"


def short_description(table: pd.DataFrame | None, jobs: list[Job]) -> str:
    """The ``repr`` of a Completion; a lazy one has no table."""
    if not jobs:
        return "Completion of no RDMs"
    n_rdms = sum(prod(job.labels.shape) for job in jobs)
    sizes = " or ".join(dict.fromkeys(str(len(job.labels.conditions)) for job in jobs))
    how = f"{'group ' * (jobs[0].grouping is not None)}method {jobs[0].options.method_name!r}"
    lines = [f"Completion of {plural(n_rdms, 'RDM')} x {sizes} conditions, {how}"]
    if table is None:
        return f"{lines[0]} (lazy)"
    lines.append(f"  filled: {_filled(table)}; unreachable: {table['unreachable'].sum():,}")
    lines.append(f"  held-out accuracy: {_accuracy(table) or 'not measured'}")
    return "\n".join(lines)


def _describe_fill(table: pd.DataFrame, job: Job) -> str:
    """The sentence on what was filled, by which method and with which settings."""
    options = job.options
    name = options.method_name
    if callable(options.method):
        how = f"with a custom function ({name})"
    elif job.grouping is not None:
        how = GROUP_METHODS[name]
    else:
        how = METHODS[name].description

    function = "estimate" if job.grouping is None else "estimate_group"
    settings = [function, f'method="{name}"', f"random_state={options.seed}"]
    if options.method == "mds":
        settings.append(f"n_components={options.n_components}")
    if options.bounds is not None:
        settings.append(f"bounds={options.limits}")
    matrices = "matrix" if len(table) == 1 else "matrices"
    return (
        f"In {len(table):,} representational dissimilarity {matrices}, {_filled(table)} were "
        f"missing and were filled {how}, using rsa_complete {__version__} ({', '.join(settings)})."
    )


def _describe_pooling(grouping: Grouping, labels: Labels) -> str:
    """The sentence on which RDMs informed each other."""
    axes = [str(labels.axes[axis].name) for axis in grouping.axes]
    over = " and ".join(axes).replace("rdm", "matrices") or "matrices"
    if grouping.by:
        over += f", separately for each {' and '.join(grouping.by)}"
    return f"Information was pooled over {over}."


def _credit(method: MethodLike | GroupMethod) -> list[str]:
    """The sentence on whose method this is, unless its description has said so."""
    builds_on = "package builds on the geometric method of Moerel and Grootswagers (2025)."
    if method == "geometric":
        return []
    if method in ("graph", "mds"):
        return ["The method follows a comparison in Moerel and Grootswagers (2025)."]
    if callable(method):
        return [f"The {builds_on}"]
    return [f"This method is the package's own; the {builds_on}"]


def describe_methods(table: pd.DataFrame, jobs: list[Job]) -> str:
    """The paragraph of `Completion.methods_text`."""
    if not jobs:
        return "No RDMs were completed."
    job = jobs[0]
    sentences = [_describe_fill(table, job)]
    if "weight_geometric" in table and (table["weight_geometric"] > 0).any():
        sentences.append("Where pairs were few, the blend also held the geometric method's fills.")
    if job.grouping is not None:
        sentences.append(_describe_pooling(job.grouping, job.labels))
    if any(own.domain.squared for own in jobs):
        sentences.append("The values were squared distances, so their roots were completed.")
    if job.options.features:
        sentences.append(
            "Features of the conditions informed the fills, with weights learned from the observed "
            "pairs, so a model derived from those features must not be tested on the filled values."
        )
    sentences.append("Observed values were not changed.")
    if left := table["unreachable"].sum():
        sentences.append(f"Another {plural(left, 'pair')} could not be inferred and stayed empty.")
    if accuracy := _accuracy(table):
        sentences.append(
            f"Accuracy was assessed on held-out observed pairs ({accuracy}), on which the "
            "uncertainty of the fills was also calibrated."
        )
    sentences += _credit(job.options.method)
    return " ".join([*sentences, f"Reference: {CITATION}"])
