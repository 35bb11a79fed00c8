"""``--times``: the times of a movie whose file has no labels for its points."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Hashable
from pathlib import Path

import numpy as np
import xarray as xr

from ..core.arrays import Values
from ..core.roles import may_be_ordered, names_subjects, role_of
from ..errors import show_some
from ..io.formats import matlab, npy
from ..io.sources import find_files
from .layout import stacking_dims

READERS = {".mat": matlab.read_numbers, ".npz": npy.read_numbers}


def _from_files(paths: list[Path], name: str) -> Values:
    """The variable of this name, which every file must have alike."""
    each = {}
    for path in find_files(paths[0] if len(paths) == 1 else paths).values():
        reader = READERS.get(path.suffix.lower())
        vectors = reader(path) if reader else {}
        if name not in vectors:
            known = f" It has the lists {show_some(vectors, 10)}." if vectors else ""
            raise ValueError(
                f"--times {name}: {path.name} has no list of numbers with that name.{known} You "
                "can also give the first and the last time, as in --times -0.1 0.9."
            )
        each[path.name] = vectors[name]
    (first_file, first), *others = each.items()
    for file, own in others:
        if own.shape != first.shape or not np.allclose(own, first, atol=1e-6 * np.ptp(first)):
            raise ValueError(
                f"{first_file} and {file} have different times in {name}, so their points cannot "
                "be averaged. Bring the movies to the same times."
            )
    return first


def _given(data: xr.DataArray, args: Namespace) -> Values:
    """The numbers that the flag stands for."""
    try:
        return np.array(args.times, dtype=float)
    except ValueError:
        if len(args.times) > 1:
            raise ValueError("--times takes the name of one variable, or else numbers.") from None
    (name,) = args.times
    if name in data.coords and data[name].ndim == 1 and data[name].dtype.kind in "iuf":
        return np.asarray(data[name].values, dtype=float)
    return _from_files(args.input, name)


def _dim_of_times(data: xr.DataArray, args: Namespace, n_given: int) -> Hashable:
    """The dim that ``--along`` names, or else the only one that could hold the times."""
    dims = [dim for dim in stacking_dims(data) if data.sizes[dim] > 1]
    if args.along is not None:
        fitting = [dim for dim in dims if dim == args.along]
    else:
        fitting = [dim for dim in dims if not names_subjects(dim) and dim not in (args.over or ())]
        fitting = [dim for dim in fitting if role_of(dim) == "course"] or fitting
        fitting = [dim for dim in fitting if data.sizes[dim] == n_given > 2] or fitting
    if len(fitting) != 1:
        sizes = " and ".join(f"{dim} ({data.sizes[dim]:,})" for dim in dims) or "nothing"
        raise ValueError(f"--times: the RDMs differ in {sizes}. Name the dim of time with --along.")
    return fitting[0]


def with_times(data: xr.DataArray, args: Namespace) -> tuple[xr.DataArray, str | None]:
    """The data with any times that ``--times`` gives, and what is then kept apart."""
    if args.times is None:
        return data, args.along
    times = _given(data, args)
    dim = _dim_of_times(data, args, len(times))
    size = data.sizes[dim]
    if len(times) == 2:
        times = np.linspace(times[0], times[1], size).round(12)
    if len(times) != size or not np.all(np.diff(times) > 0):
        raise ValueError(
            f"--times needs {size:,} rising numbers, one for each point of {dim}, or only the "
            f"first and the last. It got {len(times):,}: {show_some(times.tolist())}."
        )
    name = str(dim) if role_of(dim) == "course" and may_be_ordered(dim) else "time"
    data = data.drop_vars(name, errors="ignore").assign_coords({dim: times})
    return data.rename({dim: name}) if name != dim else data, name
