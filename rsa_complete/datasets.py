"""Public studies to try the package on. Cite their authors if you use them.

A folder named by the environment variable ``RSA_COMPLETE_DATA`` is searched first. Otherwise the
file is downloaded once, from a pinned commit, into the user's cache. That needs the
``datasets`` extra.

No data come with the package. Each function states the licence of its source. Where none is known,
ask the authors before you pass the data on.
"""

from __future__ import annotations

import hashlib
import os
from pathlib import Path

import numpy as np
import pandas as pd
import scipy
import xarray as xr

from .adapters.containers.convert import labelled_array
from .api.reading import read
from .core.stack import ROW
from .errors import require

__all__ = ["kriegeskorte2008", "mur2013", "spitzer2017", "things_triplets"]

# For each study: its repository on GitHub, the commit, and the folder there.
_RSATOOLBOX = "rsagroup/rsatoolbox/f1f83cadb7243492a1aae7460466e0f0140b20ac/demos/92imageData/"
_THINGS = "MirkoTh/semantic-representations-ID/84e6e82476763ab8c597709e32986c9a0c3a6c52/data/"
_SPITZER = "summerfieldlab/spitzer_etal_2017/0ec6f24c6672419fbd6e8269f78634791e0d1af0/rdmdat/"
_URL = "https://raw.githubusercontent.com/{source}"
_REGISTRY = Path(__file__).with_name("datasets_registry.txt")  # each file's name and SHA-256
_N_ANIMATE = 48  # they come first


def _fetch(source: str, name: str) -> Path:
    """A verified local copy of one file."""
    checksum = dict(map(str.split, _REGISTRY.read_text("ascii").splitlines()))[name]
    file, folder = Path(name).name, os.environ.get("RSA_COMPLETE_DATA")
    url = _URL.format(source=source) + file
    for local in (Path(folder, own) for own in (file, name, f"files/{name}")) if folder else ():
        if local.is_file():
            if hashlib.sha256(local.read_bytes()).hexdigest() != checksum:
                raise ValueError(f"{local} has the wrong checksum. Replace it with {url}")
            return local
    by_hand = (
        f"Save {url} in {folder or 'a folder'}, and name that folder in the environment variable "
        "RSA_COMPLETE_DATA."
    )
    try:
        pooch = require("pooch", "datasets", "Downloading")
    except ImportError as error:
        raise ImportError(f"{error} Or: {by_hand}") from error
    try:
        return Path(pooch.retrieve(url, f"sha256:{checksum}", file, pooch.os_cache("rsa_complete")))
    except (OSError, ValueError) as error:
        raise OSError(f"Could not download {file} ({type(error).__name__}). {by_hand}") from error


def _on_images(squares: np.ndarray, source: str, **axes: object) -> xr.DataArray:
    """RDMs of the 92 object images, with their labels."""
    numbers = np.arange(squares.shape[-1])
    array = labelled_array(squares, [f"image{number + 1:02d}" for number in numbers], **axes)
    animacy = np.where(numbers < _N_ANIMATE, "animate", "inanimate")
    return array.assign_coords(animacy=(ROW, animacy)).assign_attrs(source=source)


def mur2013() -> xr.DataArray:
    """Multi-arrangement judgements of 16 subjects (Mur et al. 2013).

    The file is from the demos of rsagroup/rsatoolbox, a repository under the MIT licence. The data
    have no licence of their own that we know of.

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
    stack = read(_fetch(_RSATOOLBOX, "92_behavRDMs.mat"))
    subjects = [name.split("|")[1].strip() for name in stack["name"].values]
    array = _on_images(stack.values, "Mur et al. 2013", subject=subjects)
    return array.assign_attrs(dissimilarity_measure="euclidean")


def kriegeskorte2008() -> xr.DataArray:
    """fMRI of inferior temporal cortex in 4 subjects and 2 sessions (Kriegeskorte et al. 2008).

    The file is from the demos of rsagroup/rsatoolbox, a repository under the MIT licence. The data
    have no licence of their own that we know of.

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
    stack = read(_fetch(_RSATOOLBOX, "92_brainRDMs.mat"))
    subjects = [name.split("|")[1].strip() for name in stack["name"].values[::2]]
    squares = stack.values.reshape(len(subjects), 2, *stack.shape[1:])
    array = _on_images(squares, "Kriegeskorte et al. 2008", subject=subjects, session=[1, 2])
    return array.assign_attrs(dissimilarity_measure="correlation")


def spitzer2017() -> xr.DataArray:
    """EEG movies of 24 subjects who saw the digits 1 to 6 in red or green (Spitzer et al. 2017).

    The files are from summerfieldlab/spitzer_etal_2017, for which no licence is known.

    Returns
    -------
    DataArray, (subject: 24, time: 257, condition_a: 12, condition_b: 12)
        With the time in seconds, and the coordinates "digit" and "colour".

    Examples
    --------
    >>> from rsa_complete import datasets
    >>> datasets.spitzer2017().shape
    (24, 257, 12, 12)
    """
    numbers = [f"{number:02d}" for number in range(1, 25)]
    paths = [_fetch(_SPITZER, f"spitzer2017/visRDM{number}.mat") for number in numbers]
    movies = read(paths, variable="RDM")
    times = scipy.io.loadmat(paths[0], simplify_cells=True)["Dset"]["epoT"]
    names = movies[ROW].values.tolist()  # r1 to r6, and g1 to g6
    array = labelled_array(movies.values, names, subject=[f"s{n}" for n in numbers], time=times)
    digits = [int(name[1]) for name in names]
    colours = [{"r": "red", "g": "green"}[name[0]] for name in names]
    array = array.assign_coords(digit=(ROW, digits), colour=(ROW, colours))
    return array.assign_attrs(source="Spitzer et al. 2017")


def things_triplets() -> pd.DataFrame:
    """Odd-one-out trials on the 1,854 objects of THINGS (Hebart et al.).

    This is the part of their data that the repository MirkoTh/semantic-representations-ID holds
    as its test set. 80% of the pairs occur in no trial.

    That repository has a GPL-3.0 LICENSE at the pinned commit. The trials are Hebart et al.'s, so
    cite them.

    Returns
    -------
    DataFrame, 127,304 rows
        The objects ``a`` and ``b`` that were kept together, the ``odd`` one, and the ``subject``.

    Examples
    --------
    >>> from rsa_complete import datasets
    >>> datasets.things_triplets().shape
    (127304, 4)
    """
    names = np.array(_fetch(_THINGS, "unique_id.txt").read_text("utf-8").split())
    *items, subject = np.loadtxt(_fetch(_THINGS, "test_10_ID.txt"), dtype=int).T
    table = {name: names[own] for name, own in zip(("a", "b", "odd"), items, strict=True)}
    return pd.DataFrame({**table, "subject": subject})
