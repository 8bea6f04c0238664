"""Choosing a subcommand, and turning the way it ends into an exit status."""

import importlib
import os
import signal
import sys
import traceback
from collections.abc import Sequence

from lollipy.api.version import VERSION
from lollipy.cli.arguments import Arguments
from lollipy.cli.console import notices, release_closed_pipes, say, show
from lollipy.errors import InputError, LollipyError, UsageError, suggest
from lollipy.run.signals import OutputClosedError, Terminated, unwinding
from lollipy.worker.out_of_memory import out_of_memory, require_room

# Each module has `execute(arguments)` and `describe(arguments) -> str`, and is imported only when chosen.
COMMANDS = {
    "run": ("lollipy.cli.run", "run an algorithm over a stream of graph events"),
    "serve": ("lollipy.cli.serve", "serve live answers over HTTP, with a viewer"),
    "list": ("lollipy.cli.listing", "show the algorithms and their parameters"),
    "inspect": ("lollipy.cli.inspection", "show how a file would be read, without running anything"),
    "new": ("lollipy.cli.new", "write a package for a new algorithm"),
    "experiment": ("lollipy.cli.experiment", "repeat the paper's evaluation, or one part of it"),
}
_HELP_FLAGS = ("-h", "--help")
_BYTES_TO_START = 200 << 20  # of address space; with less, loading NumPy or Arrow can crash


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line and return its exit status.

    Args:
        argv: the words after `lollipy`. By default, those that this process was started with.

    >>> main(["run", "input=grid:10", "output=tree.csv"])
    0
    """
    words = list(sys.argv[1:] if argv is None else argv)
    debug = False
    try:
        with unwinding(_give_up), notices():
            arguments = Arguments([word for word in words[1:] if word not in _HELP_FLAGS])
            debug = arguments.flag("debug")
            _dispatch(words, arguments)
        return 0
    except OutputClosedError:
        return 0
    except (Exception, KeyboardInterrupt) as error:
        if debug:
            say(traceback.format_exc().rstrip())
        status, message = _explain(error)
        say(f"lollipy: {message}")
        return status
    finally:
        release_closed_pipes()


def _dispatch(words: list[str], arguments: Arguments) -> None:
    if not words or words[0] in _HELP_FLAGS or words == ["help"]:
        show(_overview())
    elif words[0] in ("--version", "-V"):
        show(f"lollipy {VERSION}")
    elif words[0] == "help":
        _dispatch([words[1], "--help"], Arguments(words[2:]))
    elif words[0] in COMMANDS:
        require_room(_BYTES_TO_START)
        command = importlib.import_module(COMMANDS[words[0]][0])
        if any(word in _HELP_FLAGS for word in words):
            show(command.describe(arguments))
        else:
            command.execute(arguments)
    elif "=" in words[0] or words[0].startswith("--"):
        raise UsageError(f"a command comes first, as in: lollipy run {' '.join(words)}")
    else:
        raise UsageError(f"unknown command {words[0]!r}. {suggest(words[0], COMMANDS)}")


def _overview() -> str:
    commands = "\n".join(f"  {name:<12}{summary}" for name, (_, summary) in COMMANDS.items())
    return (
        "Keep graph algorithms up to date while the graph changes.\n\n"
        f"usage: lollipy COMMAND [key=value ...]\n\n{commands}\n\n"
        "  lollipy run algorithm=sssp_del\n"
        "  lollipy run algorithm=sssp_del input=calls.txt source=1 window=30d output=tree.csv\n\n"
        "`lollipy COMMAND --help` lists a command's keys, and `lollipy --version` gives the version."
    )


def _explain(error: BaseException) -> tuple[int, str]:
    notes = getattr(error, "__notes__", [])
    if isinstance(error, Terminated):
        return 128 + signal.SIGTERM, "; ".join(["terminated", *notes])
    if isinstance(error, KeyboardInterrupt):
        return 128 + signal.SIGINT, "; ".join(["interrupted", *notes])
    is_worded = isinstance(error, UsageError | InputError)  # such as a refusal of a size that cannot fit
    if not is_worded and (lack := out_of_memory(error)):
        return 1, "; ".join([f"error: {lack}", *notes])
    if is_worded:
        return 2, f"error: {error}"
    if isinstance(error, LollipyError | OSError):
        return 1, f"error: {error}"
    return 1, f"error: unexpected {type(error).__name__}: {error} (debug=true shows where)"


def _give_up(number: int) -> None:
    """The main thread is stuck, so nothing will unwind. Workers exit when this process does."""
    if destinations := sys.modules.get("lollipy.results.destination"):
        destinations.discard_drafts()
    verb = "terminated" if number == signal.SIGTERM else "interrupted"
    os.write(2, f"lollipy: {verb} inside compiled code that did not return\n".encode())
    os._exit(128 + number)
