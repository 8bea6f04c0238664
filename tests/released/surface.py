"""Lists the public names with their signatures. Each release ran this to write its `names-*.json`."""

import dataclasses
import enum
import importlib
import inspect
import json
import pkgutil

import lollipy_algorithms

PROTOCOLS = ("__contains__", "__enter__", "__exit__", "__getitem__", "__iter__", "__len__", "_repr_html_")
MADE_BY_THE_ENGINE = ("Result", "Vertex", "Edge")  # so their constructors are not public


def parameters(call):
    """As in a `def`, without annotations."""
    words = []
    for one in inspect.signature(call).parameters.values():
        if one.kind is one.KEYWORD_ONLY and not any(word.startswith("*") for word in words):
            words.append("*")
        stars = {one.VAR_POSITIONAL: "*", one.VAR_KEYWORD: "**"}.get(one.kind, "")
        default = "" if one.default is one.empty else f"={one.default!r}"
        words.append(f"{stars}{one.name}{default}")
        if one.kind is one.POSITIONAL_ONLY:
            words.append("/")
    return words


def members(cls):
    """Declared fields count, though they are no attributes of the class."""
    owners = [base for base in cls.__mro__ if base.__module__.startswith("lollipy")]
    return {name for base in owners for name in (*vars(base), *inspect.get_annotations(base))}


def entries(name, value, inherited=True):
    if not inspect.isclass(value):
        yield name, parameters(value) if inspect.isfunction(value) or inspect.ismethod(value) else None
        return
    is_built = dataclasses.is_dataclass(value) or inspect.isfunction(value.__init__)
    is_public = value.__name__ not in MADE_BY_THE_ENGINE and not issubclass(value, enum.Enum)
    yield name, parameters(value) if is_built and is_public else None
    for member in sorted(members(value)):
        is_own = member in vars(value) or member in inspect.get_annotations(value)
        if member in PROTOCOLS:
            yield f"{name}.{member}", None
        elif member[0] != "_" and (inherited or is_own):
            yield from entries(f"{name}.{member}", getattr(value, member, None), inherited)


def surface(inherited=True):
    """Each name, with its parameters if it is a call. A release lists a member only where it is defined."""
    found = {}
    for module in map(importlib.import_module, ("lollipy", "lollipy.cli", "lollipy.testing")):
        for name in module.__all__:
            found.update(entries(f"{module.__name__}.{name}", getattr(module, name), inherited))
    for file in pkgutil.iter_modules(lollipy_algorithms.__path__, "lollipy_algorithms."):
        for name, value in vars(importlib.import_module(file.name)).items():
            home = getattr(value, "__module__", "") if callable(value) else ""
            if name[0] != "_" and (home.startswith("lollipy_algorithms") if inherited else home == file.name):
                found.update(entries(f"{file.name}.{name}", value, inherited))
    return found


if __name__ == "__main__":
    lines = (f"{json.dumps(name)}: {json.dumps(words)}" for name, words in surface(inherited=False).items())
    print("{", ",\n".join(lines), "}", sep="\n")
