"""Changing the members of a VertexSet parameter by a repair, where the algorithm can do that."""

from collections.abc import Iterator

from lollipy.api.algorithm import Change
from lollipy.api.parameters import VertexSet
from lollipy.coordinator.program import Program
from lollipy.labels import Label


def changed_sets(old: Program, new: Program) -> list[str] | None:
    """The VertexSet parameters that differ, or None if the view has to start afresh."""
    if new.schema is not old.schema or not new.schema.defines("on_member_changed"):
        return None
    changed = [name for name, value in new.arguments.values.items() if value != old.arguments.values[name]]
    return changed if all(new.schema.parameters[name].kind is VertexSet for name in changed) else None


def member_changes(old: Program, new: Program, names: list[str]) -> Iterator[tuple[Change, list[Label]]]:
    """Each step with its vertices. Meanwhile, the new program's values are those of that step.

    Additions go first, so that the vertices of a source that moves are not left with none in between.
    """
    before, after = old.arguments.values, dict(values := new.arguments.values)
    values.update({name: tuple(dict.fromkeys([*before[name], *after[name]])) for name in names})
    yield Change.ADDED, _lacking(after, before, names)
    values.update(after)
    yield Change.REMOVED, _lacking(before, after, names)


def _lacking(these: dict, those: dict, names: list[str]) -> list[Label]:
    known = {name: set(those[name]) for name in names}
    return list(
        dict.fromkeys(vertex for name in names for vertex in these[name] if vertex not in known[name])
    )
