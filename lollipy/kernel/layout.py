"""An algorithm as the store sees it."""

from typing import NamedTuple


class TotalField(NamedTuple):
    """A total, and the field that it is of."""

    name: str
    how: str
    field: str
    is_float: bool
    stored: str  # for NumPy; empty where the state is Python objects
    offset: int  # in a vertex's record
    none: int | None  # the word that stands for None


class ContainerFields(NamedTuple):
    """The offsets of the words that lead into the heap. Those of state count from its start."""

    results: list[int]  # the copies that queries compare
    state: list[int]  # the originals of those come first
    out_edge: list[int]
    in_edge: list[int]
    message: list[int]
    defaults: bytes  # of the results, packed


class Layout(NamedTuple):
    """An algorithm's sizes and settings, as plain data, so that a worker need not import the plugin."""

    blank_state: bytes
    result_format: str  # for the struct module
    blank_out_edge: bytes
    blank_in_edge: bytes
    message_size: int
    watch_in_edges: bool
    combine: int
    weighted: bool
    keep_lowest: list[int]  # kinds of message
    summed: list[int]  # the kind of the summed message and the offset of its amount, if there is one
    start_over_beyond: float
    lasting_edge_state: bool
    ignores_edges_while_blank: bool  # so starting over need not announce those of such a vertex
    message_names: list[str]
    keeps_edges: bool  # it may call keep_until_quiet
    total_fields: list[TotalField]
    reads_totals: bool  # on_quiet may
    apart: bool  # it has its own weight and visibility for each edge
    hears_copies: list[bool]  # at an edge's tail, and at its head
    edge_words: list[int]  # where its attributes lie among those that the engine keeps
    vertex_words: list[int]
    copy_bytes: int  # of all that the engine keeps of a copy
    blank_attributes: bytes  # of a vertex
    containers: ContainerFields
