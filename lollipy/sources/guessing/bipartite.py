"""Notices that a table's two ends number different things, such as users and items."""

import re
from collections.abc import Sequence

from lollipy.sources import limits
from lollipy.sources.cells.column_rules import words_of
from lollipy.sources.cells.layout import Layout, plain_name
from lollipy.sources.cells.schema import Rows, cell, column, word_in, words_in
from lollipy.sources.reading import Reading

_ID_SPACE = re.compile(r":(?:START|END)_ID\((.+)\)", re.IGNORECASE)  # as Neo4j writes it
_ACTORS = {
    "user",
    "customer",
    "author",
    "actor",
    "person",
    "student",
    "member",
    "buyer",
    "reviewer",
    "patient",
}
_THINGS = {"item", "movie", "film", "product", "book", "song", "track", "artist", "paper", "article", "page"}
_THINGS |= {"business", "course", "group", "tag", "post", "video", "venue", "repo", "project", "drug"}


def tell_sides_apart(reading: Reading, layout: Layout, names: Sequence[str], sample: Rows) -> None:
    """Where the two columns number different things, equal numbers are not one vertex."""
    ends = names[layout.src], names[layout.dst]
    left, right = (_ID_SPACE.search(name) for name in ends)
    spaces_differ = bool(left and right and left[1] != right[1])
    types = [words_in(sample, _type_column(name, names)) for name in ends]
    if not (spaces_differ or _name_different_things(*ends) or (all(types) and types[0].isdisjoint(types[1]))):
        if all(types):
            _warn_of_mixed_types(reading, layout, names, sample)
        return
    src, dst = ({str(value) for value in column(sample, at)} for at in (layout.src, layout.dst))
    if src.isdisjoint(dst) and not (
        len(sample) >= limits.SAMPLE_ROWS // 2 and all(map(str.isdigit, src | dst))
    ):
        return
    if spaces_differ and right:
        reading.target_prefix = f"{right[1]}:"
    else:
        reading.warn(
            f"equal ids in {ends[0]!r} and {ends[1]!r} are read as one vertex. If the two columns number "
            "different things, set bipartite=true; if not, bipartite=false"
        )


def _name_different_things(src: str, dst: str) -> bool:
    if src.endswith(".id") and dst.endswith(".id") and src[0].isupper():  # as LDBC writes them
        return re.sub(r"\d", "", src) != re.sub(r"\d", "", dst)
    one, other = ({word.removesuffix("id") for word in words_of(name)} for name in (src, dst))
    return bool((one & _ACTORS and other & _THINGS) or (one & _THINGS and other & _ACTORS))


def _type_column(end: str, names: Sequence[str]) -> int | None:
    """Such as source_type, for source_id."""
    wanted = [plain_name(end).removesuffix("id") + word for word in ("type", "kind")]
    return next((at for at, name in enumerate(names) if plain_name(name) in wanted), None)


def _warn_of_mixed_types(reading: Reading, layout: Layout, names: Sequence[str], sample: Rows) -> None:
    types: dict[str, str] = {}
    for end in (layout.src, layout.dst):
        at = _type_column(names[end], names)
        for vertex, kind in ((str(cell(cells, end)), word_in(cell(cells, at))) for cells in sample):
            if kind and types.setdefault(vertex, kind) != kind:
                reading.warn(
                    f"the id {vertex[:40]} is of the types {types[vertex][:40]} and {kind[:40]}, and is "
                    "read as one vertex. If these are two, put the type into each id"
                )
                return
