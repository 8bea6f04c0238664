"""`lollipy experiment`."""

from lollipy.cli.arguments import Arguments
from lollipy.cli.console import show
from lollipy.cli.keys import help_rows, help_section, keys_of, switches, values_for
from lollipy.errors import UsageError
from lollipy.experiments.options import TITLES, ExperimentOptions, chosen
from lollipy.run.metrics.figures import require_matplotlib
from lollipy.sources import ReadOptions

_EXPERIMENT, _READING = keys_of(ExperimentOptions), keys_of(ReadOptions)


def execute(arguments: Arguments) -> None:
    arguments.split(switches(_READING))
    arguments.refuse_unknown([*_EXPERIMENT, *_READING])
    names = chosen(arguments.positional)
    if len(arguments.texts.get("input", [])) > 1:
        raise UsageError("experiments take one input; run the command once for each")
    options = ExperimentOptions(**values_for(_EXPERIMENT, arguments))
    reading = ReadOptions(**values_for(_READING, arguments))
    require_matplotlib("lollipy experiment")

    from lollipy.experiments.suite import run_experiments

    # Printed at the end, so that they stand together below the progress lines.
    show("\n".join(run_experiments(names, options, reading)))


def describe(arguments: Arguments) -> str:
    sections = [
        "usage: lollipy experiment NAME ... [key=value | --key value] ...",
        "Repeat the paper's evaluation. Each experiment writes NAME.csv and NAME.svg, and joins index.html.\n"
        "Those named together share the prepared input and their runs. Defaults are in parentheses.",
        "Names:\n" + help_rows([("all", "Every one of these"), *TITLES.items()]),
        help_section("Keys", _EXPERIMENT),
        help_section("Reading", _READING),
    ]
    return "\n\n".join(sections)
