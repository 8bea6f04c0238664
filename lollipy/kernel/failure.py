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
def fail(core: ViewState, reason: int) -> int:
    store = store_of(core)
    if not store.failed & core.bit:
        core.failure = reason
    store.failed, store.gave_up = store.failed | core.bit, store.gave_up | core.bit
    store.muted |= core.bit
    return 0


@inlined
def call_view(function: Address, core: ViewState, call: int, first: int, second: int) -> int:
    """Call one of a view's entries. An interpreter keeps its own exceptions, except such as Ctrl-C."""
    before(store_of(core), Write.HANDLER.value + call, address_of(core), first)
    result = try_handler(function, core, call, first, second, address_of(core) + _RAISED, core.catches)
    return fail(core, Failure.RAISED.value) if result < 0 else result


@inlined
def now(store: Store) -> int:
    """In nanoseconds."""
    _read_clock(_MONOTONIC, address_of(store) + _CLOCK)
    return store.clock[0] * 1_000_000_000 + store.clock[1]


@inlined
def require_progress(core: ViewState) -> None:
    """Fail a view that has just worked, if it has used up both the time and the work that an epoch allows."""
    store = store_of(core)
    size = (store.vertex_count + store.outgoing.edges + store.epoch_events) * store.placement.workers
    if core.epoch_work > store.least_work + store.work_per_item * size:
        store.epoch_start = store.epoch_start or now(store)
        if now(store) - store.epoch_start > store.patience:
            fail(core, Failure.ENDLESS.value)
