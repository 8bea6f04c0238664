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
