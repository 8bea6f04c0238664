"""`lollipy run`."""

import sys
from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from typing import Any, NamedTuple

from lollipy.api.algorithm import Algorithm
from lollipy.api.compatibility import keys_beside
from lollipy.api.parameters import parameters_of
from lollipy.api.registry import find_algorithm
from lollipy.cli.arguments import Arguments
from lollipy.cli.console import say
from lollipy.cli.keys import Key, help_rows, help_section, keys_of, switches, values_for
from lollipy.cli.listing import parameter_rows
from lollipy.errors import UsageError
from lollipy.options import EngineOptions
from lollipy.results.destination import STANDARD_OUTPUT
from lollipy.run.loop import OnProgress
from lollipy.run.runner import RunOptions, run
from lollipy.sources import ReadOptions
from lollipy.transport.mpi.entry import take_role

_RUN, _READING, _ENGINE = keys_of(RunOptions), keys_of(ReadOptions), keys_of(EngineOptions)


class Request(NamedTuple):
    """The parsed arguments of a command that runs an algorithm."""

    values: dict[str, Any]  # of the command's own keys, as far as they were given
    algorithm: type[Algorithm]
    parameters: dict[str, Any]
    reading: ReadOptions
    engine_keys: dict[str, Any]


def execute(arguments: Arguments) -> None:
    values, algorithm, parameters, reading, engine_keys = read_request(arguments, _RUN)
    options = RunOptions(**values)
    with _progress(options) as on_progress:
        summary = run(options, reading, engine_keys, parameters, on_progress, algorithm)
    say(str(summary))


def describe(arguments: Arguments) -> str:
    return describe_keys(
        arguments, "run", "Run an algorithm over a stream of graph events.", {"Input and output": _RUN}
    )


def read_request(arguments: Arguments, own: Mapping[str, Key]) -> Request:
    transport, plugin = (arguments.texts.get(key, [None])[-1] for key in ("transport", "plugin"))
    take_role(transport and transport.lower(), plugin)
    algorithm = _algorithm(arguments, own)
    declared = parameters_of(algorithm)
    own, for_reading, for_engine = (
        {name: keys[name] for name in keys_beside(declared, keys)} for keys in (own, _READING, _ENGINE)
    )
    if taken := sorted(declared.keys() & {*own, *for_reading, *for_engine, "debug"}):
        raise UsageError(
            f"{algorithm.name} needs another name for its parameter {taken[0]!r}, which is a key"
        )
    flags = [name for name, parameter in declared.items() if parameter.kind is bool]
    arguments.split([*switches(own, for_reading, for_engine), *flags])
    values = values_for(own, arguments)
    arguments.refuse_unknown([*own, *_READING, *_ENGINE, *declared])
    if arguments.positional:
        word = arguments.positional[0]
        raise UsageError(f"expected key=value, not {word!r}. For a file, write input={word}")
    parameters: dict[str, Any] = {
        name: arguments.flag(name) if name in flags else parameter.parse(arguments.text(name))
        for name, parameter in declared.items()
        if name in arguments.texts
    }
    reading = ReadOptions(**values_for(for_reading, arguments))
    return Request(values, algorithm, parameters, reading, values_for(for_engine, arguments))


def describe_keys(
    arguments: Arguments, command: str, purpose: str, groups: Mapping[str, Mapping[str, Key]]
) -> str:
    algorithm = _algorithm(arguments, {name: key for keys in groups.values() for name, key in keys.items()})
    sections = [
        f"usage: lollipy {command} [key=value | --key value] ...",
        f"{purpose} Defaults are in parentheses.",
        *(help_section(title, keys) for title, keys in groups.items()),
        f"Parameters of {algorithm.name}:\n{help_rows(parameter_rows(algorithm)) or '  none'}",
        help_section("Engine", _ENGINE),
        help_section("Reading", _READING),
        "Other:\n" + help_rows([("debug", "show a traceback with any error (false)")]),
    ]
    return "\n\n".join(sections)


def _algorithm(arguments: Arguments, own: Mapping[str, Key]) -> type[Algorithm]:
    arguments.split(switches(own, _READING, _ENGINE))
    values = values_for({name: own[name] for name in ("algorithm", "plugin")}, arguments)
    return find_algorithm(values.get("algorithm", RunOptions.algorithm), values.get("plugin"))


def _progress(options: RunOptions) -> AbstractContextManager[OnProgress | None]:
    """Draw a bar on a terminal, unless it would run into events being typed or results being printed."""
    is_typed = "-" in options.input and sys.stdin is not None and sys.stdin.isatty()
    is_printed = any(name in STANDARD_OUTPUT for name in options.destinations.values()) and (
        sys.stdout is not None and sys.stdout.isatty()
    )
    if sys.stderr is None or not sys.stderr.isatty() or is_typed or is_printed:
        return nullcontext()
    from lollipy.cli.progress import progress_bar

    return progress_bar()
