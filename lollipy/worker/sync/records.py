"""The records that `sync` shares with its compiled code."""

import ctypes
from typing import Annotated, Any

from lollipy.kernel.records import GROUP, Placement
from lollipy.native.structs import Address, Struct, struct


@struct
class Buckets(Struct):
    """Edges are spread over buckets by a hash of their ends. Each worker has its own."""

    seed: int
    bits: int  # a worker has 2**bits buckets
    undirected: bool  # an edge is then taken from its lower key
    first_word: int  # of a copy's words, the first that counts: 0 is its time
    words: int
    cells: Address  # for each bucket, the sum of its copies' hashes; or a byte for whether it is wanted
    placement: Placement
    delayed: int  # how many hashes wait to be added, while their sums are fetched
    delayed_sums: Annotated[Any, ctypes.c_int64 * GROUP]
    delayed_hashes: Annotated[Any, ctypes.c_int64 * GROUP]
