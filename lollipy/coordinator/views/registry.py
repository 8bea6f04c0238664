"""The views of one graph: adding, changing and removing them."""

import itertools
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from lollipy.api.algorithm import Algorithm
from lollipy.api.compatibility import keys_beside
from lollipy.api.parameters import VertexId, VertexSet, parameters_of
from lollipy.coordinator.graph.intake import Intake
from lollipy.coordinator.program import MAIN, Program, changed_sets, later_schema, member_changes, variant_of
from lollipy.coordinator.views.condition import Condition
from lollipy.coordinator.views.selection import Selection, require_numbers
from lollipy.coordinator.views.view import View
from lollipy.errors import UsageError, suggest, warn
from lollipy.kernel.records import MOST_VIEWS, Phase
from lollipy.options import ENGINE_KEYS
from lollipy.worker.setup import Setup

WHERE = ".where"
"""The selection that a run's result files hold. No user can give or see this name."""
_NAME = re.compile(r"\w[\w.-]{0,63}")


class Views:
    """Whatever can be refused is refused before anything changes. Compiling does not hold up the stream."""

    def __init__(self, main: Program, intake: Intake) -> None:
        self._intake, self._pipeline, self._first = intake, intake.pipeline, main.schema
        self._labels, self._options = intake.pipeline.labels, intake.pipeline.options
        self.main = View(main, intake, self.set_parameters)
        self.by_name = {MAIN: self.main}
        """It is replaced whole, so any thread may read it."""
        self.selections: dict[str, Selection] = {}
        """Likewise. They share the names of views, but run in no worker."""

    @property
    def with_selections(self) -> dict[str, View | Selection]:
        return {**self.by_name, **{name: one for name, one in self.selections.items() if name != WHERE}}

    def named(self, name: str) -> View:
        if not isinstance(name, str) or name not in self.by_name:
            raise UsageError(f"there is no view {name!r}. {suggest(str(name), self.by_name)}")
        return self.by_name[name]

    def add(self, name: str, algorithm: type[Algorithm], given: Mapping[str, Any]) -> View:
        self._pipeline.refuse_in_trial("add_view")
        self._require_room(name)
        program = self.prepare(name, algorithm, given)
        with self._pipeline.lock:
            self._require_room(name)
            taken = {view.program.number for view in self.by_name.values()}
            program.number = next(number for number in itertools.count() if number not in taken)
            view = self.install(program)
            self._pipeline.views_changed()
            return view

    def set_parameters(self, view: View, new: Mapping[str, Any], restart: bool = False) -> None:
        while True:
            old = view.program
            program = self._with_parameters(old, new)
            with self._pipeline.lock:
                view.require_present()
                self._pipeline.require_open()
                if view.program is not old:  # another thread has set some meanwhile
                    continue
                restart = restart or self.error_of(view) is not None
                if restart or program.given != old.given:
                    if program.schema is not old.schema or view.legal or restart:
                        self._pipeline.refuse_in_trial("this change of parameters")
                    self._refuse_if_selected(view.name, set(old.schema.results) - set(program.schema.results))
                    program.number, program.made_with = old.number, old.made_with
                    self.install(program, may_repair=not restart)
                    if (journal := self._pipeline.journal) and not restart and changed_sets(old, program):
                        self._pipeline.guarded(journal.members_changed, program)
                    else:
                        self._pipeline.views_changed()
                return

    def error_of(self, view: View) -> str | None:
        with self._pipeline.lock:
            view.require_present()
            self._pipeline.drain()
            self._pipeline.note_failures()
            return self._pipeline.failed.get(view.program.number)

    @contextmanager
    def abandoning(self, name: str) -> Iterator[None]:
        """Meanwhile, this view fails if it keeps any thread waiting. That needs no lock."""
        view = self.by_name.get(name) if isinstance(name, str) else None
        unwanted = self._pipeline.cluster.unwanted
        if view is None or view is self.main:
            yield
            return
        unwanted.add(view.program.number)
        try:
            yield
        finally:
            unwanted.discard(view.program.number)

    def select(self, name: str, where: str, selection: Selection | None = None) -> None:
        """Add a selection, or give `selection` another condition."""
        with self._intake.paused():
            self._pipeline.refuse_in_trial("a change to a selection")
            if selection:
                selection.require_present()
            elif name is not WHERE:
                self._require_name(name)
            if selection is None or selection.condition.text != where:
                condition, views = self._parsed(where)
                for view in views.values():
                    view.report()
                require_numbers(condition, views)
                (selection or self._new_selection(name)).define(condition, views)
                self._pipeline.views_changed()

    def restore_selection(self, name: str, where: str) -> None:
        self._new_selection(name).define(*self._parsed(where))

    def remove(self, name: str) -> None:
        with self.abandoning(name), self._pipeline.lock:
            self._pipeline.require_open()
            self._pipeline.refuse_in_trial("remove_view")
            if isinstance(name, str) and (selection := self.selections.get(name)):
                self.selections = {other: one for other, one in self.selections.items() if other != name}
                selection.members.close()
                selection.is_removed = True
                self._pipeline.views_changed()
                return
            if (view := self.named(name)) is self.main:
                raise UsageError(f"the view {MAIN!r} is the engine's own, and cannot be removed")
            self._refuse_if_selected(name, None)
            pipeline, number = self._pipeline, view.program.number
            pipeline.ask("detach", view=number)
            pipeline.failed.pop(number, None)
            pipeline.programs = {other: one for other, one in pipeline.programs.items() if other != number}
            pipeline.configure([])
            self.by_name = {other: one for other, one in self.by_name.items() if one is not view}
            view.is_removed, view.finished, view.verifier = True, None, None
            view.forget_turns()
            self._intake.serve(self._pipeline.programs.values())
            self._pipeline.views_changed()

    def prepare(
        self, name: str, algorithm: type[Algorithm], given: Mapping[str, Any], like: Program | None = None
    ) -> Program:
        """Check and compile. `like` is a program whose code may serve again."""
        self._pipeline.require_open()
        _refuse_unknown(algorithm, given)
        variant, options = variant_of(algorithm, given, self._options), self._options
        if like and like.schema.algorithm is variant:
            program = Program(name, algorithm, like.schema, given, self._labels, options)
            program.setup = like.setup
        else:
            schema = later_schema(variant, options, self._first, name == MAIN)
            program = Program(name, algorithm, schema, given, self._labels, options)
            program.setup = Setup.prepare(schema, options, self._pipeline.most_workers)
        if self._pipeline.most_workers > 1:
            program.setup.to_wire()  # some plugins cannot be sent to a worker
        return program

    def install(self, program: Program, catch_up: bool = True, may_repair: bool = False) -> View:
        """Start a program, in the place of any that has its name. The caller holds the lock."""
        self._intake.catch_up()
        if program.schema.algorithm.nonnegative_weights and not self._intake.nonnegative:
            self._refuse_negative_weights(program)
        if not program.schema.compiled:
            self._pipeline.scale_out()
        searches = self._intake.searches()
        self._start(program, catch_up, may_repair)
        if catch_up and self._intake.map_data.has_zones and not set(self._intake.searches()) <= set(searches):
            warn(
                "the links of this TNTP network's zones were chosen for the source that it was read with, so "
                "paths from another may be wrong. Read the file into an engine that has the new source"
            )
        self._intake.serve(self._pipeline.programs.values())
        if view := self.by_name.get(program.name):
            view.adopt(program)
            return view
        view = View(program, self._intake, self.set_parameters)
        self.by_name = self.by_name | {program.name: view}
        return view

    def _start(self, program: Program, catch_up: bool, may_repair: bool) -> None:
        pipeline, arguments, number = self._pipeline, program.arguments, program.number
        pipeline.converge()
        old = pipeline.programs.get(number)
        if pipeline.first_vertex is not None:
            arguments.take_first(pipeline.first_vertex)
        arguments.give_keys()
        for present, _ in pipeline.ask("among_vertices", list(arguments.absent)):
            for key in present:
                del arguments.absent[key]
        pipeline.programs = pipeline.programs | {number: program}
        pipeline.failed.pop(number, None)
        if old and may_repair and (names := changed_sets(old, program)):
            for change, vertices in member_changes(old, program, names):
                pipeline.configure([program])
                pipeline.request("take_members", [list(map(self._labels.key, vertices)), int(change)], number)
                pipeline.guarded(pipeline.cluster.run, Phase.MEMBERS, number)
            return
        if not pipeline.trials:  # there the view runs the same code as before, and starts afresh in place
            is_alike = bool(old and program.has_results_of(old))
            pipeline.guarded(pipeline.attach_view, program, is_alike, pipeline.programs)
        pipeline.configure([program])
        if catch_up:
            pipeline.catch_up(program)

    def _with_parameters(self, old: Program, new: Mapping[str, Any]) -> Program:
        """None restores a default. New vertices take the place of earlier ones that cannot go with them."""
        _refuse_unknown(old.algorithm, new)
        given = {name: value for name, value in {**old.given, **new}.items() if value is not None}
        try:
            return self.prepare(old.name, old.algorithm, given, old)
        except UsageError:
            declared = parameters_of(old.algorithm)
            vertices = {name for name in given if declared[name].kind in (VertexId, VertexSet)}
            if not (vertices & new.keys() and vertices - new.keys()):
                raise
        given = {name: value for name, value in given.items() if name in new or name not in vertices}
        return self.prepare(old.name, old.algorithm, given, old)

    def _parsed(self, where: str) -> tuple[Condition, dict[str, View]]:
        condition = Condition(where)
        names = dict.fromkeys(column.view for column in condition.columns.values())
        for name in (name.partition(".")[0] for name in names.keys() - self.by_name.keys()):
            if name in self.selections:
                raise UsageError(f"{name!r} is a selection. A condition names only views of algorithms")
        return condition, {name: self.named(name) for name in names}

    def _refuse_if_selected(self, view: str, lost: set[str] | None) -> None:
        """`lost` are the columns that would go, or None for all."""
        for name, selection in self.selections.items():
            for column in selection.condition.columns.values():
                if column.view == view and (lost is None or column.name in lost):
                    raise UsageError(
                        f"the selection {name!r} uses {view}.{column.name}, so remove that first"
                    )

    def _new_selection(self, name: str) -> Selection:
        selection = Selection(name, self._intake)
        self.selections = self.selections | {name: selection}
        return selection

    def _require_room(self, name: Any) -> None:
        self._require_name(name)
        if len(self.by_name) >= MOST_VIEWS:
            raise UsageError(f"there can be at most {MOST_VIEWS} views, the engine's own among them")

    def _require_name(self, name: Any) -> None:
        if not (isinstance(name, str) and _NAME.fullmatch(name)):
            raise UsageError(
                "a view's name is a letter, a digit or _, and up to 63 more of those, dots and dashes: "
                f"not {name!r}"
            )
        if name in self.with_selections:
            raise UsageError(f"there is a view {name!r} already. Use its set_parameters, or remove it first")

    def _refuse_negative_weights(self, program: Program) -> None:
        for ends, _ in self._pipeline.ask("negative_edge"):
            if ends:
                src, dst = map(self._labels.label, ends)
                raise UsageError(
                    f"{program.schema.name} takes no negative weight, and the edge {src!r} -> {dst!r} has one"
                )


def _refuse_unknown(algorithm: type[Algorithm], given: Mapping[str, Any]) -> None:
    declared = parameters_of(algorithm)
    for name in given:
        if name in keys_beside(declared, ENGINE_KEYS):
            raise UsageError(f"{name} is a key of the whole engine, which is set when the engine is made")
        if name not in declared:
            known = suggest(name, declared) if declared else "This algorithm has none"
            raise UsageError(f"there is no parameter {name!r}. {known}")
