"""Lists the out-edges whose results may have changed, so that `edge_changes()` need not read them all.

A view keeps its list only once it has been asked for it. If the list would grow too long, or all state is
reset, `notes_edges` becomes false again, which says that any edge may have changed.
"""

from lollipy.kernel.accessors import store_of, vertex_at, view_at
from lollipy.kernel.memory import item, push_word
from lollipy.kernel.records import Buffer, Note, Store, ViewState
from lollipy.native.primitives import at, native, out_of_line


@out_of_line
def note_edge(view: ViewState, src: int, dst: int) -> int:
    if view.noted_edges.size > store_of(view).outgoing.edges:
        view.notes_edges = False
    if view.notes_edges:
        push_word(view.noted_edges, src)
        push_word(view.noted_edges, dst)
    return 0


@native
def note_news(store: Store, news: Buffer) -> None:
    """For the out-edges that the views are about to hear of."""
    for number in range(store.views.size):
        view = view_at(store, number)
        for index in range(news.size if view.notes_edges else 0):
            note = at(Note, item(news, index))
            note_edge(view, vertex_at(view, note.slot).key, note.neighbour)
