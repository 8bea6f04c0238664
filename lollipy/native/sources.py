"""A digest of the package's own source that goes into a unit of machine code.

Imports are followed in the text, because importing compiled source would import numba.
"""

import ast
import contextlib
import enum
import functools
import hashlib
import importlib.util
import os
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

_ROOT = Path(__file__).parents[2]
_SHARED_WORDS = re.compile(r"lollipy\.(api\.\w+|errors|events|labels|options)")  # these never import numba
_NO_PART_OF_THE_CODE = {"lollipy", "lollipy.thresholds", "lollipy.native.cache", __name__}
_TYPES_ONLY = re.compile(r"^if TYPE_CHECKING:\n(?:(?: .*)?\n)+", re.MULTILINE)
_IMPORT = re.compile(r"\n *(from (?:lollipy|\.)[\w.]* import (?:\([^)]*\)|.+)|import lollipy\..+)")


def cache_folder() -> Path:
    if chosen := os.environ.get("LOLLIPY_CACHE"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "lollipy")


@functools.cache
def source_digest(*modules: str) -> str:
    """Cover these modules and all that they import from the package, less their comments and docstrings.

    Parsing them would slow a warm start, so the cache remembers the result under a digest of their text.
    """
    texts, values = _sources(modules)
    note = cache_folder() / f"{_digest(texts | values)}.digest"
    with contextlib.suppress(OSError):
        if len(digest := note.read_bytes().hex()) == 64:  # or another process is writing it
            return digest
    digest = _digest({module: _without_prose(text) for module, text in texts.items()} | values)
    with contextlib.suppress(OSError):
        note.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        note.write_bytes(bytes.fromhex(digest))
    return digest


def _digest(parts: dict[str, str]) -> str:
    return hashlib.sha256(repr((sys.version_info[:2], sorted(parts.items()))).encode()).hexdigest()


@functools.cache
def _without_prose(source: str) -> str:
    """The statements of a module, apart from strings that stand alone."""
    tree = ast.parse(source)
    for owner in (pending := [tree]):
        if isinstance(body := getattr(owner, "body", None), list):
            body[:] = [one for one in body if not (type(one) is ast.Expr and type(one.value) is ast.Constant)]
            pending += body
    return ast.unparse(tree)


def _sources(modules: tuple[str, ...]) -> tuple[dict[str, str], dict[str, str]]:
    """The text of each module that is imported, also inside functions, and the values that count alone.

    A number or an enumeration from a layer below counts by its value, and the rest of its file does not.
    """
    values: dict[str, str] = {}
    parts: dict[str, str] = {}
    pending = list(modules)
    while pending:
        module = pending.pop()
        if module in parts or module in _NO_PART_OF_THE_CODE or not (path := _file_of(module)):
            continue
        parts[module] = path.read_text(encoding="utf-8")
        package = ".".join(path.parent.relative_to(_ROOT).parts)
        for origin, name in _imports(parts[module], package):
            if (value := _plain_value(origin, name)) is None:
                pending += [origin, f"{origin}.{name}"]
            else:
                values[f"{origin}:{name}"] = repr(value)
    return parts, values


@functools.cache
def _file_of(module: str) -> Path | None:
    stem = _ROOT.joinpath(*module.split("."))
    return next((path for path in (stem.with_suffix(".py"), stem / "__init__.py") if path.is_file()), None)


def _imports(source: str, package: str) -> Iterator[tuple[str, str]]:
    """Each module that is imported, with a name that is taken from it."""
    for statement in ast.parse("\n".join(_IMPORT.findall("\n" + _TYPES_ONLY.sub("", source)))).body:
        if isinstance(statement, ast.ImportFrom):
            origin = importlib.util.resolve_name("." * statement.level + (statement.module or ""), package)
            yield from ((origin, alias.name) for alias in statement.names)
        elif isinstance(statement, ast.Import):
            yield from ((alias.name, "*") for alias in statement.names)


def _plain_value(module: str, name: str) -> Any:
    if not _SHARED_WORDS.fullmatch(module):
        return None
    value = getattr(importlib.import_module(module), name, None)
    if isinstance(value, enum.EnumType):
        return dict(value.__members__)
    if isinstance(value, type) and issubclass(value, Exception):
        return name
    return value if isinstance(value, int | float | str) else None
