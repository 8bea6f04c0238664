"""`lollipy list`."""

import inspect
from contextlib import suppress
from typing import Any

from lollipy.api.parameters import parameters_of
from lollipy.api.registry import algorithms
from lollipy.api.schema import Schema
from lollipy.cli.arguments import Arguments
from lollipy.cli.console import show
from lollipy.cli.keys import help_rows
from lollipy.errors import PluginError, UsageError


def execute(arguments: Arguments) -> None:
    arguments.refuse_unknown(["plugin"])
    if arguments.positional:
        raise UsageError(f"list takes only plugin=FILE.py, not {arguments.positional[0]!r}")
    found = algorithms(arguments.text("plugin") if "plugin" in arguments.texts else None)
    show("\n\n".join(_entry(name, found[name]) for name in sorted(found)))


def describe(arguments: Arguments) -> str:
    return (
        "usage: lollipy list [plugin=FILE.py]\n\n"
        "Show the installed algorithms, and those in FILE.py, with their parameters and result columns."
    )


def parameter_rows(algorithm: type) -> list[tuple[str, str]]:
    return [
        (f"{name}=", f"{parameter.help} ({parameter.default_text})".lstrip())
        for name, parameter in parameters_of(algorithm).items()
    ]


def _entry(name: str, algorithm: Any) -> str:
    summary = inspect.cleandoc(algorithm.__doc__ or "").partition("\n")[0]
    rows = parameter_rows(algorithm)
    with suppress(PluginError):  # running a misdeclared algorithm explains it; the others should still list
        rows.append(("result", ", ".join(["vertex", *Schema(algorithm, compile=False).results])))
    return "\n".join(filter(None, [f"{name}: {summary}" if summary else name, help_rows(rows)]))
