"""The rules that tell a column's role from its name."""

import functools
import re
from collections.abc import Collection, Mapping, Sequence

from lollipy.errors import InputError
from lollipy.sources.cells.layout import (
    BY_NAME_EXAMPLE,
    DETECTED_ROLES,
    AmbiguityError,
    Layout,
    as_key,
    listed,
    parse_columns,
    plain_name,
    required_column,
)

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


def _usual_roles(
    names: Sequence[str], weights: bool, given: dict[str, int], roles: list[str], attributes: Collection[int]
) -> dict[str, int]:
    found = given | ({} if names_endpoints(names, None) else _letter_ends(names))
    for role in [role for role in roles if role not in found]:
        free = ["" if at in given.values() else name for at, name in enumerate(names)]
        options = [at for at in candidates(role, free) if at not in found.values()]
        if len(options) > 1 and role in ("src", "dst"):
            rivals = " or ".join(repr(names[at]) for at in options[:6])
            raise AmbiguityError(f"the {role} column could be {rivals}; choose with {BY_NAME_EXAMPLE}")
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
            f"cannot tell which columns hold an edge's ends ({listed(names)}); set {BY_NAME_EXAMPLE}"
        )
    return found | dict(zip(missing, rest, strict=True))
