"""SciPy's sparse matrices, as adjacency matrices."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from lollipy.errors import InputError
from lollipy.events import Events
from lollipy.sources import limits
from lollipy.sources.reading import Reading


def read_sparse(matrix: Any, reading: Reading) -> Iterator[Events]:
    from lollipy.sources.typed_tables import read_columns

    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"an adjacency matrix is square, not of shape {matrix.shape}")
    if matrix.shape[0] > limits.MAX_DECLARED_VERTICES:
        raise InputError(f"the matrix is over the limit of {limits.MAX_DECLARED_VERTICES:,} vertices")
    if fault := limits.lack_of_room(matrix.shape[0]):
        raise InputError(f"the matrix has {fault}")
    entries = matrix.tocoo(copy=True)
    entries.sum_duplicates()
    src, dst, weight = entries.row, entries.col, entries.data
    if reading.undirected and not (entries.tocsr() != entries.T.tocsr()).nnz:
        src, dst, weight = (column[src <= dst] for column in (src, dst, weight))
    if weight.dtype == bool:
        weight = weight.astype(np.float64)
    reading.options = replace(reading.options, columns="src,dst,weight")
    reading.facts.append(f"SciPy sparse matrix of {matrix.shape[0]:,} vertices")
    edges = read_columns(None, [src, dst, weight], reading)
    return itertools.chain(reading.numbered_vertices(0, matrix.shape[0], 1), edges)
