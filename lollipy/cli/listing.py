"""`lollipy list`."""

import inspect

from lollipy.api.parameters import parameters_of
from lollipy.api.registry import Plugins
from lollipy.cli.arguments import Arguments
from lollipy.cli.console import show
from lollipy.cli.keys import help_rows
from lollipy.compiler.schema import Schema
from lollipy.errors import PluginError, UsageError


def execute(arguments: Arguments) -> None:
    arguments.refuse_unknown(["plugin"])
    if arguments.positional:
        raise UsageError(f"list takes only plugin=FILE.py, not {arguments.positional[0]!r}")
    plugins = Plugins(arguments.text("plugin") if "plugin" in arguments.texts else None)
    entries = [(name, _entry(name, plugins)) for name in plugins.offers]
    for name, broken in plugins.broken.items():
        entries.append((name, _broken(name, f"{broken.origin}: {broken.summary}")))
    show("\n\n".join(text for _, text in sorted(entries)))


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


def _entry(name: str, plugins: Plugins) -> str:
    try:
        algorithm = plugins.algorithm(name)
        schema = Schema(algorithm, compile=False)
        rows = [*parameter_rows(algorithm), ("result", ", ".join(["vertex", *schema.results]))]
        if schema.edge_results:
            rows.append(("on edges", ", ".join(["src", "dst", "weight", *schema.edge_results])))
    except PluginError as error:
        return _broken(name, str(error))
    summary = inspect.cleandoc(algorithm.__doc__ or "").partition("\n")[0]
    return "\n".join([f"{name}: {summary}" if summary else name, help_rows(rows)])


def _broken(name: str, reason: str) -> str:
    return f"{name}: BROKEN\n  {reason}"
