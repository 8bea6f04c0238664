"""`start_over_beyond`: telling early that a repair will take in too much of the graph.

A repair opens with some vertices due to spread, and follows a few of them at a time to the end. So the
damage so far is that of a sample, and can be scaled up to the whole.
"""

from lollipy.kernel.accessors import store_of
from lollipy.kernel.records import ViewState
from lollipy.native.primitives import inlined

_EDGES_PER_VERTEX = 4  # that cost as much in a fresh start
_SMALLEST_SAMPLE = 1 / 8  # a smaller one counts as this, which bounds what a wrong guess can waste


@inlined
def should_restart(view: ViewState) -> bool:
    store, vertex_queue = store_of(view), view.vertex_queue
    if view.awaiting_quiet.size <= store.limits.fewest_to_start_over or view.is_fresh:
        return False
    size = min(
        max(store.vertex_count, store.outgoing.edges // _EDGES_PER_VERTEX), store.limits.largest_weighed
    )
    sample = 1 - vertex_queue.untouched / vertex_queue.opening if vertex_queue.untouched else 1.0
    return view.awaiting_quiet.size > view.start_over_beyond * max(size, 1) * max(sample, _SMALLEST_SAMPLE)
