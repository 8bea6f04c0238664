"""The records and constants that Python and compiled code share."""

from __future__ import annotations

import ctypes
from enum import IntEnum
from typing import Annotated, Any

from lollipy.native.structs import POINTER, Address, Struct, f32, struct, u8, u32

GROUP = 64  # the most items whose memory is being fetched at once
AHEAD = 6  # items between a prefetch and its use; grouped loops need it too, as their fetches can get lost
LARGEST_GROUP = 4 * GROUP  # of messages that come from spreading
MOST_RUNS = 64  # in a VertexQueue
MOST_SPREADS = 12  # pairs of a method and a side that one algorithm gives to `vertex.spread`
TOO_MANY_SPREADS = f"an algorithm can spread at most {MOST_SPREADS} methods, counting each side apart"
TASK_BITS = 5  # a task is such a pair's number << 1 | whether it runs along in-edges
MESSAGE_TASK = (1 << TASK_BITS) - 1  # in place of those, for a message that waits in the queue
MARKS = 4096  # places in a table of the vertices that a group of messages has reached
PLACE_BITS = 8  # of a step, for its vertex's place in the group; the rest is its edge's address
MOST_SHARES = 1024
MESSAGE_KINDS = 256
MOST_VIEWS = 32
VIEW_SHIFT = 8  # of the number of a view, beside a Phase in a plan
UNKNOWN_RESULT = 0xA5  # fills a delivered result that had other columns, so that any row differs from it
DETACH_OUT, DETACH_IN = 254, 255  # the engine's own messages: drop your half of my edge
DETACH = 8  # the operation that they stand for, after those of events.Op
NO_SLOT = -1
NO_VERTEX = -(2**63)
PACKED_BITS = 3  # tables of up to 8 entries are lists
TABLE_SIZES = 40
SERIALS_PER_RUN = 8
SCRAMBLE = 0x2545F4914F6CDD1D  # an odd multiplier for hashing

# Entry.flags
USED = 1
VISIBLE = 2  # the algorithm knows of the edge
NOTED = 4  # the edge is in Side.touched
BUNDLED = 8  # the address of a Bundle is in the place of the weight, which must be wide
KEPT = 16  # the handler that heard of its removal wants it to stay until all is quiet
WIDE_KEY = 32
WIDE_WEIGHT = 64

# Vertex.flags
ANNOUNCED = 1  # the algorithm knows of it
AWAITS_QUIET = 2
UNREPORTED = 4  # in ViewState.unreported
UNDELIVERED = 8  # in ViewState.undelivered
WAS_REPORTED = 16  # it was in the graph at the last query
WAS_DELIVERED = 32  # and at the last changes()
NAMED = 64  # in the first view: it was added by name, so it stays when it has no edge
UNTOTALLED = 512  # in ViewState.untotalled, if that is being kept
SPREADS = 1 << 12  # it waits to spread the algorithm's first method; the next bits are for the others
SAVED = 1 << 24  # in the UndoLog of the outermost trial; the bits above are for trials within it
DEEPEST_TRIAL = 8

# ViewState.uses: what a handler looked at, so that it can be prefetched for the next message of its kind
FINDS_OUT, FINDS_IN, SCANS_OUT, SCANS_IN = 1, 2, 4, 8


class Phase(IntEnum):
    """The steps of an epoch. All is quiet between one and the next."""

    DETACH = 0  # removed vertices tell their neighbours' owners
    RETRACT = 1  # handlers hear of removals and of weights that got worse
    EXTEND = 2  # handlers hear of additions and better weights, then on_quiet runs; repeats while any asks
    GATHER = 3  # the start of an EXTEND whose events come in several batches; its messages wait
    RELEASE = 4  # and are delivered
    RESTART = 5  # after `vertex.start_over()`: all state is reset, and every vertex is announced again
    CATCH_UP = 6  # a new view hears of every vertex and edge
    START_OVER = 7  # and so does one that has given up a repair
    MEMBERS = 8  # a view hears of the vertices that joined or left a VertexSet


class Call(IntEnum):
    """The kinds of call that the scheduler makes to an algorithm."""

    ARRIVE = 0  # a group of messages; those to be queued move to its front, and their number is returned
    RECEIVE = 1  # a group from the queue
    OUT_EDGE = 2
    IN_EDGE = 3
    VERTEX = 4
    QUIET = 5
    OUT_COPY = 6
    IN_COPY = 7
    STEPS = 8  # a spread method, for each edge in `ViewState.steps`
    MEMBER = 9
    PHASE = 10  # only to an interpreter: a phase begins


class Status(IntEnum):
    """The work that is left in a partition after a slice."""

    DONE = 0
    HAS_NEWS = 1  # no message, but something for the next phase
    QUEUED = 2  # only messages that wait their turn
    DELIVERING = 3


class Failure(IntEnum):
    """Why a view has failed."""

    RAISED = 1
    ENDLESS = 2
    ABANDONED = 3


class Delivery(IntEnum):
    """How `remember` lists the vertices that changed."""

    NONE = 0
    ROWS = 1
    SLOTS = 2


class Combine(IntEnum):
    MIN = 0
    MAX = 1
    SUM = 2


@struct
class Word(Struct):
    value: int


@struct
class Real(Struct):
    value: float


@struct
class ShortReal(Struct):
    value: f32


@struct
class Byte(Struct):
    value: u8


@struct
class Buffer(Struct):
    """A growing array of records of `stride` bytes."""

    base: Address
    size: int
    capacity: int
    stride: int


@struct
class Arena(Struct):
    """Memory that is cut into blocks and never moves."""

    next: Address
    end: Address
    reserved: int
    taken: int  # bytes handed out, a reused block counting each time
    chunks: Buffer
    free_runs: Word
    free_bundles: Word


@struct
class Table(Struct):
    """A hash table of entries in one block."""

    block: int  # the block's address << 6 | log2 of its capacity; 0 while empty
    size: u32
    visible: u32


@struct
class Shape(Struct):
    """The layout that all tables with one kind of entry share."""

    stride: int
    free_blocks: Annotated[Any, ctypes.c_int64 * TABLE_SIZES]  # by log2 of the capacity
    keeps_old_blocks: bool  # in a trial, whose end gives the tables their old blocks back


@struct
class Entry(Struct):
    tag: u32
    flags: u8


@struct
class Cell(Struct):
    value: u32  # (slot + 1) << 1 | whether the vertex is in the graph


@struct
class IndexEntry(Struct):
    tag: u32
    flags: u8
    rest_of_key: Annotated[Any, ctypes.c_uint8 * 7]
    cell: u32


@struct
class Edge(Struct):
    """One end's half of an edge. See `packing` for what follows; under a window, the serial is last."""

    tag: u32
    flags: u8
    copies: u8  # of one weight; 1 when bundled


@struct
class EdgeValues(Struct):
    neighbour: int
    weight: float


@struct
class Run(Struct):
    """Copies of one weight that came one after another: a node in a list by age and a treap by weight.

    Under a window, a Cell follows for each copy, which says how far its serial is past the run's.
    """

    weight: float
    serial: int
    count: int
    total: float  # of the weights in this subtree, where they combine by their sum
    left: Annotated[Run, POINTER]
    right: Annotated[Run, POINTER]
    older: Annotated[Run, POINTER]
    newer: Annotated[Run, POINTER]


@struct
class Bundle(Struct):
    """The parallel copies of one edge, when the edge's own count cannot describe them."""

    weight: float
    root: Annotated[Run, POINTER]
    oldest: Annotated[Run, POINTER]
    newest: Annotated[Run, POINTER]
    gone: Annotated[Run, POINTER]  # removed copies with details, of which the views have yet to hear


@struct
class Details(Struct):
    """The details of a copy that is kept apart. They follow its own Run, and then its attributes do."""

    serial_offset: u32
    is_announced: u32
    time: float


@struct
class ViewEdge(Struct):
    """An edge as a view with its own weights sees it. The newest copy's time and attributes may follow."""

    flags: u8
    weight: float


@struct
class Degrees(Struct):
    """The same view's counts of a vertex's edges."""

    outgoing: u32
    incoming: u32


@struct
class Vertex(Struct):
    """The algorithm's state follows, result fields first."""

    key: int
    lowest_queued: f32  # no lower than the lowest priority queued for this vertex
    flags: u32


@struct
class HalfEvent(Struct):
    """An event as one end's owner sees it. `serial` is there only under a window; attributes come last.

    Where isolated vertices are dropped, all workers get a vertex's removal, with its row as `neighbour`.
    """

    vertex: int
    neighbour: int
    weight: float
    op: u8
    incoming: bool
    counted: bool  # only one half counts a removal that finds nothing
    serial: int


@struct
class Envelope(Struct):
    """The message's own fields follow."""

    target: int
    sender: int
    kind: u8


@struct
class Asked(Struct):
    """A call of `vertex.spread` by a handler that is not compiled."""

    slot: int
    task: int
    priority: float


@struct
class Member(Struct):
    """A vertex that has joined or left a VertexSet."""

    slot: int
    change: int


@struct
class Turn(Struct):
    priority: float
    spreader: int  # slot << TASK_BITS | task


@struct
class VertexQueue(Struct):
    """The vertices that wait to spread."""

    due: Buffer  # the spreaders whose turn has come
    opening: int  # how many were due at the phase's first turn
    untouched: int  # and how many of those still are
    near: Buffer  # Turns
    seen: int  # how many of them `near_floor` covers
    near_floor: float
    far: Buffer
    runs: int
    run_starts: Annotated[Any, ctypes.c_int64 * MOST_RUNS]
    run_floors: Annotated[Any, ctypes.c_double * MOST_RUNS]
    width: float
    taken: int  # the rest describes the last window
    reached: float  # the highest priority in it
    lowest: float
    late: int  # newcomers that would have been in it


@struct
class Note(Struct):
    """An edge that the algorithm has yet to hear about."""

    neighbour: int
    weight: float
    slot: int
    address: Address  # of the edge, unless its table has changed since


@struct
class Side(Struct):
    """All out-edges of a partition, or all in-edges."""

    shape: Shape
    tables: Buffer  # a Table for each slot
    blank: Address  # an Edge with each view's default state, and room to widen
    incoming: bool
    edges: int
    watched: bool  # changes wait for their handlers; otherwise they show at once
    reweighted: bool
    splice_at: int  # the next move of the tables inserts or removes a view's bytes here in each edge
    splice_bytes: int
    touched: Buffer  # Notes with the weight that the algorithm knows
    fresh: Buffer  # Notes of additions, and of improvements with their new weight
    arena: Arena  # of its tables, so that they can move without the other Side's


@struct
class ViewEdgeLayout(Struct):
    """One view's part in the edges of one Side. Offsets count from the start of an edge."""

    state: int
    state_size: int
    view_edge: int
    size: int  # of state and ViewEdge together
    watches: bool
    shares: bool  # it watches, and does not stand apart
    hears_copies: bool


@struct
class KeySet(Struct):
    """A VertexSet parameter: sorted keys that lie `offset` bytes past this record."""

    offset: int
    size: int


@struct
class LargeInteger(Struct):
    """An integer id that is too large, or too far below zero, to be its own key."""

    key: int
    high: int  # all but the lowest 32 bits
    low: int


@struct
class Placement(Struct):
    """The rule for which worker owns which key."""

    workers: int
    fine_bits: int
    widest_shift: int


@struct
class Limits(Struct):
    """The kernel's share of `lollipy.thresholds`, which describes them under the same names."""

    fewest_to_start_over: int
    largest_weighed: int
    fewest_to_reorder: int
    votes_to_reorder: int
    fewest_turns: int
    most_turns: int
    most_runs: int
    most_steps: int
    longest_slice: int
    events_per_share: int
    events_worth_sorting: int
    notes_in_cache: int
    fewest_slots_to_sort: int
    always_dense_keys: int
    spare_message_bytes: int
    most_gathered_bytes: int
    most_counted_copies: int


@struct
class ViewState(Struct):
    """One view's share of a partition: what its handlers and its messages need."""

    placement: Placement
    worker: int
    store: Address
    bit: int  # 1 << the view's number
    deliver: Address  # (view, Call, size of the group, 0)
    announce: Address  # (view, Call, slot, edge)
    spreaders: Annotated[Any, ctypes.c_int64 * MOST_SPREADS]  # (view, Call, number of steps, the first)
    filter: Address  # (view, 0, size of the group, 0), if messages can be dropped ahead of their turn
    sums: Address  # its Sums, if it has a summed message
    parameters: Address
    interpreter: Address  # a Python callable, for handlers that are not compiled
    combine: int
    weighted: bool
    catches: bool  # an exception in its compiled handlers fails this view alone
    raised: Address
    failure: int  # a Failure, if it arose in this partition
    epoch_work: int
    per_deletion: bool
    lasting_edge_state: bool
    ignores_edges_while_blank: bool
    is_fresh: bool  # it has started afresh since the last event, so starting over would gain nothing
    apart: bool  # it has its own ViewEdge of each edge, because the store's would not suit it
    out_layout: ViewEdgeLayout
    in_layout: ViewEdgeLayout  # this must come next
    degrees: Buffer  # for each slot, if it stands apart
    edge_words: Buffer  # for each attribute that it declares, its place among the store's
    vertex_words: Buffer
    copies_attributes: bool

    vertices: Buffer
    blank_vertex: Address
    slot_bits: Buffer
    awaiting_quiet: Buffer
    quiet_round: Buffer
    start_over_beyond: float
    vertex_queue: VertexQueue
    steps: Buffer  # edges to spread along
    steps_taken: int
    steps_task: int
    steps_posted: int  # the last step of the group whose message went through an outbox, or -1
    step_slots: Annotated[Any, ctypes.c_int64 * GROUP]
    asked: Buffer
    members: Buffer
    mark: int  # of the present group
    marks: Annotated[Any, ctypes.c_uint8 * MARKS]

    outboxes: Address  # a Buffer of messages for each worker; this worker's own is its next inbox
    inbox: Buffer
    inbox_read: int
    recent_work: int  # messages, of which each epoch forgets a share
    parcels: Buffer
    free_parcels: Buffer
    floor: float  # the lowest priority in the queue
    keeps_lowest: Annotated[Any, ctypes.c_int64 * MESSAGE_KINDS]
    uses: u8  # as wide as the stores that set its bits: a wider load would wait for all earlier stores
    padding: Annotated[Any, ctypes.c_uint8 * 7]
    habits: Annotated[Any, ctypes.c_int64 * (2 * MESSAGE_KINDS)]  # `uses` by call and kind
    group_slots: Annotated[Any, ctypes.c_int64 * LARGEST_GROUP]
    group_messages: Annotated[Any, ctypes.c_int64 * LARGEST_GROUP]
    group_priorities: Annotated[Any, ctypes.c_double * LARGEST_GROUP]
    group_items: Annotated[Any, ctypes.c_int64 * LARGEST_GROUP]

    earlier: Buffer  # for each slot: the reported results and the delivered ones, each in whole words
    last_result_word: int  # a mask: the rest of that word is other state
    unreported: Buffer
    lists_untotalled: bool
    untotalled: Buffer
    undelivered: Buffer
    changed_rows: Buffer
    changed_slots: Buffer  # Cells
    former_rows: Buffer  # what the changed rows replace, on request
    noted_edges: Buffer  # the keys of the tail and the head of each out-edge whose results may have changed
    notes_edges: bool  # whether that list is being kept, and is complete

    change: int  # the rest of the current call's arguments
    changed_edge: Address
    changed_copy: Address
    old_weight: float
    call: int
    slot: int
    item: Address
    returned: int

    received: Annotated[Any, ctypes.c_int64 * MESSAGE_KINDS]


@struct
class Store(Struct):
    """A partition's graph, which all views share. A vertex has the same slot in each of them."""

    placement: Placement
    views: Buffer  # the address of each ViewState
    first: Annotated[ViewState, POINTER]  # the engine's own view, whose records hold the vertices' keys
    running: int  # the bit of the view whose handler ran last
    all_views: int  # a bit for each
    muted: int  # the views whose handlers are skipped until their next restart
    wants_restart: int
    gave_up: int  # the views that are to start over once, at the end of this epoch
    failed: int
    limits: Limits
    patience: int  # nanoseconds that a view gets once it has done the work below; 0 for a lone view
    least_work: int
    work_per_item: int  # for each vertex, edge and event
    epoch_start: int  # when a view was first past that work
    epoch_events: int
    clock: Annotated[Any, ctypes.c_int64 * 2]  # C's timespec
    reads_totals: bool  # some view's on_quiet may
    silent: bool  # nobody needs to hear of changes
    mixed: bool  # some view needs to hear of more than the combined weight
    combine: int
    sums: bool  # some view adds up parallel copies
    windowed: bool
    phase: int
    widths: int  # the WIDE flags of every edge
    run_bytes: int
    carried_bytes: int  # of attributes, at the end of each event
    copy_bytes: int  # of each copy's time and attributes; 0 where copies are not kept apart

    old_arena: Arena  # a Side's, while its tables move to a new one
    fixed_arena: Arena  # of parallel copies and the index
    plain_keys: Buffer  # Cells by key
    interned_keys: Buffer  # and by key less NO_VERTEX; this must come next
    other_keys: Table
    spare_table: Table
    index_shape: Shape
    free_slots: Buffer
    reordered_size: int
    reordered_bytes: int
    outgoing: Side
    incoming: Side
    born: Buffer
    doomed: Buffer
    attributes: Buffer  # for each slot, twice: a word for its own use, then the vertex's attributes
    blank_attributes: Address
    revised: Buffer  # slots whose attributes have changed
    drops_isolated: bool
    anchors: Buffer  # the sorted keys that parameters name
    stripped: Buffer  # slots that may have lost their last edge
    removal_rows: Table  # of the vertices that this epoch removes, in any partition
    large_integers: Buffer  # LargeIntegers, by key
    next_serial: int
    sorted_events: Buffer
    share_ends: Annotated[Any, ctypes.c_int64 * (2 * MOST_SHARES)]

    vertex_count: int
    half_events: int
    missing_removals: int

    trial: Address  # the innermost open one's UndoLog, or 0
    save_for_trial: Address  # (store, Write, its two arguments), or 0 outside trials


@struct
class Saved(Struct):
    """A record of an UndoLog, which says where the bytes before it came from."""

    buffer: Address  # of the Buffer that they lie in, which may move; or 0
    place: int  # their offset in that, or else their address
    size: int


@struct
class UndoLog(Struct):
    entries: Buffer  # of bytes
    flag: int  # marks a vertex record that has been saved
    seen: Table  # the size that has been saved at each address, and the complement of each saved slot
    seen_shape: Shape
    arena: Arena  # of that table


@struct
class Column(Struct):
    base: Address
    stride: int


@struct
class Columns(Struct):
    """A batch of events, wherever its columns lie."""

    op: Column
    src: Column
    dst: Column
    weight: Column
    serial: Column


@struct
class Router(Struct):
    placement: Placement
    undirected: bool
    replace: bool
    per_deletion: bool
    drops_isolated: bool
    windowed: bool
    additions_only_improve: bool
    gathers: bool  # more events follow before anything is asked
    fewest_short_events: int
    event_size: int
    short_size: int  # of this batch's halves without their serials, if they are short; else 0
    carried_bytes: int
    carried: Address  # the attributes of the next event that adds, and of those after it
    halves: Address  # a Buffer of HalfEvents for each worker
    plan: Buffer  # for each epoch: its first Phase, then the number of each worker's halves
    arena: Arena
    removed: Table  # the vertices removed in this epoch
    removed_shape: Shape
    group_owners: Annotated[Any, ctypes.c_int64 * GROUP]


BUFFER_BYTES = ctypes.sizeof(Buffer)
NARROW_EDGE_BYTES, WIDE_EDGE_BYTES = ctypes.sizeof(Edge) + 4, ctypes.sizeof(Edge) + 12  # without state
VERTEX_BYTES = ctypes.sizeof(Vertex)
ENVELOPE_BYTES = ctypes.sizeof(Envelope)
DETAILS_OFFSET = ctypes.sizeof(Run) + Details.offset_of("time")  # from a Run to its time and attributes
