"""Parses the next batch on a thread of its own, while this one is routed."""

from collections.abc import Generator, Iterator
from concurrent.futures import ThreadPoolExecutor

from lollipy.events import Events


def one_ahead(batches: Iterator[Events]) -> Generator[Events, None, None]:
    """Close the result before the source. An error comes out in its turn, after the batches before it."""
    batch = next(batches, None)  # this one can take long, as in sorting, so it stays within reach of Ctrl-C
    with ThreadPoolExecutor(1, "lollipy-reader") as reader:
        while batch is not None:
            following = reader.submit(next, batches, None)
            yield batch
            batch = following.result()
