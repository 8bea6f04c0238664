"""Turns numba's account of a failed compilation into the author's line and one sentence."""

import linecache
import re
from types import FunctionType

from lollipy.api.algorithm import (
    INSTEAD_OF_A_COUNTER,
    NO_COPIES,
    ONLY_AN_ID,
    Algorithm,
    Change,
    Edge,
    Vertex,
    attributes_of,
)
from lollipy.api.graph import Copy
from lollipy.compiler.containers.item_types import NEEDS_A_TYPE
from lollipy.compiler.schema import Schema
from lollipy.errors import suggest
from lollipy.native.primitives import OURS

_INTERPRET = (
    "compile=false runs the algorithm as plain Python, and `compiled = False` in its class always does."
)
_UNKNOWN = "numba does not support something in this function"
_COLOUR = re.compile(r"\x1b\[[0-9;]*m")
_SPELLINGS = [
    (r"Literal\[str\]\([^)]*\)|unicode_type", "str"),
    (r"Literal\[(\w+)\]\([^)]*\)", r"\1"),
    (r"OptionalType\(([^)]*)\)", r"\1 or None"),
    (r"IntEnum<int64>\((\w+)\)", r"\1"),
    (r"\b(int|float)64\b", r"\1"),
    (r"(?<!There are )\bnone\b", "None"),
    (r"UniTuple\((.+?) x (\d+)\)", r"tuple of \2 \1"),
    (r"<iv=[^>]*>", ""),
]
_PLAIN_ANSWERS = {
    r"Untyped global name 'Counter'|Unknown attribute 'Counter' of type Module": (
        f"compiled code has no Counter. {INSTEAD_OF_A_COUNTER.replace('{}', '{{}}')}"
    ),
    r"Untyped global name 'defaultdict'|Unknown attribute 'defaultdict' of type Module": (
        f"compiled code has no defaultdict. {INSTEAD_OF_A_COUNTER.replace('{}', '{{}}')}"
    ),
    r">>> .*\bunknown\b|of type unknown|Cannot cast unknown|iterable type unknown": NEEDS_A_TYPE,
    r"Untyped global name '(deque|OrderedDict)'|Unknown attribute '(?:deque|OrderedDict)' of type Module": (
        "compiled code has no deque or OrderedDict; use a list, or a dict, which keeps its order"
    ),
    r"Invalid use of BoundFunction\(.*'(\w+)'\) for (.+)\) with parameters (\(.*\))": (
        "in compiled code, {0}() of a {1} cannot take {2}"
    ),
    r"Unknown attribute '(\w+)' of type list of \d+": (
        "a list whose default has items keeps its length, so it has no {0!r}; declare it with no default"
    ),
    r"of type category|>>> .*\bcategory\b|Cannot cast category": (
        "a category or a text parameter can only be compared with text, by == and !=; "
        "variant() can choose a class by a parameter"
    ),
    r"Untyped global name '(\w+)': Cannot determine Numba type of <class '([\w.]+)'>": (
        "compiled code cannot use {0}, which is a {1}; numbers, tuples and NumPy arrays can be constants"
    ),
    r"Untyped global name '(\w+)'": "compiled code cannot use {0}",
    r"NameError: (name '\w+' is not defined)": "{0}",
    r"Cannot unify (.+?) and (.+?) for '([A-Za-z_]\w*)": "{2} must keep one type, but is both {0} and {1}",
    r"Can't unify return type from the following types: (.+)": "a function returns one type, not {0}",
    r"unsupported opcode \(IMPORT_NAME\)": "compiled code cannot import; do that at the top of the file",
    r"yield in a closure": "a generator compiles only where its source file is at hand; write a loop",
    r"unsupported opcode \(MATCH_": "compiled code lacks this pattern; use if and isinstance",
    r"unsupported opcode \(STORE_GLOBAL\)": "what changes belongs in vertex.state, not in a global",
    r"exception_match": "compiled code can catch only Exception; test for the case beforehand",
    r"reflected .+ assigned to variable '(\w+)'": "make {0} a tuple or a NumPy array",
    r"Unknown attribute '(\w+)' of type (?:Uni)?Tuple": (
        "a tuple has no {0!r}. Lists and sets outside a handler are constants, like tuples"
    ),
    r"(missing a required argument: '\w+'|too many positional arguments|unexpected keyword argument '\w+')": (
        "this call does not fit the function: {0}"
    ),
    r"Tuple\((out|in)-edges?, (?!\1)(out|in)-edge|list\((out|in)-edge\).* with parameters \(\w+-edge": (
        "out-edges and in-edges cannot be mixed; write a loop for each"
    ),
    r"Invalid use of (out|in)-edges with parameters": "vertex.{0}_edges is not a method; leave out the ()",
    r">>> (?:contains|\w*getitem)\((out|in)-edges": "to look for an edge, use vertex.{0}_edge(id)",
    r">>> (?:eq|ne)\((out|in)-edge": "edges cannot be compared; compare edge.neighbour",
    r">>> (?:static_)?[gs]etitem\(\w+State": "state has fields, as in vertex.state.distance, and no [ ]",
    r"Unknown attribute '(\w+)' of type Module\(<module '([\w.]+)'": "compiled code cannot use {1}.{0}",
    r"Cannot cast (.+?) to (\w+)": "{1} is needed here, not {0}",
    r"Unknown attribute '(\w+)' of type (.+)": "in compiled code, {1} has no {0!r}",
    r">>> setitem\((list\(\w+\)).*?, (?:Literal\S+|int\d*), (.+)\)": "a {0} cannot take {1}; use one type",
    r">>> (.+)": "compiled code cannot do {0}",
}


def diagnose(schema: Schema, function: FunctionType | None, error: Exception) -> str:
    """`function` is the innermost one of the author's that failed, with `error`."""
    text = _COLOUR.sub("", str(error))
    cause = _plainly(_cause(schema, text))
    lines = [f"{schema.name} cannot be compiled: {cause}"]
    if function is not None:
        file, line = function.__code__.co_filename, _line(function, error, text)
        lines.append(f'  File "{file}", line {line}, in {function.__name__}')
        linecache.checkcache(file)
        if source := linecache.getline(file, line).strip():
            lines.append(f"    {source}")
    return "\n".join([*lines, _INTERPRET])


def _line(function: FunctionType, error: Exception, text: str) -> int:
    code, place = function.__code__, getattr(error, "loc", None)
    if place is not None and place.filename == code.co_filename and place.line:
        return place.line
    if found := re.search(rf"{re.escape(code.co_filename)} \((\d+)\)|, line (\d+)", text):
        line = int(found[1] or found[2])
        if line in {number for *_, number in code.co_lines()} or found[1]:
            return line
    return code.co_firstlineno


def _cause(schema: Schema, text: str) -> str:
    if found := re.search(f"{OURS}(.+)", text):
        return found[1]
    if found := re.search(r"Unknown attribute '(\w+)' of type (?:OptionalType\()?([\w-]+)", text):
        if missing := _missing(schema, found[2], found[1], False):
            return missing
    elif found := re.search(r"Cannot resolve setattr: \((?:OptionalType\()?([\w-]+)\)+\.(\w+)", text):
        return _missing(schema, found[1], found[2], True) or f"{found[2]} cannot be assigned to"
    if found := re.search(r"Unknown attribute '(\w+)' of type IntEnum class<int64>\(Change\)", text):
        return f"Change has no {found[1]!r}. {suggest(found[1], Change.__members__)}"
    for pattern, answer in _PLAIN_ANSWERS.items():
        if found := re.search(pattern, text):
            return answer.format(*found.groups())
    lines = (line.strip() for line in text.splitlines())
    return next((line for line in lines if line and not line.startswith("Failed in nopython")), _UNKNOWN)


def _missing(schema: Schema, owner: str, name: str, assigned: bool) -> str | None:
    states = (schema.vertex, schema.out_edge, schema.in_edge)
    if owner == "int64" and name in (*attributes_of(Vertex), *schema.vertex.fields):
        return f"an id has no {name!r}. {ONLY_AN_ID}"
    own = [name for name in dir(schema.algorithm) if not hasattr(Algorithm, name) and name[:2] != "__"]
    known = {
        **{state.name: list(state.fields) for state in states},
        "reported": list(schema.results),
        "message": ["sender", *schema.message_fields],
        "vertex": attributes_of(Vertex),
        "out-edge": attributes_of(Edge),
        "in-edge": attributes_of(Edge),
        "copy": list(Copy._fields),
        "self": own,
    }.get(owner)
    if known is None:
        return None
    if assigned and (name in known or owner == "self"):
        return f"{owner}.{name} cannot be assigned to; what changes belongs in vertex.state"
    if owner.endswith("edge") and name == "time":
        return f"an edge has no time, but its copies do. {NO_COPIES}"
    if name in schema.kept.names and owner in ("vertex", "copy", "out-edge", "in-edge"):
        return f"{owner} has no {name!r}. Did you mean {owner.rpartition('-')[2]}.attributes.{name}?"
    if owner == "vertex" and name in schema.vertex.fields:
        return f"vertex has no {name!r}. Did you mean vertex.state.{name}?"
    return f"{owner} has no {name!r}. {suggest(name, known)}"


def _plainly(text: str) -> str:
    for pattern, plain in _SPELLINGS:
        text = re.sub(pattern, plain, text)
    return text
