"""The route that fills the viewer's panels. It is one answer, so that all they show is from one snapshot."""

from typing import Any

import numpy as np
from starlette.responses import Response

from lollipy.labels import Label
from lollipy.maps.roads import Roads
from lollipy.results.layers import changes_between
from lollipy.server import encoding
from lollipy.server.reads import summary_of
from lollipy.server.request import Call, answer
from lollipy.server.service_state import computed
from lollipy.server.snapshot import ViewSnapshot

_HEADROOM = 1.3  # by which a scale grows beyond the values that have outgrown it
_LEAST_SHARE = 0.4  # of a scale that the values must span for it to be kept


async def panels(call: Call) -> Response:
    snapshot = await call.snapshot()
    present, real = snapshot.view(call.name), call.service.snapshot.views.get(call.name)
    view, whole = await call.as_asked(present), snapshot.whole_graph(present)
    whole = view if whole is present else await call.as_asked(whole)

    def found() -> dict[str, Any]:
        facts: dict[str, Any] = {
            "summary": _summary(call, view),
            "sources": list(whole.sources),
            "absent_sources": [source for source in whole.sources if whole.row(source) is None],
            "chosen": _vertex(view, whole, call.vertex(), snapshot.map_data.roads)
            if call.vertices()
            else None,
        }
        if real and call.is_in_trial:
            is_level = real.position == view.position  # or the stream's own changes would count
            facts["differing"] = changes_between(real.whole, view.whole).size if is_level else None
            facts["real_row"] = encoding.with_infinity(real.row(call.vertex())) if call.vertices() else None
        return facts

    with call.service.large_reads:
        return answer(await computed(whole.size, found))


def _summary(call: Call, view: ViewSnapshot) -> dict[str, Any]:
    """`low` and `high` are the ends of the histogram that the page has. They stay while the values fit."""
    summary = summary_of(call, view)
    if not len(edges := summary.get("edges", ())) or summary["groups"]:
        return summary
    values = view.whole.columns[summary["column"]].astype(np.float64)
    values = values[np.isfinite(values)]
    least, most = values.min().item(), values.max().item()
    if (values == np.round(values)).all():
        return summary | {"highest_whole": most}
    if "high" not in call.query or summary["logarithmic"] or least == most:
        return summary
    low, high = call.number("low"), call.number("high")
    if not (low <= least and most <= high and most - least >= _LEAST_SHARE * (high - low)):
        low, high = least, least + _HEADROOM * (most - least)
    if not np.isfinite(high - low):
        return summary
    edges = np.linspace(low, high, len(edges))
    return summary | {"edges": edges, "counts": np.histogram(values, edges)[0]}


def _vertex(view: ViewSnapshot, whole: ViewSnapshot, vertex: Label, roads: Roads) -> dict[str, Any]:
    """A vertex that is in the graph but not in a selection has no row."""
    found: dict[str, Any] = {
        "exists": whole.row(vertex) is not None,
        "row": encoding.with_infinity(view.row(vertex)),
    }
    if found["exists"] and whole.has_paths:
        found["path"] = path = whole.path(vertex)
        if len(roads) and path and (nodes := np.array(path)).dtype == np.int64:
            rows, copies = roads.find(nodes[:-1], nodes[1:])
            found |= {"metres": roads.metres[rows[copies > 0]].sum(), "streets": roads.streets_along(nodes)}
    return found
