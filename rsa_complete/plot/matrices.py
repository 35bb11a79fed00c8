"""Pictures of RDMs, their gaps and their errors."""

from __future__ import annotations

from collections.abc import Sequence
from math import prod
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.image import AxesImage
from matplotlib.ticker import MaxNLocator

from ..adapters import unpack_one
from ..adapters.labels.matching import match_conditions
from ..core.arrays import Array
from ..core.options import Dims
from ..core.pairs import degrees, take_conditions, to_square, to_vector
from ..core.stack import Labels
from ..pipeline.batch import as_rows
from ..uncertainty.completion import Completion
from .style import axes_or_new, label_ticks, literal

MOST_LABELLED = 60  # conditions; beyond this only the rows are labelled


def _one_matrix(data: Any, rdm: int, dims: Dims) -> tuple[Array, Labels]:
    """One RDM of a stack as ``(n, n)``, and the stack's labels."""
    stack = unpack_one(data, dims)
    count = prod(stack.labels.shape)
    if not 0 <= rdm < count:
        raise ValueError(f"rdm={rdm} is out of range: there are {count} RDMs, counted from 0.")
    vector = (
        stack.values[np.unravel_index(rdm, stack.labels.shape)]
        if stack.labels.axes
        else stack.values
    )
    return to_square(np.asarray(vector, dtype=float)), stack.labels


def show_matrix(
    ax: Axes, matrix: Array, conditions: Any, colours: str, norm: Normalize, gaps: str = "white"
) -> AxesImage:
    """Draw a matrix with the labels of its conditions, and its gaps in a colour of their own."""
    palette = plt.get_cmap(colours).with_extremes(bad=gaps)
    # Where cells are smaller than pixels, dropping some of them would invent stripes.
    smoothing = "nearest" if len(matrix) <= 2 * MOST_LABELLED else "antialiased"
    image = ax.imshow(matrix, palette, norm, interpolation=smoothing, interpolation_stage="rgba")
    # The columns repeat the rows, and a large matrix needs the room more.
    label_ticks(ax.xaxis, conditions if len(matrix) <= MOST_LABELLED else [], rotation=90)
    label_ticks(ax.yaxis, conditions)
    return image


def _range_of(matrix: Array) -> Normalize:
    """A colour scale over the values off the diagonal."""
    values = matrix[~np.eye(len(matrix), dtype=bool) & ~np.isnan(matrix)]
    return Normalize(values.min(), values.max()) if values.size else Normalize(0, 1)


def _which(labels: Labels, rdm: int) -> str:
    """A title's second line, which names the RDM if there are several."""
    return f"\n{literal(labels.rdm(rdm))}" if labels.axes else ""


def completion(
    partial: Any,
    completed: Any,
    *,
    rdm: int = 0,
    dims: Dims = None,
    ax: Sequence[Axes] | None = None,
) -> tuple[AxesImage, AxesImage]:
    """One RDM before and after completion, on one colour scale, with gaps white.

    The gaps on the left show where the fills are; `uncertainty` shows the fills alone.

    Parameters
    ----------
    partial, completed : one stack each, ``(..., n, n)`` or ``(..., n_pairs)``
        ``completed`` may also be a `Completion`.
    rdm : int
        Which RDM of the stack, counted through all its extra dims.
    dims : (str, str) or str, optional
        As for `rsa_complete.complete`.
    ax : two Axes, optional

    Returns
    -------
    The two AxesImage.

    Examples
    --------
    >>> import rsa_complete as rc
    >>> partial = rc.evaluation.hide_pairs(rc.evaluation.simulate_rdm(16), 0.4)
    >>> before, after = rc.plot.completion(partial, rc.complete(partial))
    >>> before.get_clim() == after.get_clim()
    True
    """
    before, labels = _one_matrix(partial, rdm, dims)
    whole = completed.completed if isinstance(completed, Completion) else completed
    after, own_labels = _one_matrix(whole, rdm, dims)
    if before.shape != after.shape:
        raise ValueError(
            f"The RDMs have {len(before)} and {len(after)} conditions. Pass a matching pair."
        )
    after = to_square(take_conditions(to_vector(after), match_conditions(labels, own_labels)))
    if ax is not None and np.shape(np.asarray(ax, dtype=object)) != (2,):
        raise ValueError("ax must be two Axes, as from plt.subplots(1, 2).")
    left, right = (
        plt.subplots(1, 2, figsize=(9, 4.4), layout="constrained")[1] if ax is None else ax
    )
    n, norm = len(before), _range_of(after)
    images = (
        show_matrix(left, before, labels.conditions, "viridis", norm),
        show_matrix(right, after, labels.conditions, "viridis", norm),
    )
    missing = np.isnan(before).sum() / max(n * (n - 1), 1)
    left.set_title(f"Observed ({missing:.0%} missing){_which(labels, rdm)}", fontsize=10)
    right.set_title(f"Completed{_which(labels, rdm)}", fontsize=10)
    right.tick_params(labelleft=False)
    right.figure.colorbar(images[1], ax=[left, right], label="dissimilarity", shrink=0.8)
    return images


def uncertainty(
    result: Any, *, rdm: int = 0, dims: Dims = None, ax: Axes | None = None
) -> AxesImage:
    """The expected error of each fill of one RDM. Observed and empty pairs are white.

    Parameters
    ----------
    result : Completion, or its ``std``, ``(..., n, n)`` or ``(..., n_pairs)``
    rdm, dims
        As for `completion`.
    ax : Axes, optional

    Returns
    -------
    AxesImage

    Examples
    --------
    >>> import rsa_complete as rc
    >>> partial = rc.evaluation.hide_pairs(rc.evaluation.simulate_rdm(16), 0.4)
    >>> rc.plot.uncertainty(rc.estimate(partial)).get_array().shape
    (16, 16)
    """
    errors, labels = _one_matrix(
        result.std if isinstance(result, Completion) else result, rdm, dims
    )
    errors[errors == 0] = np.nan
    ax = axes_or_new(ax, (5.4, 4.6))
    image = show_matrix(ax, errors, labels.conditions, "plasma", _range_of(errors))
    ax.set_title(f"Uncertainty of the fills{_which(labels, rdm)}", fontsize=10)
    ax.figure.colorbar(image, ax=ax, label="expected error (SD)", shrink=0.8)
    return image


def coverage(data: Any, *, dims: Dims = None, ax: Axes | None = None) -> AxesImage:
    """How many observed pairs each condition has in each RDM. None at all is white.

    Parameters
    ----------
    data : one stack, ``(..., n, n)`` or ``(..., n_pairs)``
    dims : (str, str) or str, optional
        As for `rsa_complete.complete`.
    ax : Axes, optional

    Returns
    -------
    AxesImage, of shape (n_rdms, n)

    Examples
    --------
    >>> import rsa_complete as rc
    >>> partial = rc.evaluation.hide_pairs(rc.evaluation.simulate_study(5, 16), 0.4, "subset")
    >>> rc.plot.coverage(partial).get_array().shape
    (5, 16)
    """
    stack = unpack_one(data, dims)
    labels = stack.labels
    counts = np.array([degrees(known) for known in ~np.isnan(as_rows(np.asarray(stack.values)))])
    ax = axes_or_new(ax, (7.5, float(np.clip(1.8 + 0.2 * len(counts), 2.2, 5.5))))
    palette = plt.get_cmap("cividis").with_extremes(under="white")
    norm = Normalize(0.5, max(counts.max(), 1.5))
    image = ax.imshow(counts, palette, norm, aspect="auto", interpolation="nearest")
    label_ticks(ax.xaxis, labels.conditions, rotation=90)
    names = [axis.labels.get(axis.name, axis.positions) for axis in labels.axes]
    entries = np.ndindex(labels.shape)
    label_ticks(
        ax.yaxis, [" ".join(str(n[i]) for n, i in zip(names, e, strict=True)) for e in entries]
    )
    ax.set(xlabel="condition", ylabel=literal(", ".join(str(axis.name) for axis in labels.axes)))
    ax.set_title("Coverage (white: never seen)", fontsize=10)
    ax.figure.colorbar(image, ax=ax, label="observed pairs", ticks=MaxNLocator(5, integer=True))
    return image
