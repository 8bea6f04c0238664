"""Checks an algorithm's declarations once, and lays out its records."""

import ctypes
import hashlib
import math
from collections.abc import Mapping
from types import FunctionType
from typing import Any

import numpy as np

from lollipy.api.algorithm import Algorithm, is_summed
from lollipy.api.attributes import Kept, category_code, declared_by, hears_copies
from lollipy.api.compatibility import declared, own_names
from lollipy.api.dependencies import Dependencies, names_in, plain_function
from lollipy.api.fields import fields_of, methods_of
from lollipy.api.handlers import SPELLINGS, check_message_lists, finishing_step, handlers_of
from lollipy.api.misspellings import check_spelling
from lollipy.api.parameters import VertexId, VertexSet, parameters_of
from lollipy.api.source_locations import place_of
from lollipy.api.totals import totals_of
from lollipy.compiler.containers.forms import HeapField, packed_defaults
from lollipy.compiler.field_kinds import STORED, kind_of
from lollipy.compiler.fields import State, lay_out_messages
from lollipy.compiler.shortcuts import ignores_edges_while_blank
from lollipy.compiler.totals import total_fields
from lollipy.errors import PluginError, suggest
from lollipy.kernel.cursor import CopyRow
from lollipy.kernel.layout import ContainerFields, Layout
from lollipy.kernel.records import DETACH_OUT, ENVELOPE_BYTES, VERTEX_BYTES, Combine, KeySet, Vertex
from lollipy.native.structs import Struct, make_struct

DIGEST_BYTES = 16  # stands in the store for results that are Python objects
TICKET_BYTES = 8  # stands in a message for fields that are Python objects


class Schema:
    """An algorithm, checked. Its state lies in the store if it is `compiled`, and else is Python objects.

    It is `typed` if it is compiled, or if only the key keeps it from that and it has no containers. A value
    that fits its field then takes the declared type, and is saved as a number, so either can open the state.

    With `apart`, it has its own weights and visibility, because those that views share would not suit it.
    `kept` is what it declares of attributes and copies, and `stored` all that its engine keeps.
    """

    def __init__(
        self,
        algorithm: type[Algorithm],
        *,
        compile: bool = True,
        apart: bool = False,
        stored: Kept | None = None,
    ) -> None:
        self.algorithm, self.kept = algorithm, declared_by(algorithm)
        self.stored = self.kept if stored is None else stored
        self.apart = apart or (bool(self.kept.edge) and not self.kept.copies)
        self.name = getattr(algorithm, "name", algorithm.__name__)
        self.handlers = handlers_of(algorithm)
        self.own_names = own_names(algorithm)
        self.finishing_step = finishing_step(algorithm)
        self.paths_lead_to_source = bool(declared(algorithm, "paths_lead_to_source"))
        self._start_over_beyond = declared(algorithm, "start_over_beyond")
        self.parameters = parameters_of(algorithm)
        check_message_lists(algorithm)
        self.reach = Dependencies(algorithm, self.handlers)
        check_spelling(algorithm, SPELLINGS, self.reach.functions)
        self.messages = self.reach.messages
        self.totals = totals_of(algorithm)
        watched = (*algorithm.results, *(total.field for total in self.totals.values()))
        self.vertex = State(algorithm, "VertexState", watched if algorithm.results else ())
        self.out_edge, self.in_edge = State(algorithm, "OutEdgeState"), State(algorithm, "InEdgeState")
        self.results = tuple(algorithm.results) or tuple(self.vertex.fields)
        self.vertex.results = self.results
        self.edge_results = self._edge_results()
        self._check()
        may_compile = algorithm.compiled and (self.vertex.declaration is not None or not self.results)
        self.compiled = may_compile and compile
        self.typed = self.compiled or (may_compile and self._has_only_numbers())
        self._check_methods(self.compiled)
        self.message_fields = lay_out_messages(self.messages) if self.compiled else {}
        self.watched = len({*self.results, *watched})
        """So many fields come first, and a change of one is noticed."""
        self.result_kinds = self.vertex.kinds(len(self.results)) if self.compiled else {}
        self.vertex_columns = _ids_among(self.vertex, self.results)
        self.edge_vertex_columns = _ids_among(self.out_edge, self.edge_results)
        self.heap_results = {
            name: one for name, one in self.result_kinds.items() if isinstance(one, HeapField)
        }
        self.packs_results = bool(self.heap_results) or not self.compiled
        """Whether a row has bytes beside its record."""
        self.result_parts = self.results
        """The results as they are stored, where an array has a part for each item."""
        if self.compiled:
            self.result_parts = tuple(name for name, *_ in self.vertex.record(len(self.results))._fields_)
        self.layout = self._layout()

    def defines(self, method: str) -> bool:
        return self.handlers.get(method, getattr(self.algorithm, method)) is not getattr(Algorithm, method)

    def _check(self) -> None:
        problem = None
        unknown = [name for name in self.results if name not in self.vertex.fields]
        if isinstance(self.algorithm.results, str):
            problem = f"results is a tuple of names: results = ({self.algorithm.results!r},)"
        elif unknown and self.vertex.declaration is not None:
            problem = (
                f"the result {unknown[0]!r} is not in VertexState. {suggest(unknown[0], self.vertex.fields)}"
            )
        elif not (self.results or self.edge_results):
            problem = (
                "there is no result: declare a VertexState, or name the state's result fields in `results`"
            )
        elif "vertex" in self.results:
            problem = "a result cannot be called 'vertex', which is the column of ids"
        elif hidden := [name for name in self.results if name.startswith("_")]:
            problem = f"the result {hidden[0]!r} cannot start with _; `results` names the fields to report"
        elif self.algorithm.combine not in ("min", "max", "sum"):
            problem = f'combine is "min", "max" or "sum", not {self.algorithm.combine!r}'
        elif not (isinstance(share := self._start_over_beyond, int | float) and share > 0):
            problem = f"start_over_beyond is a share of the vertices, above 0, not {share!r}"
        elif len(self.messages) >= DETACH_OUT:
            problem = f"there can be at most {DETACH_OUT - 1} message types"
        if problem:
            raise PluginError(f"{place_of(self.algorithm)}: {problem}")

    def _edge_results(self) -> tuple[str, ...]:
        names, state = declared(self.algorithm, "edge_results"), self.out_edge
        if not (isinstance(names, tuple | list) and all(isinstance(name, str) for name in names)):
            raise PluginError(
                f"{place_of(self.algorithm)}: edge_results is a tuple of names, as in ('in_forest',)"
            )
        for name in names:
            if name in ("src", "dst", "weight") or name.startswith("_"):
                problem = "needs another name: every edge has src, dst and weight, and none starts with _"
            elif name not in state.fields and (
                state.declaration or self.vertex.declaration or not self.results
            ):
                problem = f"is not in OutEdgeState. {suggest(name, state.fields)}"
            else:
                continue
            raise PluginError(f"{place_of(self.algorithm)}: the edge result {name!r} {problem}")
        return tuple(dict.fromkeys(names))

    def _has_only_numbers(self) -> bool:
        """Whether the declarations would compile, and with no container among them."""
        states = self.vertex, self.out_edge, self.in_edge
        try:
            self._check_methods(True)
            shapes = [field.shape for field in lay_out_messages(self.messages).values()]
            for state in states:
                state.blank()
        except PluginError:
            return False
        for state in states:
            state.has_typed_zeros = True
        return not any(state.heap_words() for state in states) and HeapField not in map(type, shapes)

    def _check_methods(self, is_compiled: bool) -> None:
        """Refuse what compiled code would lack."""
        start = self.algorithm.__init__
        if isinstance(start, FunctionType) and (
            is_compiled or start.__code__.co_argcount - len(start.__defaults__ or ()) > 1
        ):
            raise PluginError(
                f"{place_of(start)}: the engine cannot run this __init__. Make a constant a class "
                "attribute, and a setting a parameter, as in `k: int = lollipy.parameter(3)`"
            )
        for state in (self.vertex, self.out_edge, self.in_edge) if is_compiled else ():
            for name, method in methods_of(state.declaration).items():
                raise PluginError(
                    f"{place_of(plain_function(method))}: a compiled {state.name} holds only fields; "
                    f"make {name} a method of the algorithm"
                )

    def _layout(self) -> Layout:
        blanks, result_format = (bytes(DIGEST_BYTES), b"", b""), f"{DIGEST_BYTES}s"
        if self.compiled:
            blanks = self.vertex.blank() or bytes(8), self.out_edge.blank(), self.in_edge.blank()
            shown: Any = self.vertex.record(len(self.results))._fields_
            result_format = "".join(stored._type_ for _, stored, *_ in shown).replace("l", "q") or "8x"
        ends = (field.offset + ctypes.sizeof(field.stored) for field in self.message_fields.values())
        return Layout(
            blank_state=blanks[0] + bytes(-len(blanks[0]) % 8),
            result_format="=" + result_format,
            blank_out_edge=blanks[1],
            blank_in_edge=blanks[2],
            message_size=max(ends, default=ENVELOPE_BYTES)
            if self.compiled
            else ENVELOPE_BYTES + TICKET_BYTES,
            watch_in_edges=self.defines("on_in_edge_changed")
            or bool(self.in_edge.fields)
            or not self.compiled,
            combine=Combine[self.algorithm.combine.upper()].value,
            weighted=bool(self.algorithm.weighted),
            keep_lowest=[self.messages.index(message) for message in self.algorithm.keep_lowest],
            summed=self._summed(),
            start_over_beyond=float(self._start_over_beyond),
            lasting_edge_state=self.algorithm.lasting_edge_state is True,
            ignores_edges_while_blank=self._ignores_edges_while_blank(),
            message_names=[message.__name__ for message in self.messages] + ["plain"] * (not self.compiled),
            keeps_edges=any("keep_until_quiet" in names_in(one.__code__) for one in self.reach.functions),
            total_fields=total_fields(self.algorithm, self.vertex, self.compiled),
            reads_totals=any(self.totals.keys() & names_in(one.__code__) for one in self.reach.functions),
            apart=self.apart,
            hears_copies=hears_copies(self.algorithm),
            edge_words=[self.stored.edge_word(one.name) for one in self.kept.edge],
            vertex_words=[self.stored.vertex_word(one.name) for one in self.kept.vertex],
            copy_bytes=8 * self.stored.copy_words,
            blank_attributes=self.stored.blank_vertex,
            containers=self._container_fields(),
        )

    def _summed(self) -> list[int]:
        summed = [message for message in self.messages if is_summed(message)]
        for message in summed:
            if len(summed) > 1:
                raise PluginError(f"{place_of(message)}: an algorithm can have only one summed message class")
            if [field.hint for field in fields_of(message).values()] != [float]:
                raise PluginError(f"{place_of(message)}: a summed message has one field, which is a float")
            (name,) = fields_of(message)
            offset = self.message_fields[name].offset if self.compiled else ENVELOPE_BYTES
            return [self.messages.index(message), offset]
        return []

    def _container_fields(self) -> ContainerFields:
        if not self.compiled:
            return ContainerFields([], [], [], [], [], b"")
        vertex, out_edge, in_edge = (one.heap_offsets() for one in (self.vertex, self.out_edge, self.in_edge))
        sent = sorted(
            {one.offset for one in self.message_fields.values() if isinstance(one.shape, HeapField)}
        )
        results = list(map(self.vertex.record().offset_of, self.heap_results))
        defaults = packed_defaults(list(self.heap_results.values()))
        return ContainerFields(results, vertex, out_edge, in_edge, sent, defaults)

    def _ignores_edges_while_blank(self) -> bool:
        """Finding out runs the handlers, so only those that compile are tried: they reach nothing outside."""
        if not self.compiled or self._start_over_beyond == math.inf or self.apart or self.kept.copies:
            return False
        blank = self.vertex.record().from_buffer_copy(self.vertex.blank())
        plain = {name: getattr(blank, name) for name, kind in self.vertex.kinds().items() if not kind}
        settings = [*self.parameters, *self.totals, "per_deletion"]
        return ignores_edges_while_blank(self.algorithm, self.handlers, plain, settings)

    def row_dtype(self) -> np.dtype:
        """A vertex's record in the store, as NumPy sees it."""
        fields: dict[str, tuple[Any, int]] = {".key": ("i8", 0), ".flags": ("u4", Vertex.offset_of("flags"))}
        if self.compiled:
            record = self.vertex.record(len(self.results))
            for name, stored, *_ in record._fields_:
                fields[name] = np.dtype(stored), VERTEX_BYTES + record.offset_of(name)
        formats, offsets = zip(*fields.values(), strict=True)
        size = VERTEX_BYTES + len(self.layout.blank_state)
        return np.dtype({"names": list(fields), "formats": formats, "offsets": offsets, "itemsize": size})

    def edge_dtype(self) -> np.dtype:
        """An out-edge as the workers export it: a CopyRow, and then its state."""
        state = self.out_edge.record()._fields_ if self.compiled else []
        return np.dtype([*((f".{name}", stored) for name, stored, *_ in CopyRow._fields_), *state])

    def parameter_record(self) -> type[Struct]:
        """Totals come first: whether they may be read, and then each one's value and whether it has one."""
        kinds = STORED | {VertexSet: KeySet, str: ctypes.c_int64}
        own = {name: kinds[p.kind] for name, p in self.parameters.items() if p.kind in kinds}
        room = {".totals": ctypes.c_int64 * (1 + 2 * len(self.totals))} if self.layout.reads_totals else {}
        return make_struct("parameters", room | own)

    def pack_parameters(self, values: Mapping[str, Any]) -> bytes:
        """Lay out parameter values, with vertices already as keys, for compiled handlers."""
        record, tail = self.parameter_record()(), b""
        for name, stored, *_ in record._fields_:
            if stored is KeySet:
                offset = ctypes.sizeof(record) + len(tail) - getattr(type(record), name).offset
                setattr(record, name, KeySet(offset, len(values[name])))
                tail += np.array(sorted(values[name]), np.int64).tobytes()
            elif name in values:
                setattr(
                    record,
                    name,
                    category_code(values[name]) if isinstance(values[name], str) else values[name],
                )
        return bytes(record) + tail

    @property
    def fingerprint(self) -> str | None:
        """Changes whenever the compiled handlers would. It is None if that cannot be promised."""
        if self.reach.fingerprint is None:
            return None
        states = [
            {name: kind or state.fields[name].hint for name, kind in state.kinds().items()}
            for state in (self.vertex, self.out_edge, self.in_edge)
        ]
        messages = [
            (
                [cls.__name__ for cls in message.__mro__],
                {name: kind_of(field) for name, field in fields_of(message).items()},
            )
            for message in self.messages
        ]
        parameters = {name: parameter.kind for name, parameter in self.parameters.items()}
        return repr(
            (
                self.reach.fingerprint,
                states,
                self.results,
                bool(self.edge_results),
                messages,
                self.message_fields,
                parameters,
                self.kept,
                self.layout.total_fields,
                self.layout.summed,
                sorted(self.own_names),
                self.apart,
            )
        )


def digest_of(results: bytes) -> bytes:
    return hashlib.blake2b(results, digest_size=DIGEST_BYTES).digest()


def _ids_among(state: State, names: tuple[str, ...]) -> frozenset[str]:
    return frozenset(
        name
        for name, (hint, default) in state.fields.items()
        if name in names and hint in (VertexId, VertexId | None) and not isinstance(default, str)
    )
