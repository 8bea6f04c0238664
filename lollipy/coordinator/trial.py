"""`what_if`: events are applied as usual, and then everything is put back.

The workers keep an undo log of their memory. Here, the objects that events and questions change get their
attributes back. Anything else that must not see a trial adds a guard to `Pipeline.trial_guards`.
"""

import copy
import itertools
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

from lollipy.coordinator.edge_warnings import EdgeWarnings
from lollipy.coordinator.intake import Intake
from lollipy.coordinator.large_integers import LargeIntegers
from lollipy.coordinator.pipeline import Pipeline
from lollipy.coordinator.router import Router
from lollipy.coordinator.scale_out import Workload
from lollipy.coordinator.verifier import Verifier
from lollipy.coordinator.view import View
from lollipy.errors import UsageError
from lollipy.ids.labels import Labels
from lollipy.kernel.records import DEEPEST_TRIAL
from lollipy.sources import CallTimes, IdWarnings
from lollipy.stream.time_warnings import TimeWarnings
from lollipy.worker.protocol import EVERYONE

# The members of a pipeline, an intake or a view whose attributes a trial can change
_CHANGING = {CallTimes, EdgeWarnings, IdWarnings, LargeIntegers, Router, TimeWarnings, Verifier, Workload}
_CONTAINERS = {dict, list, set}


@contextmanager
def trial(pipeline: Pipeline, intake: Intake, labels: Labels, views: Sequence[View]) -> Iterator[None]:
    """The caller holds the lock, and keeps the wall clock still."""
    if pipeline.trials == DEEPEST_TRIAL:
        raise UsageError(f"trials can be at most {DEEPEST_TRIAL} deep")
    for view in views:
        view.locate()
    pipeline.ask("open_trial")
    mode, journal = pipeline.mode(), pipeline.journal
    owners = [pipeline, pipeline.closures, intake, *views]
    owners += [one for owner in owners for one in vars(owner).values() if type(one) in _CHANGING]
    saved = [_set_aside(owner, copy.copy) for owner in (*owners, *(view.program.arguments for view in views))]
    if pipeline.model:
        saved.append(_set_aside(pipeline.model, copy.deepcopy))
    pipeline.enter_trial()
    try:
        with ExitStack() as stack:
            parts = [labels, pipeline.window, *(view.legal for view in views), pipeline.followers]
            for part in filter(None, parts):
                stack.enter_context(part.taken_back())
            for guard in pipeline.trial_guards:
                stack.enter_context(guard())
            yield
    finally:
        if pipeline.is_open:
            pipeline.guarded(_take_back, pipeline, mode, saved)
        elif journal:  # closing could not reach it
            journal.close(pipeline.take_pending())


def _set_aside(owner: Any, copied: Callable[[Any], Any]) -> tuple[dict, dict]:
    """Give an object copies of its containers. Return its attributes, and what they were."""
    attributes = vars(owner)
    before = attributes.copy()
    for name in itertools.compress(before, map(_CONTAINERS.__contains__, map(type, before.values()))):
        attributes[name] = copied(before[name])
    return attributes, before


def _take_back(pipeline: Pipeline, mode: list[int], saved: list[tuple[dict, dict]]) -> None:
    pipeline.drop_pending()
    for attributes, before in saved:
        attributes.update(before)
    replies = pipeline.request("close_trial", None, EVERYONE)
    pipeline.mode(mode)
    if any(was_configured for was_configured, _ in replies):
        pipeline.configure()
