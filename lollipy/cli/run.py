"""`lollipy run`."""

import sys
from contextlib import AbstractContextManager, nullcontext
from typing import Any

from lollipy.api.parameters import parameters_of
from lollipy.api.registry import find_algorithm
from lollipy.cli.arguments import Arguments
from lollipy.cli.console import ReaderGoneError, say
from lollipy.cli.keys import help_rows, help_section, keys_of, switches, values_for
from lollipy.cli.listing import parameter_rows
from lollipy.errors import UsageError
from lollipy.options import EngineOptions
from lollipy.results.destination import STANDARD_OUTPUT
from lollipy.run.loop import OnProgress, OutputClosedError
from lollipy.run.whole import RunOptions, run
from lollipy.sources import ReadOptions
from lollipy.transport.mpi.entry import take_role

_RUN, _READING, _ENGINE = keys_of(RunOptions), keys_of(ReadOptions), keys_of(EngineOptions)


def execute(arguments: Arguments) -> None:
    transport, plugin = (arguments.texts.get(key, [None])[-1] for key in ("transport", "plugin"))
    take_role(transport and transport.lower(), plugin)
    options = _run_options(arguments)
    algorithm = find_algorithm(options.algorithm, options.plugin)
    declared = parameters_of(algorithm)
    if taken := sorted(declared.keys() & {*_RUN, *_READING, *_ENGINE, "debug"}):
        raise UsageError(
            f"{options.algorithm} needs another name for its parameter {taken[0]!r}, which is a key"
        )
    flags = [name for name, parameter in declared.items() if parameter.kind is bool]
    arguments.split([*switches(_RUN, _READING, _ENGINE), *flags])
    options = RunOptions(**values_for(_RUN, arguments))
    arguments.refuse_unknown([*_RUN, *_READING, *_ENGINE, *declared])
    if arguments.positional:
        word = arguments.positional[0]
        raise UsageError(f"expected key=value, not {word!r}. For a file, write input={word}")
    parameters: dict[str, Any] = {
        name: arguments.flag(name) if name in flags else parameter.parse(arguments.text(name))
        for name, parameter in declared.items()
        if name in arguments.texts
    }
    reading, engine_keys = ReadOptions(**values_for(_READING, arguments)), values_for(_ENGINE, arguments)
    try:
        with _progress(options) as on_progress:
            summary = run(options, reading, engine_keys, parameters, on_progress, algorithm)
    except OutputClosedError:
        raise ReaderGoneError from None
    say(str(summary))


def describe(arguments: Arguments) -> str:
    options = _run_options(arguments)
    algorithm = find_algorithm(options.algorithm, options.plugin)
    sections = [
        "usage: lollipy run [key=value | --key value] ...",
        "Run an algorithm over a stream of graph events. Defaults are in parentheses.",
        help_section("Input and output", _RUN),
        f"Parameters of {algorithm.name}:\n{help_rows(parameter_rows(algorithm)) or '  none'}",
        help_section("Engine", _ENGINE),
        help_section("Reading", _READING),
        "Other:\n" + help_rows([("debug", "show a traceback with any error (false)")]),
    ]
    return "\n\n".join(sections)


def _run_options(arguments: Arguments) -> RunOptions:
    arguments.split(switches(_RUN, _READING, _ENGINE))
    return RunOptions(**values_for(_RUN, arguments))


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
