"""Showing conditions as what they are: pictures, or colours."""

from __future__ import annotations

import re
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.colors import CSS4_COLORS, to_rgba_array
from PIL import Image, ImageOps

from ..adapters.labels.keys import as_keys, positions_in
from ..api.by_condition import CONDITION
from ..core.arrays import Array, Indices
from ..errors import show, show_some

PIXELS = 160  # along a picture's longer side. Chosen: sharp in print at a centimetre.
HEX_CODE = re.compile(r"#([0-9a-f]{3}|[0-9a-f]{6}|[0-9a-f]{8})", re.IGNORECASE)


def _names(result: xr.DataArray) -> Array:
    """The conditions' labels. Where a bootstrap repeats some, they stand in "conds" instead."""
    has_copies = "conds" in result.coords and result[CONDITION].dtype.kind == "i"
    return result["conds" if has_copies else CONDITION].values


def per_condition(result: xr.DataArray, given: Any, option: str) -> pd.Series:
    """A value for each condition, from a descriptor's name, a mapping or a sequence."""
    conditions = _names(result)
    if isinstance(given, str):
        names = [name for name, own in result.coords.items() if own.dims == (CONDITION,)]
        if given not in names:
            raise ValueError(
                f"{option}={given!r} is no descriptor of the conditions. Use one of "
                f"{show_some(names, 10)}, or give a value for each condition."
            )
        return pd.Series(result[given].values, name=given)
    if isinstance(given, xr.DataArray | pd.DataFrame):
        given = _by_label(given)
    if isinstance(given, Mapping | pd.Series):
        by_label = pd.Series(given)
        places = positions_in(as_keys(conditions), as_keys(by_label.index))
        if (places < 0).any():
            raise ValueError(f"{option}= lacks {show_some(conditions[places < 0])}. Add them.")
        return by_label.iloc[places]
    if len(given) != len(conditions):
        raise ValueError(f"{option}= has {len(given)} values for {len(conditions)} conditions.")
    return pd.Series(list(given))


def _by_label(table: xr.DataArray | pd.DataFrame) -> pd.Series:
    """The entries along the first axis, such as rows of red, green and blue, under their labels."""
    if isinstance(table, xr.DataArray) and table.ndim == 1:
        return table.to_series()
    index = table.index if isinstance(table, pd.DataFrame) else table[table.dims[0]].to_index()
    return pd.Series(list(table.to_numpy()), index)


def is_colour_name(value: object) -> bool:
    """Whether this is a word such as "red". Matplotlib's "b", "C1" and "0.5" are no such words."""
    return isinstance(value, str) and value.lower() in CSS4_COLORS


def _is_colour_text(value: object) -> bool:
    return is_colour_name(value) or (isinstance(value, str) and bool(HEX_CODE.fullmatch(value)))


def as_colours(values: pd.Series) -> Array | None:
    """``(n, 4)`` if all values are hex codes, names of colours or RGB triples; or else None."""
    if all(map(_is_colour_text, values)):
        return to_rgba_array([value.lower() for value in values])
    if not all(np.shape(value) in ((3,), (4,)) for value in values):
        return None
    channels = np.array(list(values))
    if channels.dtype.kind not in "iuf":
        return None
    if channels.max() > 1 and np.all(channels % 1 == 0):
        channels = channels / 255
    if not np.all((channels >= 0) & (channels <= 1)):
        raise ValueError(
            "These values look like colours, but lie neither between 0 and 1, nor are they whole "
            "numbers up to 255. Convert them to red, green and blue."
        )
    return to_rgba_array(channels)


def _in_folder(folder: Path, conditions: Array) -> list[Path]:
    """For each condition, the picture that is named after it, with or without the extension."""
    endings = Image.registered_extensions()
    by_name: dict[str, list[Path]] = {}
    for file in sorted(folder.iterdir()):
        if file.suffix.lower() in endings:
            by_name.setdefault(file.stem, []).append(file)
            by_name.setdefault(file.name, []).append(file)
    if lacking := [label for label in conditions.tolist() if str(label) not in by_name]:
        raise ValueError(
            f"The folder {show(str(folder))} has no picture named {show_some(lacking)}. Name the "
            "files after the conditions, or pass a dict from each condition to its file."
        )
    found = [by_name[str(label)] for label in conditions.tolist()]
    if twins := next((files for files in found if len(files) > 1), None):
        raise ValueError(
            f"The pictures {show_some(file.name for file in twins)} have the same name. Remove "
            "one, or pass a dict from each condition to its file."
        )
    return [files[0] for files in found]


def _as_image(picture: Any) -> Image.Image:
    """One of Pillow's images, from a file, an array of pixels or a colour."""
    if isinstance(picture, Image.Image):
        return picture
    if _is_colour_text(picture):
        return Image.new("RGBA", (PIXELS, PIXELS), picture)
    if isinstance(picture, str | PathLike):
        with Image.open(picture) as image:
            return ImageOps.exif_transpose(image)
    pixels = np.asarray(picture)
    is_picture = pixels.ndim == 2 or (pixels.ndim == 3 and pixels.shape[2] in (3, 4))
    if not is_picture or pixels.dtype.kind not in "biuf":
        raise ValueError(
            "Each of pictures= must be a file, a hex code, or pixels (height, width) or "
            f"(height, width, 3), but one has the shape {pixels.shape}."
        )
    if pixels.dtype != np.uint8:
        pixels = _as_bytes(pixels)
    return Image.fromarray(pixels)


def _as_bytes(pixels: Array) -> Array:
    """Values from 0 to 255. Those outside the usual ranges, as of a grating, are stretched."""
    pixels = np.nan_to_num(pixels.astype(float))
    low, high = pixels.min(), pixels.max()
    if low >= 0 and high <= 255:
        low, high = 0, 1 if high <= 1 else 255
    return np.round(255 * (pixels - low) / (high - low or 1)).astype(np.uint8)


def _thumbnail(picture: Any) -> Array:
    """Pixels ``(height, width, 4)``, whose longer side is `PIXELS`."""
    image = _as_image(picture)
    if image.mode.startswith(("I", "F")):  # more than 8 bits, which Pillow would clip
        image = Image.fromarray(_as_bytes(np.asarray(image)))
    return np.asarray(ImageOps.contain(image.convert("RGBA"), (PIXELS, PIXELS)))


def load_pictures(result: xr.DataArray, pictures: Any, wanted: Indices) -> list[Array]:
    """The thumbnails of the conditions at the ``wanted`` positions."""
    is_descriptor = isinstance(pictures, str) and pictures in result.coords
    if isinstance(pictures, str | PathLike) and not is_descriptor:
        folder = Path(pictures).expanduser()
        if not folder.is_dir():
            raise ValueError(
                f"pictures={str(pictures)!r} is no folder, and no descriptor of the conditions. "
                "Check the path, or pass a dict from each condition to its file."
            )
        chosen = _in_folder(folder, _names(result)[wanted])
    elif isinstance(pictures, Mapping):  # it need not hold the conditions that are not shown
        chosen = list(per_condition(result.isel({CONDITION: wanted}), pictures, "pictures"))
    else:
        chosen = list(per_condition(result, pictures, "pictures").iloc[wanted])
    return [_thumbnail(picture) for picture in chosen]
