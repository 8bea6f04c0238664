"""Compiles a plugin's undecorated functions and methods.

Each function is copied with its own globals, in which helpers and message classes are replaced by their
compiled forms. The plugin's objects stay untouched, and nothing of one compilation leaks into the next.
"""

import ctypes
import functools
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

import numba
from numba.core.errors import TypingError
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.core.untyped_passes import InlineClosureLikes
from numba.extending import lower_getattr_generic, overload_attribute, overload_method, register_model

from lollipy.api.algorithm import Algorithm, Message
from lollipy.api.constants import frozen
from lollipy.api.dependencies import contents_of, is_library, is_subclass, members, names_in, plain_function
from lollipy.api.totals import ONLY_WHEN_QUIET
from lollipy.compiler.attribute_types import as_category
from lollipy.compiler.containers.inference import UseHeap
from lollipy.compiler.containers.rewriting import HELPERS, ContainerRewriter
from lollipy.compiler.id_order import define_id_order
from lollipy.compiler.message_types import MessageType, constructor, is_message
from lollipy.compiler.missing_builtins import present, stable_sort, stable_sorted
from lollipy.compiler.rewriting import PRESENT, SORT, Rewriter, rewritten
from lollipy.compiler.schema import Schema
from lollipy.compiler.unbound import CheckUnbound
from lollipy.compiler.vertex_set import VERTEX_SET
from lollipy.compiler.vertex_types import Handle, HandleModel, define, from_words, words_of
from lollipy.kernel.records import Byte, KeySet, Real, ViewState, Word
from lollipy.native.deferred import DeferredCompiler
from lollipy.native.primitives import INLINE, OURS, address_of, at, operation

_NEED_PYTHON = {
    "print": "compiled code cannot print; trace= shows what happens at a vertex",
    "breakpoint": "compiled code cannot stop at breakpoint()",
    "super": "call the parent by name here, as in Parent.on_quiet(self, vertex)",
    "type": "compiled code has no type(); use isinstance(message, Offer)",
}


def _refusal(reason: str) -> Any:
    def resolve(_typing, *_arguments):  # type: ignore[no-untyped-def]
        raise TypingError(OURS + reason)

    return operation(resolve)


_STAND_INS = {
    "isinstance": is_message,
    "sorted": stable_sorted,
    PRESENT: present,
    SORT: stable_sort,
    **HELPERS,
    **{name: _refusal(reason) for name, reason in _NEED_PYTHON.items()},
}


def _noting_failures(failures: list[tuple[FunctionType, Exception]], uses_heap: bool) -> type:
    """A pipeline whose last note is of the innermost function behind the latest failure."""

    class Compiler(DeferredCompiler):
        def define_pipelines(self) -> Any:
            (pipeline,) = super().define_pipelines()
            pipeline.add_pass_after(CheckUnbound, InlineClosureLikes)
            if uses_heap:
                pipeline.add_pass_after(UseHeap, CheckUnbound)
            pipeline.finalize()
            return [pipeline]

        def compile_extra(self, function: Any) -> Any:
            try:
                return super().compile_extra(function)
            except Exception as error:
                if not failures or failures[-1][0].__name__ not in str(error):
                    failures.append((function, error))
                raise

    return Compiler


class SelfType(Handle):
    """`self` in a handler. Each algorithm gets a subclass, because numba keeps methods by class."""

    words = 1  # view

    def __init__(self, static: dict[str, Any]) -> None:
        self.static = static  # attributes that are functions or classes, and so have no value at run time
        super().__init__("self")


@infer_getattr
class _StaticAttributes(AttributeTemplate):
    key = SelfType

    def generic_resolve(self, owner: SelfType, name: str) -> Any:
        return self.context.resolve_value_type(owner.static[name]) if name in owner.static else None


@lower_getattr_generic(SelfType)
def _get_static(context: Any, _builder: Any, _owner: Any, _value: Any, _name: str) -> Any:
    return context.get_dummy_value()


class PluginCode:
    def __init__(self, schema: Schema, uses_heap: bool) -> None:
        self.schema, self.uses_heap = schema, uses_heap
        self.message_type = MessageType(schema)
        self.failures: list[tuple[FunctionType, Exception]] = []
        self._options = {
            **INLINE,
            "boundscheck": True,
            "pipeline_class": _noting_failures(self.failures, uses_heap),
        }
        self._compiled: dict[Any, Any] = {}
        self.methods: dict[str, Any] = {}
        subclass = type("SelfType", (SelfType,), {})
        register_model(subclass)(HandleModel)
        self.self_type = subclass({})
        names = sorted({name for function in schema.reach.functions for name in names_in(function.__code__)})
        handlers = {name: one for name, one in schema.handlers.items() if name not in schema.own_names}
        for name, value in (dict(members(schema.algorithm, names)) | handlers).items():
            self._define_on_self(subclass, name, value)
        if getattr(schema.algorithm, "orders_ids", False):
            define_id_order(subclass)

    def inlined(self, function: Any) -> Any:
        """Compile a function of the engine's as the plugin's own are."""
        return numba.njit(**self._options)(function)

    def _define_on_self(self, subclass: type, name: str, value: Any) -> None:
        if name in self.schema.parameters:
            _define_parameter(
                subclass, name, self.schema.parameter_record(), self.schema.parameters[name].kind is str
            )
        elif name in self.schema.totals:
            _define_total(subclass, self.schema, list(self.schema.totals).index(name))
        elif name == "per_deletion" and name not in self.schema.own_names:
            define(subclass, name, lambda _kind: lambda owner: at(ViewState, words_of(owner)[0]).per_deletion)
        elif isinstance(value, property):
            getter = self._translate(value, []).py_func
            overload_attribute(subclass, name, jit_options=self._options, strict=False)(lambda owner: getter)
        elif isinstance(value, FunctionType | classmethod):
            self.methods[name] = self._translate(value, [])
            copy = self.methods[name].py_func
            choose = functools.wraps(copy)(
                lambda *_args, **_kwargs: copy
            )  # numba reads the signature from it
            overload_method(subclass, name, jit_options=self._options, strict=False)(choose)
        elif isinstance(value, staticmethod) or is_subclass(value, Message):
            self.self_type.static[name] = self._translate(value, [])
        else:
            constant = frozen(value)
            define(subclass, name, lambda _kind: lambda owner: constant)

    def _translate(self, value: Any, names: list[str]) -> Any:
        value = plain_function(value)
        if is_subclass(value, Message):
            if value not in self._compiled:
                self._compiled[value] = constructor(self.message_type, value)
        elif isinstance(value, FunctionType) and not is_library(value):
            if value not in self._compiled:
                self._copy(value)
        elif is_subclass(value, Algorithm) or (isinstance(value, ModuleType) and not is_library(value)):
            namespace = ModuleType(value.__name__)
            for name, member in members(value, names):
                setattr(namespace, name, self._translate(member, [other for other in names if other != name]))
            return namespace
        else:
            return frozen(value)
        return self._compiled[value]

    def _copy(self, function: FunctionType) -> None:
        code, parents = rewritten(
            function, self.schema.algorithm, ContainerRewriter if self.uses_heap else Rewriter
        )
        names, scope = names_in(code), function.__globals__ | parents
        originals = dict(zip(function.__code__.co_freevars, function.__closure__ or (), strict=True))
        cells = tuple(CellType() for _ in code.co_freevars)
        code, defaults = _without_keyword_only(code, function)
        copy = FunctionType(code, scope, function.__name__, defaults, cells)
        self._compiled[function] = numba.njit(**self._options)(copy)  # first, as functions may recurse
        scope.update({name: self._translate(scope[name], names) for name in names if name in scope})
        scope.update(_STAND_INS | scope)
        for cell, name in zip(cells, code.co_freevars, strict=True):
            cell.cell_contents = self._translate(contents_of(originals[name]), names)


def _without_keyword_only(code: CodeType, function: FunctionType) -> tuple[CodeType, tuple | None]:
    """numba loses their defaults, so they become ordinary arguments where the order of defaults allows."""
    count, named = code.co_argcount + code.co_kwonlyargcount, function.__kwdefaults__ or {}
    defaults = (*(function.__defaults__ or ()), *named.values())
    if not named or list(named) != list(code.co_varnames[code.co_argcount : count]):
        return code, function.__defaults__
    return code.replace(co_argcount=count, co_kwonlyargcount=0), defaults


def _define_parameter(subclass: type, name: str, record: Any, is_text: bool) -> None:
    def number(owner: Any) -> Any:
        return getattr(at(record, at(ViewState, words_of(owner)[0]).parameters), name)

    def text(owner: Any) -> Any:
        return as_category(getattr(at(record, at(ViewState, words_of(owner)[0]).parameters), name))

    def keys(owner: Any) -> Any:
        held = getattr(at(record, at(ViewState, words_of(owner)[0]).parameters), name)
        return from_words(VERTEX_SET, (address_of(held) + held.offset, held.size))

    if stored := dict(record._fields_).get(name):
        define(subclass, name, lambda _kind: keys if stored is KeySet else text if is_text else number)


def _define_total(subclass: type, schema: Schema, number: int) -> None:
    total_field = schema.layout.total_fields[number]
    record, offset = Real if total_field.is_float else Word, ctypes.sizeof(Word) * (1 + 2 * number)

    def value(owner: Any) -> Any:
        totals = at(ViewState, words_of(owner)[0]).parameters
        if not at(Word, totals).value:
            raise RuntimeError(ONLY_WHEN_QUIET)
        return at(record, totals + offset).value

    read = numba.njit(**INLINE)(value)

    def value_or_none(owner: Any) -> Any:
        found = read(owner)
        return found if at(Byte, at(ViewState, words_of(owner)[0]).parameters + offset + 8).value else None

    getter = value if total_field.none is None or total_field.how == "sum" else value_or_none
    define(subclass, total_field.name, lambda _kind: getter)
