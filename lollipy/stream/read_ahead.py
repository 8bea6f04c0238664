"""Reads ahead of the engine, on other threads.

The work is compiled code, NumPy and Arrow, which let go of Python's lock, so threads do run side by side.
"""

import itertools
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from typing import TypeVar

from lollipy.events import Events
from lollipy.options import core_budget
from lollipy.thresholds import THRESHOLDS

Item = TypeVar("Item")
Done = TypeVar("Done")


def in_parallel(
    work: Callable[[Item], Done],
    items: Iterable[Item],
    is_worth_a_thread: Callable[[Item], bool] = lambda _: True,
) -> Generator[Done, None, None]:
    """Like `map`, with several items at work at once. An error comes out in its turn, whatever raised it.

    The first item and those that are not worth a thread are done by the caller, after all before them.
    """
    remaining, waiting = iter(items), deque[Future[Done]]()
    for item in itertools.islice(remaining, 1):  # most inputs have no more, and it may need compiling
        yield work(item)
    with ExitStack() as stack:
        pool, threads = None, 0
        while True:
            try:
                item = next(remaining)
            except Exception as ending:
                while waiting:
                    yield waiting.popleft().result()
                if isinstance(ending, StopIteration):
                    return
                raise
            if is_shared := THRESHOLDS.most_reading_threads > 0 and is_worth_a_thread(item):
                if pool is None:
                    spare_cores = max(core_budget() - 1, 1)  # the caller needs one
                    threads = min(spare_cores, THRESHOLDS.most_reading_threads)
                    pool = stack.enter_context(ThreadPoolExecutor(threads, "lollipy-reader"))
                waiting.append(pool.submit(work, item))
            while len(waiting) > threads * is_shared:
                yield waiting.popleft().result()
            if not is_shared:
                yield work(item)


def one_ahead(batches: Iterator[Events]) -> Generator[Events, None, None]:
    """Fetch the next batch while the caller has this one. Close the result before the source."""
    batch = next(batches, None)  # this one can take long, as in sorting, so it stays within reach of Ctrl-C
    with ThreadPoolExecutor(1, "lollipy-reader") as reader:
        while batch is not None:
            following = reader.submit(next, batches, None)
            yield batch
            batch = following.result()
