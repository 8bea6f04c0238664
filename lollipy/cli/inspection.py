"""`lollipy inspect`."""

from lollipy.cli.arguments import Arguments, required
from lollipy.cli.console import show
from lollipy.cli.keys import help_section, keys_of, switches, values_for
from lollipy.errors import UsageError
from lollipy.sources import ReadOptions, inspect_source

_READING = keys_of(ReadOptions)


def execute(arguments: Arguments) -> None:
    arguments.split(switches(_READING))
    arguments.refuse_unknown(["input", *_READING])
    options = ReadOptions(**values_for(_READING, arguments))
    names = [*arguments.positional, *(required("input", text) for text in arguments.texts.get("input", []))]
    if not names:
        raise UsageError("name the file to inspect: lollipy inspect FILE")
    for index, name in enumerate(names):
        show(("\n" if index else "") + inspect_source(name, options).rstrip("\n"))


def describe(arguments: Arguments) -> str:
    return (
        "usage: lollipy inspect FILE ... [key=value | --key value] ...\n\n"
        "Show how each file is read, its counts and its oddities. Defaults are in parentheses.\n\n"
        + help_section("Reading", _READING)
    )
