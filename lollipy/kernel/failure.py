"""Isolates a failing view: among several views, one that raises or never converges fails alone.

From then on its handlers are skipped and its messages dropped, as if it had given up a repair.
"""

import time

from lollipy.kernel.accessors import store_of
from lollipy.kernel.records import Failure, Store, ViewState
from lollipy.kernel.trial_hooks import Write, before
from lollipy.native.primitives import address_of, c_function, inlined, native, try_handler
from lollipy.native.structs import Address

_read_clock = c_function("clock_gettime", 2)
_MONOTONIC, _CLOCK, _RAISED = time.CLOCK_MONOTONIC, Store.offset_of("clock"), ViewState.offset_of("raised")


@native
def fail(view: ViewState, reason: int) -> int:
    store = store_of(view)
    if not store.failed & view.bit:
        view.failure = reason
    store.failed, store.gave_up = store.failed | view.bit, store.gave_up | view.bit
    store.muted |= view.bit
    return 0


@inlined
def call_view(function: Address, view: ViewState, call: int, first: int, second: int) -> int:
    """Call one of a view's entries. An interpreter keeps its own exceptions, except such as Ctrl-C."""
    before(store_of(view), Write.HANDLER.value + call, address_of(view), first)
    result = try_handler(function, view, call, first, second, address_of(view) + _RAISED, view.catches)
    return fail(view, Failure.RAISED.value) if result < 0 else result


@inlined
def now(store: Store) -> int:
    """In nanoseconds."""
    _read_clock(_MONOTONIC, address_of(store) + _CLOCK)
    return store.clock[0] * 1_000_000_000 + store.clock[1]


@inlined
def require_progress(view: ViewState) -> None:
    """Fail a view that has just worked, if it has used up both the time and the work that an epoch allows."""
    store = store_of(view)
    size = (store.vertex_count + store.outgoing.edges + store.epoch_events) * store.placement.workers
    if view.epoch_work > store.least_work + store.work_per_item * size:
        store.epoch_start = store.epoch_start or now(store)
        if now(store) - store.epoch_start > store.patience:
            fail(view, Failure.ENDLESS.value)
