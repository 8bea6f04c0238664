"""The records through which workers exchange messages, credit and news during a phase."""

import ctypes
from enum import IntEnum
from typing import Annotated, Any

from lollipy.kernel.records import MOST_VIEWS, Buffer, Store
from lollipy.native.structs import POINTER, Address, Struct, struct, u8

LEADER = 0  # the worker that starts each phase and sees it end


class PeerGoneError(Exception):
    """The other end of a pipe for frames has gone."""


class Stage(IntEnum):
    """A worker's stage in the current phase. In every stage but IDLE it holds credit."""

    IDLE = 0  # it has nothing to do
    AWAITS_BEGIN = 1  # messages have come before its own BEGIN, and wait: topology goes first
    AWAITS_CREDIT = 2  # it has too little to split among its frames, and has asked the leader for more
    AHEAD = 3  # all that it has queued is above a peer's floor, and would probably be undone
    WORKING = 4


class Purpose(IntEnum):
    MESSAGES = 0  # messages, with credit; or only the sender's floor
    RETURN = 1  # to the leader: credit
    CREDIT_REQUEST = 2  # to the leader, for more credit
    GRANT = 3  # its answer
    BEGIN = 4  # from the leader: an Order


class Progress(IntEnum):
    """The leader's position in a plan."""

    FINISHED = 0
    RUNNING = 1
    AWAITS_TOTALS = 2  # on_quiet may read them, so Python must work them out before the next phase


@struct
class WorkerSet(Struct):
    words: Annotated[Any, ctypes.c_int64 * 4]  # a bit for each


@struct
class News(Struct):
    """Reports that the leader needs before the next phase. They travel with credit, so arrive in time."""

    active: WorkerSet  # those that took part
    unfinished: WorkerSet  # those with something for another phase
    wants_restart: int  # a bit for each view
    gave_up: int  # likewise; this goes with all messages too, so that peers stop early
    failed: int
    outboxes_are_full: int


@struct
class Order(Struct):
    """The leader's order to begin a phase."""

    phase: u8
    view_number: u8  # of the view that the phase concerns, if it concerns only one
    epoch: int  # its number
    muted: int  # a bit for each view
    events: int  # how many of the worker's next events it takes
    totals: int  # how many rounds of totals must have come first


@struct
class FrameHeader(Struct):
    """The head of a frame between two workers."""

    purpose: u8
    sender: u8
    view_index: u8  # among the store's views: the one that the messages and the floor belong to
    serial: int  # of the phase
    members: WorkerSet  # those that the leader tells to begin it
    credit: int
    floor: float  # the lowest priority that the sender has queued
    news: News
    order: Order  # of which other frames than BEGIN have only the epoch


@struct
class PeerFrame(Struct):
    """A frame that is ready to be sent. Its messages stay where they are until the next slice."""

    peer: int
    messages: Address
    size: int  # in bytes
    header: FrameHeader


@struct
class Floors(Struct):
    """The lowest queued priorities that this worker and one peer have told each other, in one view."""

    theirs: float
    told: float


@struct
class Sequencer(Struct):
    """The leader's state between one phase and the next."""

    progress: int  # a Progress
    plan: Address  # of the next epoch
    plan_end: Address
    serial: int  # of the last phase
    order: Order
    members: WorkerSet
    has_totals: bool
    had_events: bool  # the plan's last epoch
    outdates_muted: bool  # this epoch may change the graph
    # The next five have a bit for each view.
    muted: int  # after `vertex.start_over()`, such a view starts again at each query
    stale: int  # and owes a start
    woken: int  # and is making it
    given_up: int  # it starts over before the next request
    failed: int
    gathered: WorkerSet  # those whose messages wait for a RELEASE
    active: WorkerSet  # those that have worked since Python last looked


@struct
class Exchange(Struct):
    """One worker's part in the phases."""

    store: Annotated[Store, POINTER]
    worker: int
    workers: int

    serial: int
    members: WorkerSet
    has_begun: bool
    has_order: bool  # that it has yet to carry out
    order: Order
    epoch: int
    events: Address  # the next that no phase has taken
    events_left: int
    totals: int  # the rounds of them that have come
    needs_python: bool  # the events have run out, or the sequencer has stopped
    credit: int
    awaits_credit: bool
    news: News  # that it has yet to pass on

    deliveries: int  # in a slice
    ordered: int
    largest_frame: int  # bytes of messages
    frames_per_slice: int
    slices_unsent: int
    frames: Buffer
    messages_sent: int
    floors: Address  # Floors, by view and then peer
    earlier_floors: Annotated[Any, ctypes.c_double * MOST_VIEWS]  # its own, before the last slice

    # Only the leader's:
    share: int  # the credit that it lends at a time
    lent: int
    is_quiet: bool  # all has come back
    heard: News
    sequencer: Sequencer


@struct
class Wrapper(Struct):
    """A frame on a pipe is a msgpack array of two binary fields. This is all of it but the messages."""

    array_of_2: u8
    bin_8: u8
    header_size: u8
    header: FrameHeader
    bin_16: u8
    size_high: u8
    size_low: u8


@struct
class Outlet(Struct):
    """The pipe into a peer's inlet, and the bytes that it has not yet taken."""

    descriptor: int
    unsent: Buffer
    taken: int


@struct
class Watch(Struct):
    """C's pollfd."""

    descriptor: Annotated[int, ctypes.c_int32]
    wanted: Annotated[int, ctypes.c_int16]
    happened: Annotated[int, ctypes.c_int16]


@struct
class PeerPipes(Struct):
    """A worker's one pipe for frames from all its peers, and its ways into theirs."""

    watches: Address  # that pipe, then those of Python's frames, then room for each Outlet
    fixed_watches: int
    outlets: Address
    backlog: int
    most_backlog: int  # past this, a worker only reads until its peers have caught up
    arrivals: Buffer  # bytes that were read and are not yet a whole frame
    spin_nanoseconds: int  # to poll before sleeping
    rounds: int
    wrapper: Wrapper
    pieces: Annotated[Any, ctypes.c_int64 * 4]  # two of C's iovec
