"""A `Completion` in words and tables."""

from __future__ import annotations

from math import prod

import pandas as pd

from .._version import __version__
from ..core.pairs import Array
from ..core.stack import Labels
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
    coords = {name: values for name, (_, values) in labels.coords().items() if name != "index"}
    if len(labels.axes) == 1 and labels.axes[0].name not in coords and coords:
        levels = [labels.axes[0].positions, *coords.values()]
        return pd.MultiIndex.from_arrays(levels, names=[labels.axes[0].name, *coords])
    levels = [
        pd.Index(coords.get(a.name, a.positions), name=a.name, tupleize_cols=False)
        for a in labels.axes
    ]
    if len(levels) > 1:
        return pd.MultiIndex.from_product(levels)
    return levels[0] if levels else pd.RangeIndex(1, name="rdm")


def summary_table(summaries: list[Array], jobs: list[Job]) -> pd.DataFrame:
    """The table of `Completion.summary`."""
    tables = [
        pd.DataFrame(as_rows(values), _rdm_index(job.labels), RecordFields.of(job).summary_names)
        for values, job in zip(summaries, jobs, strict=True)
    ]
    if len(tables) > 1:
        flat = [table.set_axis(table.index.to_flat_index()) for table in tables]
        tables = [pd.concat(flat, keys=[job.labels.title for job in jobs], names=["source", "rdm"])]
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
    if len(r) < 2:
        return f"r = {r.iloc[0]:.2f}" if len(r) else None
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


def describe_methods(table: pd.DataFrame, jobs: list[Job]) -> str:
    """The paragraph of `Completion.methods_text`."""
    if not jobs:
        return "No RDMs were completed."
    options, grouped = jobs[0].options, jobs[0].grouping is not None
    name = options.method_name
    if callable(options.method):
        how = f"with a custom function ({name})"
    else:
        how = GROUP_METHODS[name] if grouped else METHODS[name].description
    settings = [f'method="{name}"', f"random_state={options.seed}"]
    settings += [f"n_components={options.n_components}"] * (options.method == "mds")
    settings += [f"bounds={options.limits}"] * (options.bounds is not None)
    matrices = "matrix" if len(table) == 1 else "matrices"
    sentences = [
        f"In {len(table):,} representational dissimilarity {matrices}, "
        f"{_filled(table)} were missing and were filled {how}, using rsa_complete {__version__} "
        f"({'estimate_group' if grouped else 'estimate'}, {', '.join(settings)})."
    ]
    if "weight_geometric" in table and (table["weight_geometric"] > 0).any():
        sentences.append("Where pairs were few, the blend also held the geometric method's fills.")
    if (grouping := jobs[0].grouping) is not None:
        axes = [str(jobs[0].labels.axes[axis].name) for axis in grouping.axes]
        apart = f", separately for each {' and '.join(grouping.by)}" if grouping.by else ""
        over = " and ".join(axes).replace("rdm", "matrices") or "matrices"
        sentences.append(f"Information was pooled over {over}{apart}.")
    if any(job.domain.squared for job in jobs):
        sentences.append("The values were squared distances, so their roots were completed.")
    if options.features:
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
    if options.method in ("graph", "mds"):
        sentences.append("The method follows a comparison in Moerel and Grootswagers (2025).")
    elif options.method != "geometric":
        whose = "" if callable(options.method) else "This method is the package's own; "
        sentences.append(
            f"{whose}{'the' if whose else 'The'} package builds on the geometric method of Moerel "
            "and Grootswagers (2025)."
        )
    return " ".join([*sentences, f"Reference: {CITATION}"])
