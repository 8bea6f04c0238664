"""An algorithm as the store sees it."""

from typing import NamedTuple


class Layout(NamedTuple):
    """What the store needs to know of an algorithm: plain data, so a worker need not import the plugin."""

    blank_state: bytes
    result_format: str  # for the struct module
    blank_out_edge: bytes
    blank_in_edge: bytes
    message_size: int
    watch_in_edges: bool
    combine: int
    weighted: bool
    keep_lowest: list[int]  # kinds of message
    start_over_beyond: float
    spreads: bool
    message_names: list[str]
    keeps_edges: bool  # it may call keep_until_quiet
    apart: bool  # it has its own picture of each edge
    hears_copies: list[bool]  # at an edge's tail, and at its head
    edge_words: list[int]  # where its attributes lie among those that the engine keeps
    vertex_words: list[int]
    copy_bytes: int  # of all that the engine keeps of a copy
    blank_attributes: bytes  # of a vertex
