"""Two public studies on 92 object images, fetched from rsatoolbox's repository.

A folder named by the environment variable ``RSA_COMPLETE_DATA`` is searched first. Otherwise the
file is downloaded once into the user's cache, which needs the ``datasets`` extra.
"""

from __future__ import annotations

import hashlib
import os
from pathlib import Path

import numpy as np
import xarray as xr

from .adapters.convert import labelled_array
from .adapters.dims import ROW
from .api.reading import read
from .errors import require

__all__ = ["kriegeskorte2008", "mur2013"]

_COMMIT = "f1f83cadb7243492a1aae7460466e0f0140b20ac"
_URL = f"https://raw.githubusercontent.com/rsagroup/rsatoolbox/{_COMMIT}/demos/92imageData/"
_SHA256 = {
    "92_behavRDMs.mat": "7a8e118c144c3840adeeeef6ea0706a0be2b3e80df719af15fbb56fc62562f5f",
    "92_brainRDMs.mat": "1743f90a15e895798a94318649e80e1123a7e5943a1703fa1dd7c31ea5780b7c",
}
_N_ANIMATE = 48  # they come first


def _fetch(name: str) -> Path:
    folder = os.environ.get("RSA_COMPLETE_DATA")
    for local in (Path(folder, name), Path(folder, "files", name)) if folder else ():
        if local.is_file():
            if hashlib.sha256(local.read_bytes()).hexdigest() != _SHA256[name]:
                raise ValueError(f"{local} has the wrong checksum. Replace it with {_URL}{name}")
            return local
    by_hand = (
        f"Save {_URL}{name} in {folder or 'a folder'}, and name that folder in the environment "
        "variable RSA_COMPLETE_DATA."
    )
    try:
        pooch = require("pooch", "datasets", "Downloading")
    except ImportError as error:
        raise ImportError(f"{error} Or: {by_hand}") from error
    try:
        cache = pooch.os_cache("rsa_complete")
        return Path(pooch.retrieve(_URL + name, f"sha256:{_SHA256[name]}", name, cache))
    except (OSError, ValueError) as error:
        raise OSError(f"Could not download {name} ({type(error).__name__}). {by_hand}") from error


def _on_images(squares: np.ndarray, source: str, **axes: object) -> xr.DataArray:
    numbers = np.arange(squares.shape[-1])
    array = labelled_array(squares, [f"image{number + 1:02d}" for number in numbers], **axes)
    animacy = np.where(numbers < _N_ANIMATE, "animate", "inanimate")
    return array.assign_coords(animacy=(ROW, animacy)).assign_attrs(source=source)


def mur2013() -> xr.DataArray:
    """Multi-arrangement judgements of 16 subjects (Mur et al. 2013).

    Returns
    -------
    DataArray, (subject: 16, condition_a: 92, condition_b: 92)
        With an "animacy" coordinate. `rsa_complete.to_rdms` makes RDMs of it.

    Examples
    --------
    >>> from rsa_complete import datasets
    >>> datasets.mur2013().shape
    (16, 92, 92)
    """
    stack = read(_fetch("92_behavRDMs.mat"))
    subjects = [name.split("|")[1].strip() for name in stack["name"].values]
    array = _on_images(stack.values, "Mur et al. 2013", subject=subjects)
    return array.assign_attrs(dissimilarity_measure="euclidean")


def kriegeskorte2008() -> xr.DataArray:
    """fMRI of inferior temporal cortex in 4 subjects and 2 sessions (Kriegeskorte et al. 2008).

    Returns
    -------
    DataArray, (subject: 4, session: 2, condition_a: 92, condition_b: 92)
        With an "animacy" coordinate.

    Examples
    --------
    >>> from rsa_complete import datasets
    >>> datasets.kriegeskorte2008().shape
    (4, 2, 92, 92)
    """
    stack = read(_fetch("92_brainRDMs.mat"))
    subjects = [name.split("|")[1].strip() for name in stack["name"].values[::2]]
    squares = stack.values.reshape(len(subjects), 2, *stack.shape[1:])
    array = _on_images(squares, "Kriegeskorte et al. 2008", subject=subjects, session=[1, 2])
    return array.assign_attrs(dissimilarity_measure="correlation")
