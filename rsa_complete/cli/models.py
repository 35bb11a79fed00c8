"""``--models``: files of model RDMs, each named after its file."""

from __future__ import annotations

from argparse import Namespace
from pathlib import Path
from typing import NamedTuple

import xarray as xr

from ..adapters import unpack_one
from ..adapters.labels.matching import match_model
from ..errors import holding_warnings
from ..io.sources import find_files
from .arguments import READING
from .source import Source


class ModelFiles(NamedTuple):
    """The models by name, and a line on how each file was read."""

    rdms: dict[str, xr.DataArray]
    notes: list[str]


def _refuse_models_among_data(paths: list[Path], data: list[Path]) -> None:
    """A model that lies in the subjects' folder would be read as one more subject."""
    subjects = {path.resolve() for path in find_files(data).values()}
    for path in paths:
        if path.resolve() in subjects:
            raise ValueError(
                f"{path} is a model, but would also be read as data. Move it out of the data's "
                "folder, or name the data with a pattern such as 'sub*.csv'."
            )


def _open(path: Path, args: Namespace) -> Source:
    """One file. The flags for reading describe the data, but two of them carry over."""
    plain = {f"read_{name}": settings.get("default") for name, settings in READING.items()}
    plain["read_encoding"] = args.read_encoding
    plain["read_symmetrize"] = args.read_symmetrize
    plain["read_missing"] = ["NaN"]  # or the zeros of a category model would be doubted
    try:
        return Source([path], Namespace(**plain, similarity_max=None))
    except ValueError as error:
        raise ValueError(
            f"{error} This file is a model, to which no flags for reading apply but --encoding and "
            "--symmetrize. Save each model in a file of its own, as a square matrix."
        ) from error


def _describe(name: str, model: Source, data: Source) -> str:
    """How a model was read, and how its conditions meet the data's."""
    note = f"Model {name}: {model.how}"
    if model.top is not None:
        note += f"; taken as similarities with a top of {model.top:g}"
    ours, theirs = (unpack_one(own.dissimilarities).labels for own in (data, model))
    with holding_warnings():  # the comparison gives them
        alignment = match_model(ours, theirs).in_words(ours)
    are_both_bare = Source.is_unlabelled(model.given) and Source.is_unlabelled(data.given)
    return note if are_both_bare or not alignment else f"{note}; {alignment}"


def read_chances(args: Namespace) -> xr.DataArray | None:
    """The file of ``--chances``, which is read as a model is, but never turned round."""
    return None if args.chances is None else _open(args.chances, args).given


def read_models(args: Namespace, data: Source, data_paths: list[Path]) -> ModelFiles:
    """The files of ``--models``, as dissimilarities."""
    files = find_files(args.models)
    _refuse_models_among_data(list(files.values()), data_paths)
    rdms, notes = {}, []
    for name, path in files.items():
        model = _open(path, args)
        rdms[str(name)] = model.dissimilarities
        notes.append(_describe(str(name), model, data))
    return ModelFiles(rdms, notes)
