"""``--models``: files of model RDMs, each named after its file, its variable or its column."""

from __future__ import annotations

from argparse import Namespace
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..adapters import unpack_one
from ..adapters.containers.models import on_conditions
from ..adapters.labels.matching import match_model
from ..core.stack import ROW
from ..design.models import SCALE
from ..errors import SeveralVariablesError, holding_warnings, plural, show_some, warn
from ..io.reading import opening
from ..io.sources import find_files
from ..io.variables import USUAL_NAMES, Shapes, has_room_for, likely_variables, possible_variables
from ..trials.plans import CHANCE, items_of_plan
from .arguments import READING
from .columns import unused
from .side_files import advising_only
from .source import Source
from .stimuli import given_flags, holds_stimuli, read_cells, read_stimulus_models

CARRIED_OVER = ("encoding", "symmetrize")  # the other flags for reading describe the data alone
WAY_OUT = (
    "No flags for reading apply to this file but --encoding and --symmetrize. Save it as a square "
    "matrix, with the conditions' names or no labels at all, and with empty cells or NaN for gaps."
)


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


def _open(path: Path, args: Namespace, variable: str | None = None) -> Source:
    """One file, or one of its variables."""
    plain = {f"read_{name}": settings.get("default") for name, settings in READING.items()}
    plain |= {f"read_{name}": getattr(args, f"read_{name}") for name in CARRIED_OVER}
    plain["read_missing"] = ["NaN"]  # or the zeros of a category model would be doubted
    plain["read_variable"] = variable
    with advising_only(CARRIED_OVER, path.name, WAY_OUT):
        return Source([path], Namespace(**plain, similarity_max=None))


def _variables_in(error: BaseException | None) -> Shapes:
    """The candidates with their shapes, if a file was refused for having several."""
    while error is not None and not isinstance(error, SeveralVariablesError):
        error = error.__cause__  # each floor wraps it, to add what it knows
    return {} if error is None else error.shapes


def _list_variables(path: Path) -> Shapes:
    """All the variables of a file, if its format picks among them by their shapes."""
    with advising_only(CARRIED_OVER, path.name, WAY_OUT), opening(path) as module:
        return module.list_variables(path) if hasattr(module, "list_variables") else {}


def _count_conditions(source: Source) -> int:
    """Of the data, or of a model."""
    return len(unpack_one(source.dissimilarities).labels.conditions)


def _is_on_the_conditions(model: Source, data: Source) -> bool:
    """Whether a variable has values for pairs of the data's conditions."""
    ours, theirs = (unpack_one(own.dissimilarities) for own in (data, model))
    is_as_large = len(theirs.labels.conditions) == len(ours.labels.conditions)
    if Source.is_unlabelled(model.given) and not is_as_large:
        return False
    try:
        with holding_warnings():  # the comparison gives them
            match = match_model(ours.labels, theirs.labels)
    except ValueError:
        return False
    return not np.isnan(on_conditions(theirs, match.source)).all()


def _open_each(path: Path, shapes: Shapes, args: Namespace, data: Source) -> dict[str, Source]:
    """Those of a file's variables that are models. The user hears of every other one."""
    models, misfits = {}, []
    for name in shapes:
        try:
            with holding_warnings() as held:
                model = _open(path, args, name)
        except ValueError as error:
            warn(f"Left out {name!r}, which is no model as it stands. {error}")
            continue
        if not _is_on_the_conditions(model, data):
            misfits.append(name)
            continue
        models[name] = model
        for message, category in held:
            warn(f"Model {name}: {message}", category)

    conditions = f"the data's {plural(_count_conditions(data), 'condition')}"
    if not models:
        raise ValueError(
            f"{path.name}: none of {show_some(shapes, 20)} is an RDM of {conditions}. Give each "
            "model the size or the labels of the data."
        )
    if misfits:
        warn(f"Left out {show_some(misfits, 20)} of {path.name}, as no RDM of {conditions}.")
    # A flattened square has shown by its values what it is.
    cells = {name: _count_conditions(model) ** 2 for name, model in models.items()}
    _warn_of_vectors(path, {n: shapes[n] for n in models if cells[n] not in shapes[n]})
    return models


def _warn_of_vectors(path: Path, shapes: Shapes) -> None:
    """Among matrices, a vector may be anything else that has a value for each pair."""
    long_axes = {name: [n for n in shape if n > 1] for name, shape in shapes.items() if shape}
    vectors = [name for name, sizes in long_axes.items() if len(set(sizes)) == len(sizes)]
    if 0 < len(vectors) < len(long_axes):
        warn(
            f"{path.name}: took {show_some(vectors, 20)} for condensed, by the length alone. Save "
            "each as a square matrix if it is a model, and leave it out of the file if not."
        )


def _could_be_model(
    path: Path, name: str, shape: tuple[int, ...], args: Namespace, data: Source
) -> bool:
    """Whether a variable has the data's size, or another size and the data's labels."""
    if has_room_for(shape, _count_conditions(data)):
        return True
    try:
        with holding_warnings():
            return len(shape) <= 2 and _is_on_the_conditions(_open(path, args, name), data)
    except ValueError:
        return False


def _open_models(path: Path, args: Namespace, data: Source) -> Mapping[Any, Source]:
    """A file's models by their variables. Its only one has None."""
    shapes = _list_variables(path)
    likely = likely_variables(shapes)
    usual = [name for name in likely if name in USUAL_NAMES]
    taken = usual if len(usual) == 1 else likely  # what `read` would choose from
    others = [name for name in possible_variables(shapes) if name not in taken]
    others = [name for name in others if _could_be_model(path, name, shapes[name], args, data)]
    # A stack in an unusual layout is more often something else, so it is only named.
    added = [n for n in others if len(usual) != 1 and sum(size > 1 for size in shapes[n]) <= 2]
    if passed_over := [name for name in others if name not in added]:
        warn(
            f"Read only {show_some(taken + added, 20)} of {path.name}, and left out "
            f"{show_some(passed_over, 20)}. Save those in another file if they are models."
        )
    if len(taken + added) > 1:
        models = _open_each(path, {n: shapes[n] for n in shapes if n in taken + added}, args, data)
        return {None: models[taken[0]]} if len(taken) == 1 and list(models) == taken else models
    try:
        return {None: _open(path, args)}
    except ValueError as error:
        if not (shapes := _variables_in(error)):
            raise
    return _open_each(path, shapes, args, data)


class _Model(NamedTuple):
    """One model of a file."""

    rdm: xr.DataArray
    how: str  # it was read

    @classmethod
    def of(cls, source: Source) -> _Model:
        """From a file of RDMs."""
        turned = (
            "" if source.top is None else f"; taken as similarities with a top of {source.top:g}"
        )
        return cls(source.dissimilarities, source.how + turned)


def _is_model_rdm(path: Path, args: Namespace, data: Source) -> bool:
    """Whether a file that has a header reads as RDMs of the data's conditions."""
    try:
        with holding_warnings():
            return _is_on_the_conditions(_open(path, args), data)
    except ValueError:
        return False


def _models_in(path: Path, args: Namespace, data: Source) -> dict[Any, _Model]:
    """A file's models by their variables, or by the columns of a table of stimuli."""
    if not holds_stimuli(path, args) or _is_model_rdm(path, args, data):
        return {name: _Model.of(own) for name, own in _open_models(path, args, data).items()}
    models = read_stimulus_models(path, args)
    n_rows, n_conditions = models.sizes[ROW], _count_conditions(data)
    if n_rows != n_conditions and Source.is_unlabelled(next(iter(models.values()))):
        raise ValueError(
            f"{path.name} has {n_rows:,} rows without names, for {n_conditions:,} conditions. Give "
            "a table of stimuli a column of names, and save each model RDM in a file of its own."
        )
    return {
        name: _Model(own, f"{own.attrs[SCALE]}, from {path.name}") for name, own in models.items()
    }


def _describe(name: str, model: _Model, data: Source) -> str:
    """How a model was read, and how its conditions meet the data's."""
    note = f"Model {name}: {model.how}"
    ours, theirs = (unpack_one(own).labels for own in (data.dissimilarities, model.rdm))
    with holding_warnings():  # the comparison gives them
        alignment = match_model(ours, theirs).in_words(ours)
    are_both_bare = Source.is_unlabelled(model.rdm) and Source.is_unlabelled(data.given)
    return note if are_both_bare or not alignment else f"{note}; {alignment}"


def read_chances(args: Namespace) -> Any:
    """The file of ``--chances``: a plan, or a matrix that is never turned round."""
    if args.chances is None:
        return None
    cells = read_cells(args.chances, args)
    is_plan = items_of_plan(cells) and cells is not None and CHANCE in cells
    return cells if is_plan else _open(args.chances, args).given


def read_models(args: Namespace, data: Source, data_paths: list[Path]) -> ModelFiles:
    """The files of ``--models``, as dissimilarities."""
    files = find_files(args.models)
    _refuse_models_among_data(list(files.values()), data_paths)
    found = [
        (str(file), variable, model)
        for file, path in files.items()
        for variable, model in _models_in(path, args, data).items()
    ]
    if (flags := given_flags(args)) and not any(SCALE in own.rdm.attrs for *_, own in found):
        raise ValueError(
            f"--{next(iter(flags))} applies to a table of stimuli, but --models names none. Such a "
            "table has a header, and then a row for each stimulus."
        )
    uses = Counter(variable or file for file, variable, _ in found)
    rdms: dict[str, xr.DataArray] = {}
    notes = []
    for file, variable, model in found:
        name = variable or file
        if variable and uses[name] > 1:  # another file has a model of that name
            name = f"{file} {variable}"
        name = unused(name, rdms)
        rdms[name] = model.rdm
        notes.append(_describe(name, model, data))
    return ModelFiles(rdms, notes)
