"""Chooses the function of methods.py for a method or an operator, and calls it."""

import inspect
import operator
from collections import defaultdict
from collections.abc import Callable
from typing import Any, NamedTuple

import numba
from numba import types
from numba.core.errors import TypingError
from numba.core.imputils import fix_returning_optional
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate, infer_getattr, infer_global
from numba.extending import is_jitted, lower_builtin

from lollipy.compiler.containers.item_types import Container, plain, without_none
from lollipy.compiler.containers.primitives import FAILED
from lollipy.native.primitives import INLINE, OURS, raise_if

OTHER = object
"""In the place of a kind: the first operand may be None, or only the second is a container."""

_TAKE_NONE = (bool, operator.not_, operator.eq, operator.ne)


class _Method(NamedTuple):
    function: Any
    kinds: tuple
    adds: Callable[..., Any] | None
    raises: tuple[type[Exception], str] | None
    when: Callable[..., bool] | None

    def takes(self, args: tuple, keywords: dict) -> bool:
        try:
            inspect.signature(self.function.py_func).bind(*args, **keywords)
        except TypeError:
            return False
        kind = args[0].kind if isinstance(args[0], Container) else OTHER
        return kind in self.kinds and (self.when is None or self.when(*args))


_METHODS: dict[Any, list[_Method]] = defaultdict(list)


def method(kinds: tuple, *names: Any, adds: Any = None, raises: Any = None, when: Any = None) -> Any:
    """Define methods and operators of these kinds of container. The first definition that applies is used.

    Args:
        kinds: The classes that have them.
        names: Each is the name of a method, or a function such as `len` or `operator.or_`.
        adds: From the other arguments' types to that of the item that goes into the container.
        raises: The class and the text of the error for which the function calls `fail`.
        when: From all the arguments' types to whether it applies.
    """

    def define(function: Callable[..., Any]) -> Any:
        compiled = function if is_jitted(function) else numba.njit(**INLINE)(function)
        for name in names:
            if name not in _METHODS:
                _introduce(name)
            _METHODS[name].append(_Method(compiled, kinds, adds, raises, when))
        return compiled

    return define


def methods_of(container: Container) -> list[str]:
    return [name for name, known in _METHODS.items() if any(container.kind in one.kinds for one in known)]


def _choose(name: Any, args: tuple, keywords: dict) -> _Method | None:
    return next((one for one in _METHODS[name] if one.takes(args, keywords)), None)


def _resolve(context: Any, name: Any, args: tuple, keywords: dict) -> Any:
    args = tuple(map(plain, args))
    if not (chosen := _choose(name, args, keywords)):
        return None
    if chosen.adds:  # numba then gives the wider type to the variable, and to what was assigned to it
        args = (args[0].holding(chosen.adds(*args[1:])), *args[1:])
    keywords = {word: plain(kind) for word, kind in keywords.items()}
    return types.Dispatcher(chosen.function).get_call_type(context, args, keywords)


def _introduce(name: Any) -> None:
    @lower_builtin((_Method, name), types.VarArg(types.Any))
    def call(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        chosen: Any = _choose(name, signature.args, {})
        compiled = chosen.function.overloads[signature.args]
        context.add_linking_libs([compiled.library])
        status, value = context.call_internal_no_propagate(builder, compiled.fndesc, signature, args)
        with builder.if_then(status.is_error, likely=False):
            if chosen.raises:
                raise_if(context, builder, builder.icmp_signed("==", status.code, FAILED), *chosen.raises)
            context.call_conv.return_status_propagate(builder, status)
        return fix_returning_optional(context, builder, signature, status, value)

    if isinstance(name, str):
        return

    @infer_global(name)
    class Operator(AbstractTemplate):
        def generic(self, args: tuple, keywords: dict) -> Any:
            if not any(isinstance(without_none(arg), Container) for arg in args):
                return None
            if name.__name__.startswith("i") and isinstance(
                args[0], types.Optional
            ):  # numba would make a copy
                raise TypingError(f"{OURS}this may be None, so change it with a method such as update()")
            first = args[0] if name in _TAKE_NONE else without_none(args[0])
            return _resolve(self.context, name, (first, *args[1:]), keywords)

        def get_impl_key(self, _signature: Any) -> Any:
            return _Method, name


@infer_getattr
class _Attributes(AttributeTemplate):
    key = Container

    def generic_resolve(self, container: Container, name: str) -> Any:
        return types.BoundFunction(_template(name), container) if name in methods_of(container) else None


def _template(name: str) -> type:
    class Bound(AbstractTemplate):
        key = _Method, name

        def generic(self, args: tuple, keywords: dict) -> Any:
            signature = _resolve(self.context, name, (self.this, *args), keywords)
            return signature and signature.as_method()

    return Bound
