"""A Layout gives the position of each role in a row, and `columns=` is how users write one."""

import itertools
import re
import shlex
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from lollipy.errors import InputError, UsageError, suggest

PLAIN_ROLES = {"src", "dst", "weight", "time"}
DETECTED_ROLES = ("op", "src", "dst", "weight", "time")  # by a column's name alone
ROLES = (*DETECTED_ROLES, "direction", "reverse", "arrival")
ATTRIBUTE = "@"  # with an attribute's name after it, this is the role of that attribute's column
KEY = "#"  # and with a number, of that column of the row's key

# The other words that `columns=` takes for a role.
ROLE_ALIASES = {
    "src": "source from",
    "dst": "target to dest destination tgt trg",
    "weight": "weights edgeweight",
    "time": "timestamp datetime unixtime unixts",
    "op": "operation",
}
BY_NAME_EXAMPLE = "columns=src:NAME,dst:NAME,weight:NAME"


class AmbiguityError(InputError):
    """Input with two readings. Skipping the row would pick one of them, so it always stops."""


@dataclass(frozen=True)
class Layout:
    """The position of each role in a row."""

    src: int = 0
    dst: int = 1
    weight: int | None = None
    time: int | None = None
    op: int | None = None
    direction: int | None = None  # says whether the row goes one way or both
    reverse: int | None = None  # the weight from dst to src
    arrival: int | None = None  # the weight is this less the time
    vertex: int | None = None  # the id in a row that has no ends
    op_words: str = "words"  # how those two columns are read
    way_words: str = "oneway"
    attributes: tuple[tuple[str, int], ...] = ()
    of_vertices: bool = False  # each row is about the vertex in src, and not about an edge
    row_key: tuple[int, ...] = ()

    @cached_property
    def positions(self) -> dict[str, int]:
        roles = {role: at for role in (*ROLES, "vertex") if (at := getattr(self, role)) is not None}
        roles |= {f"{KEY}{number}": at for number, at in enumerate(self.row_key)}
        return roles | {ATTRIBUTE + name: at for name, at in self.attributes}

    @cached_property
    def width(self) -> int:
        return max(self.positions.values()) + 1

    @property
    def has_only_keys(self) -> bool:
        """The table lists rows to remove, and has no columns for their ends."""
        return self.src == self.op

    def key(self, names: Sequence[str] | None = None) -> str:
        """The key that gives this layout."""
        roles = sorted((at, role) for role, at in self.positions.items() if role in ROLES)
        others = [(at, name) for name, at in self.attributes]
        if names is None:
            return "columns=" + ",".join(dict(others + roles).get(at, "_") for at in range(self.width))
        if self.has_only_keys:
            return f"op={names[self.src]}"
        if self.of_vertices:
            return f"vertex_id={names[self.src]}"
        roles += [(at, name) for at, name in others if name != names[at] and _role(name) is None]
        return "columns=" + ",".join(f"{role}:{names[at]}" for at, role in roles)

    def typed_key(self, names: Sequence[str]) -> str:
        key, _, value = self.key(names).partition("=")
        return as_key(key, value)

    def unused(self, names: Sequence[str]) -> list[int]:
        """The columns that have a name and no role."""
        used = set(self.positions.values())
        return [at for at, name in enumerate(names) if name and at not in used]

    def describe(self, names: Sequence[str] | None = None) -> str:
        unused = [names[at] for at in self.unused(names)] if names else []
        if len(unused) > 3:
            return f"{self.key(names)} ({len(unused)} other columns unused)"
        return f"{self.key(names)} (unused: {', '.join(unused)})" if unused else self.key(names)


def as_key(key: str, name: str) -> str:
    """As it can be typed in a shell."""
    return f"{key}={shlex.quote(name)}"


def either_key(key: str, names: Sequence[str]) -> str:
    """The choice between some columns, for a message."""
    return " or ".join(as_key(key, name) for name in names[:6])


def listed(names: Sequence[str], room: int = 240) -> str:
    """As many as make a short message."""
    names = [name if len(name) <= 40 else f"{name[:37]}..." for name in names if name]
    count = sum(size <= room for size in itertools.accumulate(len(name) + 2 for name in names))
    return ", ".join(names[:count]) + f" and {len(names) - count} more" * (count < len(names))


def _role(word: str) -> str | None:
    return next((role for role in ROLES if word.lower() in (role, *ROLE_ALIASES.get(role, "").split())), None)


def _parts(spec: str) -> Iterator[tuple[int, str, str | None]]:
    """Each position with its word, and the name after its colon."""
    for at, part in enumerate(spec.split(",")):
        word, colon, name = (piece.strip() for piece in part.partition(":"))
        if word != "_" or colon:
            yield at, word, name if colon else None


def attribute_columns(spec: str | None, declared: Sequence[str] = ()) -> dict[str, int | str]:
    """The words that are no roles, each with its position or its column's name.

    Where a plugin has `declared` an attribute called arrival, that word means the attribute.
    """
    return {
        word: name or at
        for at, word, name in (_parts(spec) if spec else ())
        if _role(word) is None or (word == "arrival" and word in declared)
    }


def refuse_unknown_roles(spec: str | None, attributes: Sequence[str] = ()) -> None:
    for word in attribute_columns(spec):
        if word not in attributes:
            raise UsageError(
                f"columns: {word!r} is not a role. {suggest(word, [*ROLES, *attributes])} "
                "Write columns=src,dst,_,time by position, or columns=src:NAME,dst:NAME by header."
            )


def parse_columns(spec: str) -> Layout | dict[str, str]:
    """Return a Layout for the positional form, or each role's column name. Attributes are left out."""
    found: dict[str, int] = {}
    names: dict[str, str] = {}
    for at, word, name in _parts(spec):
        if (role := _role(word) or word) in found:
            raise UsageError(f"columns names {role} twice")
        found[role] = at
        if name is not None:
            names[role] = name
    if names and (len(names) != spec.count(",") + 1 or not all(names.values())):
        raise UsageError(f"columns goes wholly by position or wholly by name, as in {BY_NAME_EXAMPLE}")
    if not {"src", "dst"} <= found.keys():
        refuse_unknown_roles(spec)
        raise UsageError("columns needs both src and dst")
    if "reverse" in found and "weight" not in found:
        raise UsageError("columns needs a weight to go with reverse")
    if names:
        return {role: name for role, name in names.items() if role in ROLES}
    return Layout(**{role: at for role, at in found.items() if role in ROLES})  # type: ignore[arg-type]


def plain_name(name: str) -> str:
    return re.sub(r"[\W_]+", "", name.casefold())


def find_column(name: str, names: Sequence[str]) -> int | None:
    found = [at for at, known in enumerate(names) if known == name]
    found = found or [at for at, known in enumerate(names) if plain_name(known) == plain_name(name)]
    if not found and re.match(r"(payload|value|after|before|data|new)\.", name):  # of a change event
        return find_column(name.partition(".")[2], names)
    if len(found) > 1:
        raise AmbiguityError(f"{len(found)} columns are named {name!r}; choose by position: columns=src,dst")
    return found[0] if found else None


def required_column(name: str, names: Sequence[str]) -> int:
    if (at := find_column(name, names)) is None:
        hint = suggest(name, names)
        hint = f" {hint}" if hint.startswith("Did you mean") else ""
        raise InputError(f"there is no column {name!r}.{hint} The columns are {listed(names)}")
    return at
