"""pandas' frames, whose index may hold some of the columns."""

from typing import Any

from lollipy.sources.cells.column_rules import has_ends, has_role
from lollipy.sources.cells.layout import AmbiguityError, plain_name
from lollipy.sources.reading import Reading


def frame_columns(frame: Any, reading: Reading) -> tuple[list[Any], list[Any]]:
    """The names and the columns, with the levels of the index first if they have a part to play."""
    options = reading.options
    if frame.ndim == 1:
        frame = frame.to_frame("weight" if frame.name is None else frame.name)
    names = list(frame.columns)
    if len(names) > 1 and not options.columns and names == list(frame.index) != list(range(len(names))):
        raise AmbiguityError(
            "this looks like an adjacency matrix, since its rows and columns have the same names; give it as "
            "nx.from_pandas_adjacency(frame, nx.DiGraph)"
        )
    columns = [frame.iloc[:, at] for at in range(len(names))]
    levels = _useful_levels(list(frame.index.names), [str(name) for name in names], reading)
    if not levels:
        return names, columns
    depth = frame.index.nlevels
    index = frame.index.to_frame(index=False, name=list(range(depth)) if depth > 1 else 0)
    return [*levels.values(), *names], [*(index[at] for at in levels), *columns]


def _useful_levels(levels: list[Any], names: list[str], reading: Reading) -> dict[int, str]:
    options, spec = reading.options, reading.options.columns_by_name
    if options.columns_by_position:
        return {}
    named = {
        at: str(level) for at, level in enumerate(levels) if level is not None and str(level) not in names
    }
    wanted = {plain_name(name) for name in (*(spec | options.chosen_columns).values(), *reading.kept.names)}
    if wanted & set(map(plain_name, named.values())):
        return named
    if spec or has_ends(names):
        is_timed = spec or has_role("time", tuple(names))
        return {} if is_timed else {at: name for at, name in named.items() if has_role("time", (name,))}
    if has_ends([*named.values(), *names]):
        return named
    if (
        len(levels) == 1
        and names
        and {*map(plain_name, names)} <= {plain_name(one.name) for one in reading.kept.vertex}
    ):
        return {0: "id"}
    if len(levels) == 1 and any(one.name in names for one in reading.kept.vertex):
        return named
    # Two columns that say nothing are the ends, as in any table.
    is_pair = len(names) == 2 and not any(has_role(role, tuple(names)) for role in ("weight", "time"))
    return {0: "src", 1: "dst"} if len(levels) > 1 and not is_pair else {}
