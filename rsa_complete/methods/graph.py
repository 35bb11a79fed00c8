"""The shortest path through known distances, one of the paper's two comparison methods."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import shortest_path

from ..core.arrays import Values
from ..core.options import Options
from ..core.pairs import count_conditions, pair_ends, to_vector


def shortest_paths(vector: Values) -> Values:
    """For each pair the length of its shortest path, or NaN if there is none."""
    n = count_conditions(len(vector))
    known = ~np.isnan(vector)
    ends = tuple(end[known] for end in pair_ends(n))
    # In a sparse matrix a stored zero is an edge; in a dense one it would be a gap.
    edges = csr_matrix((np.maximum(vector[known], 0), ends), shape=(n, n))
    lengths = to_vector(shortest_path(edges, directed=False))
    return np.where(np.isinf(lengths), np.nan, lengths)


def fill(vector: Values, options: Options) -> Values:
    """The full vector ``(n_pairs,)``."""
    return shortest_paths(vector)
