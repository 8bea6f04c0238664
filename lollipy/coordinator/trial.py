"""`what_if`: events are applied as usual, and then everything is put back.

The workers keep an undo log of their memory. Here, the objects that events and questions change get their
attributes back. Those that keep arrays, such as the window, each have a `taken_back` of their own.
"""

import copy
import itertools
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from lollipy.coordinator.coordinator import Coordinator
from lollipy.coordinator.graph.edge_warnings import EdgeWarnings
from lollipy.coordinator.graph.pipeline import Pipeline
from lollipy.coordinator.views.verifier import Verifier
from lollipy.coordinator.workers.large_integers import LargeIntegers
from lollipy.coordinator.workers.router import Router
from lollipy.coordinator.workers.scale_out import Workload
from lollipy.errors import UsageError
from lollipy.kernel.records import DEEPEST_TRIAL
from lollipy.sources import CallTimes, IdWarnings
from lollipy.stream.time_warnings import TimeWarnings

# The members of a pipeline, an intake or a view whose attributes a trial can change
_CHANGING = {CallTimes, EdgeWarnings, IdWarnings, LargeIntegers, Router, TimeWarnings, Verifier, Workload}
_CONTAINERS = {dict, list, set}


@contextmanager
def trial(graph: Coordinator) -> Iterator[None]:
    pipeline, views = graph.pipeline, graph.views
    with graph.intake.paused():
        if pipeline.trials == DEEPEST_TRIAL:
            raise UsageError(f"trials can be at most {DEEPEST_TRIAL} deep")
        running = list(views.by_name.values())
        for view in running:
            view.locate()
        pipeline.ask("open_trial")
        mode, journal = pipeline.mode(), pipeline.journal
        owners = [pipeline, pipeline.closures, graph.intake, *running]
        owners += [one for owner in owners for one in vars(owner).values() if type(one) in _CHANGING]
        owners += [view.program.arguments for view in running]
        saved = [_set_aside(owner, copy.copy) for owner in owners]
        if pipeline.model:
            saved.append(_set_aside(pipeline.model, copy.deepcopy))
        pipeline.trials += 1
        pipeline.journal, pipeline.can_scale_out, pipeline.borrows_rows = None, False, True
        try:
            with ExitStack() as stack:
                parts: list[Any] = [graph.labels, pipeline.window, *(view.legal for view in running)]
                parts.append(pipeline.followers)
                parts += [tracker for view in views.with_selections.values() for tracker in view.trackers]
                for part in filter(None, parts):
                    stack.enter_context(part.taken_back())
                yield
        finally:
            if pipeline.is_open:
                pipeline.guarded(_take_back, pipeline, mode, saved)
            elif journal:  # closing could not reach it
                journal.close(pipeline.pending.take_events())


def _set_aside(owner: Any, copied: Callable[[Any], Any]) -> tuple[dict, dict]:
    """Give an object copies of its containers. Return its attributes, and what they were."""
    attributes = vars(owner)
    before = attributes.copy()
    for name in itertools.compress(before, map(_CONTAINERS.__contains__, map(type, before.values()))):
        attributes[name] = copied(before[name])
    return attributes, before


def _take_back(pipeline: Pipeline, mode: list[int], saved: list[tuple[dict, dict]]) -> None:
    pipeline.pending.take()
    for attributes, before in saved:
        attributes.update(before)
    replies = pipeline.request("close_trial")
    pipeline.mode(mode)
    if any(was_configured for was_configured, _ in replies):
        pipeline.configure()
