"""`lollipy serve`."""

import importlib.util
from dataclasses import replace

from lollipy.api.registry import offered_algorithms
from lollipy.cli.arguments import Arguments
from lollipy.cli.console import say
from lollipy.cli.keys import keys_of
from lollipy.cli.run import describe_keys, read_request
from lollipy.errors import UsageError
from lollipy.run.runner import RunOptions
from lollipy.server.options import ServeOptions

_OF_A_FINISHED_RUN = ("output", "edge_output", "snapshots", "metrics", "report")
_SERVE = keys_of(ServeOptions)
_RUN = {name: key for name, key in keys_of(RunOptions).items() if name not in _OF_A_FINISHED_RUN}
_RUN["input"] = replace(_RUN["input"], default=None)
_RUN["changes"] = replace(_RUN["changes"], help="where to write the main view's changes, as `run` does")


def execute(arguments: Arguments) -> None:
    values, algorithm, parameters, reading, engine_keys = read_request(arguments, _SERVE | _RUN)
    if not all(map(importlib.util.find_spec, ("starlette", "uvicorn", "uvloop", "httptools"))):
        raise UsageError(
            'the service needs the extra `serve`. In a clone of lollipy, run: pip install ".[serve]"'
        )
    from lollipy.server.serving import serve

    serving = ServeOptions(**{key: value for key, value in values.items() if key in _SERVE})
    values.setdefault("input", ())
    options = RunOptions(**{key: value for key, value in values.items() if key in _RUN})
    try:
        serve(
            serving, options, reading, engine_keys, parameters, algorithm, offered_algorithms(options.plugin)
        )
    except KeyboardInterrupt as interrupt:  # which is how a service is meant to end
        say("; ".join(["stopped", *getattr(interrupt, "__notes__", [])]))


def describe(arguments: Arguments) -> str:
    purpose = (
        "Serve live answers over HTTP, with a viewer. LOLLIPY_TOKEN and LOLLIPY_READ_TOKEN set its tokens."
    )
    return describe_keys(arguments, "serve", purpose, {"Service": _SERVE, "Input and output": _RUN})
