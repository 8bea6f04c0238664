"""Every size at which the code takes another path, in one record that tests can shrink.

A threshold decides how work is done, never what its result is. So the random tests draw tiny values, and a
graph of 25 vertices then takes the paths that otherwise only large inputs reach.

Read `THRESHOLDS.name` at the point of use. Workers get the values when their engine starts.
"""

import dataclasses
import random
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any


def _size(usual: float, *tiny: float) -> Any:
    return dataclasses.field(default=usual, metadata={"tiny": tiny})


@dataclasses.dataclass(slots=True)
class Thresholds:
    # The kernel
    fewest_to_start_over: int = _size(1024, 0, 1, 3)  # vertices that await quiet
    largest_weighed: int = _size(2**62, 1, 4)  # a larger graph counts as this, against `start_over_beyond`
    fewest_to_reorder: int = _size(2**15, 2, 8)  # vertices; fewer stay in cache anyway
    votes_to_reorder: int = _size(0, -1000)  # by which the sampled vertices with near neighbours must lead
    fewest_turns: int = _size(16, 0, 1)  # that the queue expects to give out together
    most_turns: int = _size(256, 1, 2)
    most_runs: int = _size(64, 1, 2)  # that the queue sets aside; its record has room for no more
    most_steps: int = _size(256, 1, 3)  # that a spread method takes together; likewise
    longest_slice: int = _size(2**17, 0, 12)  # of the waiting messages, a third of which a slice delivers
    events_per_share: int = _size(512, 1, 2)  # that are applied together, and then announced while in cache
    events_worth_sorting: int = _size(2**17, 6, 24)  # so many meet each vertex several times
    notes_in_cache: int = _size(2048, 0)  # of changed edges; more are fetched ahead
    fewest_slots_to_sort: int = _size(1024, 1, 3)
    always_dense_keys: int = _size(2**12, 0, 8)  # that an array indexes, however few vertices there are
    spare_message_bytes: int = _size(2**20, 0)  # a larger empty buffer may be freed
    most_gathered_bytes: int = _size(2**23, 0, 100)  # of messages that wait for the end of a run of additions
    most_counted_copies: int = _size(255, 1, 2)  # of one weight, before they get records of their own
    fewest_short_events: int = _size(1024, 1, 4)  # in a batch, for it to travel in the short form
    cells_per_listed_sum: int = _size(16, 0, 2, 1000)  # where more sums wait, a scan of all cells finds them
    least_heap_room: int = _size(2**22, 0, 500)  # bytes of new containers between two collections

    # The coordinator and the transports
    share_read_again: float = _size(0.02, -1.0, 10.0)  # of the edges; beyond it, routes read them all
    lone_slice: int = _size(2**16, 1, 5)  # messages between two looks at the clock and at Ctrl-C
    slice_deliveries: int = _size(4096, 1, 5)  # between two looks at the peers
    slice_turns: int = _size(160, 1, 3)  # likewise, of what has waited in a queue
    frames_per_slice: int = _size(4, 1, 2)  # that are worth sending after one slice
    share_of_credit: int = _size(2**46, 1, 20)  # 256 workers can each hold 256 of these
    largest_frame: int = _size(2**60, 1, 80)  # bytes of messages, where the transport sets no lower limit
    most_backlog: int = _size(2**22, 0)  # bytes; past this a worker only reads, until its peers catch up
    fewest_shared_changes: int = _size(1024, 0, 2)  # that the coordinator reads from shared memory itself
    fewest_shared_rows: int = _size(1024, 1)  # by which a shared segment grows
    batch_events: int = _size(
        2**18, 2, 7, 30
    )  # that are routed together; up to 4 times as many for over 8 workers
    moved_rows: int = _size(2**16, 1, 3)  # of the graph, that leave a partition at a time
    searched_rows: int = _size(2**14, 1, 3)  # at a time, for the names that are still in use
    pending_events: int = _size(4096, 6, 40)  # from small calls, that make a batch
    pending_events_for_sums: int = _size(2**18, 6, 100)  # likewise, if a view has summed messages
    largest_part: int = _size(2**26, 200, 5000)  # bytes of a frame; a reader keeps a buffer as large
    few_answer_bytes: int = _size(2**16, 0)  # more are better off in NumPy's own memory, which has huge pages
    fewest_missed_reads: int = _size(16, 0, 2)  # before the shared rows are indexed again
    most_held_changes: int = _size(2**20, 2, 8)  # that wait to be searched for a warning's cause
    names_between_releases: int = _size(2**15, 1, 4)  # at the least
    # With no `workers`, a graph moves to worker processes after one of these.
    events_for_workers: int = _size(2**20, 5, 40)  # in one call
    seconds_for_workers: float = 1.0  # in long jobs: a few times what starting the workers costs
    long_job_seconds: float = 0.002  # a shorter one is over before workers have agreed that it is
    # Beside other views and with no `timeout`, one fails this long after an epoch took so many messages.
    endless_seconds: float = 1.5
    endless_work: int = 50_000
    endless_work_per_item: int = 10_000  # for each vertex, edge and event

    # Saved state
    record_rows: int = _size(2**16, 1, 3, 16)  # in one record of a checkpoint
    fewest_record_rows: int = _size(2**12, 1, 2)  # that one worker gives at a time, however many there are
    fewest_narrowed_rows: int = _size(1024, 1, 4)  # of a column, to be stored in a narrower type
    most_written_parts: int = _size(512, 1, 3)  # that one writev takes on every system
    checkpoint_seconds: float = _size(1.0, 0.0)  # at least, from one checkpoint to the next
    work_per_checkpoint: int = _size(20, 0)  # between two, in multiples of the time that one takes
    smallest_log_bytes: int = _size(2**16, 0, 2000)  # that are worth a checkpoint
    large_log_bytes: int = _size(2**26, 3000)  # that force one, unless the graph is as large
    fewest_timed_rows: int = _size(2**17, 1, 20)  # in a checkpoint from which the cost of the next is judged
    checkpoint_bytes_for_workers: int = _size(2**24, 0, 1500)  # a larger one is loaded by all the workers

    # Results
    most_marked: int = _size(2**20, 2, 8, 32)  # vertices that a tracker lists, before it reads them all
    edge_result_rows: int = _size(2**16, 1, 5)  # that a worker gives at a time
    history_rows: int = _size(2**16, 1, 8, 40)  # that wait in memory, at least, before they become files
    history_queries: int = _size(4096, 1, 3, 7)  # the same for queries
    history_group: int = _size(2**13, 1, 4)  # rows of a row group, which is read whole to find one vertex
    iteration_rows: int = _size(4096, 1, 4)  # of a result, that become named tuples together
    most_held_rows: int = _size(2**14, 1, 7, 30)  # of small answers, which wait to be written together
    most_held_answers: int = _size(2**12, 1, 3)  # likewise; it must stay under 2^15
    most_rows_aside: int = _size(2**18, 1, 40)  # that wait for a file's thread, whose cost comes in bursts
    csv_rows_per_write: int = _size(2**16, 1, 5)
    json_rows_per_write: int = _size(2**14, 1, 5)
    parquet_group_rows: int = _size(2**17, 2, 30)
    most_string_bytes: int = _size(
        2**31 - 1, 0, 20
    )  # in a column of Arrow's `string`; more need `large_string`
    file_block_bytes: int = _size(2**22, 7, 100)  # of a result file, read at a time
    write_back_bytes: int = _size(2**23, 1, 200)  # of a result file, after which the disk starts on them

    # Input
    block_bytes: int = _size(2**22, 16, 50, 300)  # of text that is read and converted together
    smallest_block: int = _size(2**15, 0, 30)  # bytes; a smaller one is read sooner line by line
    rows_before_digit_reader: int = _size(200_000, 0, 3)  # a shorter input ends before that has compiled
    fewest_alike_lines: int = _size(4, 1, 2)  # of JSON with one shape, to be converted together
    fewest_column_rows: int = _size(100, 1, 2)  # of Python's values, likewise
    fewest_arrow_ids: int = _size(1000, 1, 3)  # fewer names are handled sooner as Python's strings
    most_record_layouts: int = _size(1000, 1, 2)  # that are remembered, one for each set of keys
    input_batch_rows: int = _size(2**18, 3, 7, 40)
    most_reading_threads: int = _size(8, 0, 1, 3)  # at each stage of reading, and one at most for each core
    fewest_rows_for_a_thread: int = _size(4096, 1, 3)  # of a batch, to be handed to a reading thread
    parquet_batch_rows: int = _size(2**16, 2, 9)  # few enough for long names to stay in the processor's cache
    sort_run_rows: int = _size(2**19, 1, 5, 20)  # that are sorted in memory
    sort_piece_rows: int = _size(2**12, 1, 4)  # of each run, held while the runs are merged
    spool_bytes: int = _size(2**26, 0, 4000)  # of an input that waits in memory; the rest waits on disk
    fewest_window_rows: int = _size(4096, 2, 8)  # of room in the window's arrays
    fewest_names: int = _size(64, 1, 2)  # of room in the table of names; a power of 2
    least_name_bytes: int = _size(4096, 1, 64)  # likewise, for their text
    most_recent_names: int = _size(2**16, 1, 3)  # that are also kept in a dict
    look_ahead_rows: int = _size(2**14, 1, 5)  # that a reading thread looks up while it holds the table
    # These bound the search for oddities. Beyond them a warning may be missed, and no event changes.
    most_suspect_ids: int = _size(1000, 2, 5)  # of each kind in one batch
    most_odd_spellings: int = _size(30_000, 2, 5)  # that wait for a look-alike
    most_inspected_pairs: int = _size(2**23, 5, 20)  # among which `lollipy inspect` looks for repeats

    # The service and its client
    answer_part_rows: int = _size(10_000, 1, 4)  # in one part of an answer, or of a subscription's event
    map_part_bytes: int = _size(2**19, 5, 64)  # likewise, of the viewer's map
    rows_for_a_thread: int = _size(5000, 0, 6)  # work on more leaves the web server's thread
    fewest_arrow_rows: int = _size(64, 1, 4)  # fewer are encoded sooner without Arrow
    feed_steps: int = _size(1024, 1, 3)  # of changes that are kept; a subscriber further behind starts again
    feed_rows: int = _size(250_000, 0, 10)  # likewise
    feed_rows_per_vertex: int = _size(4, 0, 1)  # in place of those, if that allows more
    smallest_layer: int = _size(1024, 1, 2, 8)  # rows of a snapshot; fewer cost less to copy than to search

    def values(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    def update(self, values: Mapping[str, Any]) -> None:
        for name, value in values.items():
            setattr(self, name, value)


THRESHOLDS = Thresholds()


def draw_tiny(seed: int) -> dict[str, Any]:
    """Tiny values for most thresholds. The rest stay as usual, so that the two kinds of path also meet."""
    drawn = {}
    for field in dataclasses.fields(Thresholds):
        rng = random.Random(f"{seed} {field.name}")  # so that a new threshold leaves the others' draws alone
        if field.metadata and rng.random() < 0.8:
            drawn[field.name] = rng.choice(field.metadata["tiny"])
    return drawn


@contextmanager
def overridden(values: Mapping[str, Any]) -> Iterator[None]:
    """Use these values in this process, and in the workers of the engines that it starts meanwhile."""
    before = {name: getattr(THRESHOLDS, name) for name in values}
    try:
        THRESHOLDS.update(values)
        yield
    finally:
        THRESHOLDS.update(before)
