"""Names for the kinds of array, so that a signature says what an array holds."""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

# Dissimilarities, fits, weights and other measured numbers. NaN marks a gap.
Values: TypeAlias = NDArray[np.floating[Any]]

# True or False for each entry, such as whether a pair was observed.
Mask: TypeAlias = NDArray[np.bool_]

# Positions in another array, or numbers that stand for labels, such as each RDM's subject.
Indices: TypeAlias = NDArray[np.integer[Any]]

# How often something counts, as in a bootstrap sample. They may be stored as floats.
Counts: TypeAlias = NDArray[Any]

# For code that takes any of these, or an array of labels.
Array: TypeAlias = NDArray[Any]

# Values in a NumPy or a Dask array. Dask is optional, so its type cannot be named.
LazyValues: TypeAlias = Any
