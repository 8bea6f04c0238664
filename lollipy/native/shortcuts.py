"""Skips the part of numba's work that has no bearing on the code it makes, which is over half of its time.

numba has no hooks for this, so some of its methods are replaced for as long as `build` runs.
"""

import contextlib
import functools
from collections.abc import Callable, Iterator
from types import CodeType
from typing import Any

from numba.core import base, cgutils, errors, ir, postproc, transforms, types
from numba.core.base import BaseContext
from numba.core.callconv import RETCODE_OK
from numba.core.compiler_machinery import PassManager
from numba.core.lowering import Lower
from numba.core.typed_passes import IRLegalization, NopythonRewrites
from numba.core.types.functions import BaseFunction
from numba.core.untyped_passes import InlineClosureLikes

_run_post_processor = postproc.PostProcessor.run
_lower_any_assign = Lower.lower_assign
_call_any_function = base.user_function


@contextlib.contextmanager
def replaced(owner: Any, **attributes: Any) -> Iterator[None]:
    """Replace attributes of one of numba's classes. The caller holds numba's compiler lock."""
    originals = {name: getattr(owner, name) for name in attributes}
    for name, value in attributes.items():
        setattr(owner, name, value)
    try:
        yield
    finally:
        for name, value in originals.items():
            setattr(owner, name, value)


def _is_idle(step: Any, state: Any) -> bool:
    """Whether a pass has nothing to do for this function."""
    if isinstance(step, NopythonRewrites):  # which fuses operations on arrays
        return not any(isinstance(kind, types.Array) for kind in state.typemap.values())
    if state.flags.nrt or not isinstance(step, InlineClosureLikes | IRLegalization):
        return False
    # Without numba's runtime there are no lists to build, and no references to release.
    return not any(isinstance(constant, CodeType) for constant in state.func_id.code.co_consts)


def _run_pass(manager: Any, _index: int, step: Any, state: Any) -> None:
    """Without the timers and events."""
    if _is_idle(step, state):
        return
    step.analysis = manager._analysis
    step.run_initialization(state)
    step.run_pass(state)
    step.run_finalizer(state)


def _post_process(processor: Any, emit_dels: bool = False, extend_lifetimes: bool = False) -> None:
    """Without the variables that are live at each block, which only a generator needs."""
    function = processor.func_ir
    if function.is_generator:
        _run_post_processor(processor, emit_dels, extend_lifetimes)
        return
    function.blocks = transforms.canonicalize_cfg(function.blocks)
    function.variable_lifetime, function.generator_info = postproc.VariableLifetime(function.blocks), None
    if emit_dels:
        processor._insert_var_dels(extend_lifetimes=extend_lifetimes)


def _remembering(method: Any, key_of: Callable[..., Any]) -> Any:
    """The method, with its answers kept under `key_of` its arguments. A key of None keeps nothing."""
    known: dict[Any, Any] = {}

    def remembered(*args: Any) -> Any:
        key = key_of(*args)
        if key is None or (answer := known.get(key)) is None:
            answer = known[key] = method(*args)
        return answer

    return remembered


def _call_key(function: Any, _context: Any, args: Any, kws: Any) -> tuple | None:
    """numba tries every overload again for each `+`, in each round of inference and in lowering."""
    is_settled = not kws and all(kind.is_precise() and not kind.mutable for kind in args)
    return (function, *args) if is_settled else None


def _lower_assign(lower: Any, kind: Any, statement: Any) -> Any:
    """A function that is called by name needs no value, for which numba would add a global."""
    if isinstance(statement.value, ir.Global) and isinstance(kind, types.Dispatcher):
        return lower.context.get_dummy_value()
    return _lower_any_assign(lower, kind, statement)


def _call_function(fndesc: Any, libraries: Any) -> Any:
    """Code without numba's runtime has no `try`, so a call takes 5 instructions in place of 22."""
    call_anywhere = _call_any_function(fndesc, libraries)

    @functools.wraps(call_anywhere)
    def call(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if context.enable_nrt or isinstance(fndesc.restype, types.Optional):
            return call_anywhere(context, builder, signature, args)
        callee, convention = context.declare_function(builder.module, fndesc), context.call_conv
        result = cgutils.alloca_once(builder, convention.get_return_type(fndesc.restype).pointee)
        given = context.get_arg_packer(fndesc.argtypes).as_arguments(builder, args)
        status = builder.call(callee, [result, convention._get_excinfo_argument(builder.function), *given])
        with cgutils.if_unlikely(builder, builder.icmp_signed("!=", status, RETCODE_OK)):
            builder.ret(status)
        return context.get_returned_value(builder, fndesc.restype, builder.load(result))

    return call


@contextlib.contextmanager
def shortcuts() -> Iterator[None]:
    size_of = _remembering(BaseContext.get_abi_sizeof, lambda _context, kind: str(kind))
    with (
        replaced(PassManager, _runPass=_run_pass),
        replaced(postproc.PostProcessor, run=_post_process),
        replaced(BaseFunction, get_call_type=_remembering(BaseFunction.get_call_type, _call_key)),
        replaced(BaseContext, get_abi_sizeof=size_of),
        replaced(Lower, lower_assign=_lower_assign),
        replaced(base, user_function=_call_function),
        replaced(errors.WarningsFixer, catch_warnings=lambda *_, **__: contextlib.nullcontext()),
    ):
        yield
