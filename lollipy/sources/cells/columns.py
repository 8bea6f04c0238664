"""Which column holds what: from the `columns` key, or from a header's names."""

import functools
import itertools
import re
import shlex
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from lollipy.errors import InputError, UsageError, suggest

PLAIN_ROLES = {"src", "dst", "weight", "time"}
DETECTED_ROLES = ("op", "src", "dst", "weight", "time")  # by a column's name alone
ROLES = (*DETECTED_ROLES, "direction", "reverse")
ATTRIBUTE = "@"  # with an attribute's name after it, this is the role of that attribute's column

# Each role's names, in tiers: a column of an earlier tier wins, and a tie is ambiguous.
_NAMES = {
    "src": ["src source from", "origin orig sender caller startid tail parent follower citing payer idorigh"],
    "dst": [
        "dst target to dest destination tgt trg",
        "receiver recipient callee endid head child followee followed cited payee sink idresph",
    ],
    "weight": ["weight weights edgeweight", "cost distance length dist", "w wt len value"],
    "time": ["timestamp datetime unixtime unixts", "time date", "ts epoch when createdat creationdate t"],
    "op": ["op operation"],
    "direction": ["direction"],
    "reverse": ["reverse"],
}
# Words that mark a role inside a longer name, as in FromNodeId or distance_km.
_WORDS = {
    "src": {"src", "source", "from", "origin", "sender"},
    "dst": {"dst", "target", "to", "dest", "destination", "receiver", "recipient"},
    "weight": {"weight", "cost", "distance", "length"},
    "time": {"timestamp", "date", "datetime"},
    "op": set(),
}
DELETION_WORDS = frozenset(
    ("del", "delete", "deleted", "deletion", "removed", "removal", "retract", "retracted", "retraction")
)
_NUMBERED_END = re.compile(
    r"(node|vertex|id|user|person|name|character|word|city|author|protein|gene)(id)?([12ab])(id)?"
)
_LETTER_ENDS = (("u", "v"), ("s", "t"), ("i", "j"), ("start", "end"))
_EXAMPLE = "columns=src:NAME,dst:NAME,weight:NAME"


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
    vertex: int | None = None  # the id in a row that has no ends
    op_words: str = "words"  # how those two columns are read
    way_words: str = "oneway"
    attributes: tuple[tuple[str, int], ...] = ()
    of_vertices: bool = False  # each row is about the vertex in src, and not about an edge

    @cached_property
    def positions(self) -> dict[str, int]:
        roles = {role: at for role in (*ROLES, "vertex") if (at := getattr(self, role)) is not None}
        return roles | {ATTRIBUTE + name: at for name, at in self.attributes}

    @cached_property
    def width(self) -> int:
        return max(self.positions.values()) + 1

    def key(self, names: Sequence[str] | None = None) -> str:
        """The key that gives this layout."""
        roles = sorted((at, role) for role, at in self.positions.items() if role in ROLES)
        others = [(at, name) for name, at in self.attributes]
        if names is None:
            return "columns=" + ",".join(dict(others + roles).get(at, "_") for at in range(self.width))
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


def listed(names: Sequence[str], room: int = 240) -> str:
    """As many as make a short message."""
    names = [name if len(name) <= 40 else f"{name[:37]}..." for name in names if name]
    count = sum(size <= room for size in itertools.accumulate(len(name) + 2 for name in names))
    return ", ".join(names[:count]) + f" and {len(names) - count} more" * (count < len(names))


def _role(word: str) -> str | None:
    return next((role for role in ROLES if word.lower() in (role, *_NAMES[role][0].split())), None)


def _parts(spec: str) -> Iterator[tuple[int, str, str | None]]:
    """Each position with its word, and the name after its colon."""
    for at, part in enumerate(spec.split(",")):
        word, colon, name = (piece.strip() for piece in part.partition(":"))
        if word != "_" or colon:
            yield at, word, name if colon else None


def attribute_columns(spec: str | None) -> dict[str, int | str]:
    """The words that are no roles, each with its position or its column's name."""
    return {word: name or at for at, word, name in (_parts(spec) if spec else ()) if _role(word) is None}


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
        raise UsageError(f"columns goes wholly by position or wholly by name, as in {_EXAMPLE}")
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


def bare_name(name: str) -> str:
    """Without the record that it is nested in, and without Neo4j's type: `tags.oneway:boolean`."""
    return re.sub(r"(?<=\w):(boolean|int|long|float|double|string)$", "", name).rpartition(".")[2]


@functools.lru_cache(1024)
def words_of(name: str) -> tuple[str, ...]:
    return tuple(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold()))


def candidates(role: str, names: Sequence[str]) -> list[int]:
    # Neo4j writes a type or an id space after the name: weight:float, :START_ID(Person).
    plain = [plain_name(re.sub(r"\(.*\)|(?<=\w):\w+$", "", name)) for name in names]
    for tier in _NAMES[role]:
        if found := [at for at, name in enumerate(plain) if name in tier.split()]:
            return found
    if role in ("src", "dst"):
        side = ("src", "dst").index(role)
        ends = [_NUMBERED_END.fullmatch(name) for name in plain]
        if found := [at for at, end in enumerate(ends) if end and end[3] in ("1a", "2b")[side]]:
            return found
    return [
        at
        for at, words in enumerate(map(words_of, names))
        if len(words) < 5 and _WORDS[role].intersection(words) and DELETION_WORDS.isdisjoint(words)
    ]


def names_endpoints(names: Sequence[str], spec: str | None) -> bool:
    """Whether this row reads as a header that names both ends of an edge."""
    if spec and isinstance(wanted := parse_columns(spec), dict):
        present = {plain_name(name) for name in names}
        if {plain_name(wanted["src"]), plain_name(wanted["dst"])} <= present:
            return True
    src, dst = candidates("src", names), candidates("dst", names)
    return bool(src and dst and len({*src, *dst}) > 1)


def has_ends(names: Sequence[str]) -> bool:
    """Like `names_endpoints`, for names that are known to be a header."""
    return names_endpoints(names, None) or bool(_letter_ends(names))


def _letter_ends(names: Sequence[str]) -> dict[str, int]:
    plain = [plain_name(name) for name in names]
    pairs = (pair for pair in _LETTER_ENDS if set(pair) <= set(plain))
    return next(({"src": plain.index(src), "dst": plain.index(dst)} for src, dst in pairs), {})


def is_usual_weight(name: str) -> bool:
    return bool(candidates("weight", [name]))


@functools.lru_cache(256)
def has_role(role: str, names: tuple[object, ...]) -> bool:
    return bool(candidates(role, [str(name) for name in names]))


def role_column(role: str, names: Sequence[str]) -> int | None:
    """The one column whose usual name gives it this role, if there is exactly one."""
    found = candidates(role, names)
    return found[0] if len(found) == 1 else None


def find_column(name: str, names: Sequence[str]) -> int | None:
    found = [at for at, known in enumerate(names) if known == name]
    found = found or [at for at, known in enumerate(names) if plain_name(known) == plain_name(name)]
    if not found and re.match(r"(payload|value|after|before|data|new)\.", name):  # of a change event
        return find_column(name.partition(".")[2], names)
    if len(found) > 1:
        raise AmbiguityError(f"{len(found)} columns are named {name!r}; choose by position: columns=src,dst")
    return found[0] if found else None


def layout_from_names(
    names: Sequence[str],
    spec: str | None,
    weights: bool = True,
    chosen: Mapping[str, str] | None = None,
    attributes: Collection[int] = (),
) -> Layout:
    """Match a header with the `columns` key, or else with the usual names.

    `chosen` has the keys that name one column each, where "none" leaves a role empty. The columns in
    `attributes` are no ends, unless their names say so.
    """
    chosen = chosen or {}
    wanted = parse_columns(spec) if spec else None
    given = {
        role: required_column(name, names)
        for role, name in chosen.items()
        if name != "none" and (weights or role != "weight" or name in names)
    }
    if isinstance(wanted, Layout):
        if wanted.width > len(names):
            raise InputError(f"columns={spec} needs {wanted.width} columns, and there are {len(names)}")
        found = wanted.positions
    elif wanted is None:
        roles = [role for role in DETECTED_ROLES if role not in chosen]
        found = _usual_roles(names, weights, given, roles, attributes)
    else:
        found = {role: required_column(name, names) for role, name in wanted.items()}
    found = {role: at for role, at in found.items() if role not in chosen} | given
    if "weight" not in found:
        found.pop("reverse", None)
    return Layout(**found)  # type: ignore[arg-type]


def required_column(name: str, names: Sequence[str]) -> int:
    if (at := find_column(name, names)) is None:
        hint = suggest(name, names)
        hint = f" {hint}" if hint.startswith("Did you mean") else ""
        raise InputError(f"there is no column {name!r}.{hint} The columns are {listed(names)}")
    return at


def _usual_roles(
    names: Sequence[str], weights: bool, given: dict[str, int], roles: list[str], attributes: Collection[int]
) -> dict[str, int]:
    found = given | ({} if names_endpoints(names, None) else _letter_ends(names))
    for role in [role for role in roles if role not in found]:
        free = ["" if at in given.values() else name for at, name in enumerate(names)]
        options = [at for at in candidates(role, free) if at not in found.values()]
        if len(options) > 1 and role in ("src", "dst"):
            rivals = " or ".join(repr(names[at]) for at in options[:6])
            raise AmbiguityError(f"the {role} column could be {rivals}; choose with {_EXAMPLE}")
        if len(options) > 1 and (weights or role != "weight"):
            keys = " or ".join(as_key(role, names[at]) for at in options[:6])
            raise AmbiguityError(
                f"several columns could hold the {role}; set {keys}, or name all with columns="
            )
        if options:
            found[role] = options[0]
    if "src" in found and "dst" in found:
        return found
    rest = [at for at, name in enumerate(names) if at not in (*found.values(), *attributes) and name]
    missing = [role for role in ("src", "dst") if role not in found]
    if len(rest) != len(missing) or any(plain_name(names[at]) in ("id", "index") for at in rest):
        raise AmbiguityError(
            f"cannot tell which columns hold an edge's ends ({listed(names)}); set {_EXAMPLE}"
        )
    return found | dict(zip(missing, rest, strict=True))
