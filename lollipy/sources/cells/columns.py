"""Which column holds what: from the `columns` key, or from a header's names."""

import functools
import re
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import cached_property

from lollipy.errors import InputError, UsageError, suggest

ROLES = ("op", "src", "dst", "weight", "time")

# Each role's names, in tiers: a column of an earlier tier wins, and a tie is ambiguous.
_NAMES = {
    "src": ["src source from", "origin orig sender caller startid tail parent follower citing payer"],
    "dst": [
        "dst target to dest destination tgt trg",
        "receiver recipient callee endid head child followee followed cited payee sink",
    ],
    "weight": ["weight weights edgeweight", "cost distance length dist", "w wt len value"],
    "time": ["timestamp datetime unixtime unixts", "time date", "ts epoch when createdat creationdate t"],
    "op": ["op operation"],
}
# Words that mark a role inside a longer name, as in FromNodeId or distance_km.
_WORDS = {
    "src": {"src", "source", "from", "origin", "sender"},
    "dst": {"dst", "target", "to", "dest", "destination", "receiver", "recipient"},
    "weight": {"weight", "cost", "distance", "length"},
    "time": {"timestamp", "date", "datetime"},
    "op": set(),
}
_NUMBERED_END = re.compile(
    r"(node|vertex|id|user|person|name|character|word|city|author|protein|gene)(id)?([12ab])(id)?"
)
_LETTER_ENDS = (("u", "v"), ("s", "t"), ("i", "j"), ("start", "end"))
_EXAMPLE = "columns=src:NAME,dst:NAME,weight:NAME,time:NAME"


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

    @cached_property
    def positions(self) -> dict[str, int]:
        return {role: at for role, at in asdict(self).items() if at is not None}

    @cached_property
    def width(self) -> int:
        return max(self.positions.values()) + 1

    def describe(self, names: Sequence[str] | None = None) -> str:
        roles = {at: role for role, at in self.positions.items()}
        if names is None:
            return "columns=" + ",".join(roles.get(at, "_") for at in range(self.width))
        text = "columns=" + ",".join(f"{roles[at]}:{names[at]}" for at in sorted(roles))
        unused = [name for at, name in enumerate(names) if at not in roles and name]
        if len(unused) > 3:
            return f"{text} ({len(unused)} other columns unused)"
        return f"{text} (unused: {', '.join(unused)})" if unused else text


def parse_columns(spec: str) -> Layout | dict[str, str]:
    """Return a Layout for the positional form, or each role's column name."""
    found: dict[str, int] = {}
    names: dict[str, str] = {}
    parts = spec.split(",")
    for at, part in enumerate(parts):
        word, colon, name = (piece.strip() for piece in part.partition(":"))
        if word == "_" and not colon:
            continue
        role = next((role for role in ROLES if word.lower() in _NAMES[role][0].split()), word.lower())
        if role not in ROLES:
            raise UsageError(
                f"columns: {word!r} is not a role. {suggest(word, ROLES)} "
                "Write columns=src,dst,_,time by position, or columns=src:NAME,dst:NAME by header."
            )
        if role in found:
            raise UsageError(f"columns names {role} twice")
        found[role] = at
        if colon:
            names[role] = name
    if names and (len(names) != len(parts) or not all(names.values())):
        raise UsageError(f"columns goes wholly by position or wholly by name, as in {_EXAMPLE}")
    if not {"src", "dst"} <= found.keys():
        raise UsageError("columns needs both src and dst")
    return names or Layout(**found)


def plain_name(name: str) -> str:
    return re.sub(r"[\W_]+", "", name.casefold())


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())


def _candidates(role: str, names: Sequence[str]) -> list[int]:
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
    return [at for at, name in enumerate(names) if len(w := _words(name)) < 5 and _WORDS[role] & set(w)]


def names_endpoints(names: Sequence[str], spec: str | None) -> bool:
    """Whether this row reads as a header that names both ends of an edge."""
    if spec and isinstance(wanted := parse_columns(spec), dict):
        present = {plain_name(name) for name in names}
        if {plain_name(wanted["src"]), plain_name(wanted["dst"])} <= present:
            return True
    src, dst = _candidates("src", names), _candidates("dst", names)
    return bool(src and dst and len({*src, *dst}) > 1)


@functools.lru_cache(256)
def has_role(role: str, names: tuple[object, ...]) -> bool:
    return bool(_candidates(role, [str(name) for name in names]))


def role_column(role: str, names: Sequence[str]) -> int | None:
    """The one column whose usual name gives it this role, if there is exactly one."""
    found = _candidates(role, names)
    return found[0] if len(found) == 1 else None


def find_column(name: str, names: Sequence[str]) -> int | None:
    found = [at for at, known in enumerate(names) if known == name]
    found = found or [at for at, known in enumerate(names) if plain_name(known) == plain_name(name)]
    if len(found) > 1:
        raise AmbiguityError(f"{len(found)} columns are named {name!r}; choose by position: columns=src,dst")
    return found[0] if found else None


def layout_from_names(names: Sequence[str], spec: str | None, weights: bool = True) -> Layout:
    """Match a header with the `columns` key, or else with the usual names."""
    wanted = parse_columns(spec) if spec else None
    if isinstance(wanted, Layout):
        if wanted.width > len(names):
            raise InputError(f"columns={spec} needs {wanted.width} columns, and there are {len(names)}")
        return wanted
    if wanted is None:
        return _usual_layout(names, weights)
    found = {}
    for role, name in wanted.items():
        if (at := find_column(name, names)) is None:
            raise InputError(f"there is no column {name!r}. {suggest(name, names)}")
        found[role] = at
    return Layout(**found)


def _usual_layout(names: Sequence[str], weights: bool) -> Layout:
    found: dict[str, int] = {}
    plain = [plain_name(name) for name in names]
    if not names_endpoints(names, None):
        for src, dst in _LETTER_ENDS:
            if src in plain and dst in plain:
                found = {"src": plain.index(src), "dst": plain.index(dst)}
                break
    for role in [role for role in ROLES if role not in found]:
        options = [at for at in _candidates(role, names) if at not in found.values()]
        if len(options) > 1 and (weights or role != "weight"):
            rivals = " or ".join(repr(names[at]) for at in options)
            raise AmbiguityError(f"the {role} column could be {rivals}; choose with {_EXAMPLE}")
        if options:
            found[role] = options[0]
    if "src" in found and "dst" in found:
        return Layout(**found)
    rest = [at for at, name in enumerate(names) if at not in found.values() and name]
    missing = [role for role in ("src", "dst") if role not in found]
    if len(rest) != len(missing) or any(plain[at] in ("id", "index") for at in rest):
        listed = ", ".join(name[:40] for name in names[:30])
        raise AmbiguityError(f"cannot tell which columns hold an edge's ends ({listed}); set {_EXAMPLE}")
    return Layout(**found, **dict(zip(missing, rest, strict=True)))
