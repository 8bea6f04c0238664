"""Starts the engine and the web server, and stops them together."""

import dataclasses
import gc
import logging
import sys
import tempfile
from collections.abc import Mapping
from contextlib import ExitStack
from typing import Any

from lollipy.api.algorithm import Algorithm
from lollipy.errors import UsageError
from lollipy.run.runner import RunOptions, run
from lollipy.server.access_control import AccessControl
from lollipy.server.engine_jobs import EngineJobs, Job
from lollipy.server.options import ServeOptions
from lollipy.server.snapshot import Layer, Snapshot
from lollipy.server.web_server import WebServer
from lollipy.sources import ReadOptions, open_source

# The others describe the inputs, and say nothing of what a client sends.
_KEYS_FOR_BODIES = ("max_leap", "max_expansion", "time_unit", "date_order")
_SWITCH_SECONDS = 0.0005  # for which a read may wait behind the engine's Python
_log = logging.getLogger("lollipy")


def serve(
    serving: ServeOptions,
    options: RunOptions,
    reading: ReadOptions,
    engine_keys: Mapping[str, Any],
    parameters: Mapping[str, Any],
    algorithm: type[Algorithm],
    offered: Mapping[str, type[Algorithm]],
) -> None:
    """Run the service, which ends only by an exception, such as KeyboardInterrupt.

    Views may run any algorithm of `offered`.
    """
    access = AccessControl(serving)
    for_bodies = ReadOptions(
        **{key: value for key, value in vars(reading).items() if key in _KEYS_FOR_BODIES}
    )
    if serving.demo and options.input:
        raise UsageError("demo=true brings its own town, so leave out input=")
    web = WebServer(serving, access, for_bodies)
    with ExitStack() as stack:
        if serving.demo:
            from lollipy.server.demo import Town

            town = Town(engine_keys.get("seed", 0))
            roads, places = town.write(stack.enter_context(tempfile.TemporaryDirectory(prefix="lollipy-")))
            options = dataclasses.replace(options, input=(roads,))
            reading = dataclasses.replace(reading, positions=places)
            web.background.append(town.drive)

        def announce(snapshot: Snapshot, changes: Mapping[str, Layer]) -> None:
            if web.service:
                web.service.announce(snapshot, changes)
                return
            gc.freeze()  # a full collection of all that was imported would hold up every read
            web.start(jobs, snapshot)
            _log.info("serving on %s", web.url)

        jobs = EngineJobs(offered, announce)
        if reading.positions and not options.input:
            placed = open_source([], reading)
            jobs.submit(Job(lambda one: one.graph.intake.take_map_data(placed), True, lambda _: None))
        stack.callback(sys.setswitchinterval, sys.getswitchinterval())
        sys.setswitchinterval(_SWITCH_SECONDS)
        try:
            run(options, reading, engine_keys, parameters, None, algorithm, jobs)
        except KeyboardInterrupt:
            web.stop("stopping", "the service is stopping")
            raise
        except BaseException as error:
            web.stop("failed", f"the service has failed: {error}")
            raise
