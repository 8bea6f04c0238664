"""A numba pipeline that stops at LLVM IR.

numba optimises each function together with all that it calls, and makes machine code for it, however
small it is. `build` does that once, for the whole program, which takes half the time.
"""

import dis
from collections.abc import Iterable
from typing import Any

from numba.core.bytecode import ByteCode, FunctionIdentity
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.interpreter import Interpreter


class _NothingRuns:
    """numba's code generator, less the step that needs a function to have been loaded."""

    def __init__(self, codegen: Any) -> None:
        self._codegen = codegen

    def __getattr__(self, name: str) -> Any:
        return getattr(self._codegen, name)

    def set_env(self, _name: str, _environment: Any) -> None:
        pass


class DeferredLibrary(JITCodeLibrary):
    def add_llvm_module(self, module: Any) -> None:
        self._final_module.link_in(module)

    def finalize(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, _name: str) -> int:
        self._ensure_finalized()
        return 0

    def _get_module_for_linking(self) -> Any:
        return linked([self])


class _KeepsTemporaries(Interpreter):
    """numba loses the value of `if x := f()` when it merges a temporary into `x`; this stops the merging."""

    def _var_used_in_binop(self, _name: str, _expression: Any) -> bool:
        return True


class DeferredCompiler(Compiler):
    def __init__(self, typing: Any, target: Any, _library: Any, *rest: Any) -> None:
        super().__init__(typing, target, DeferredLibrary(_NothingRuns(target.codegen()), "deferred"), *rest)

    def compile_extra(self, function: Any) -> Any:
        if not any(step.opname == "COPY" for step in dis.get_instructions(function)):
            return super().compile_extra(function)
        identity = FunctionIdentity.from_function(function)
        return self.compile_ir(_KeepsTemporaries(identity).interpret(ByteCode(identity)))


def linked(libraries: list[Any], without: Iterable[Any] = ()) -> Any:
    """One LLVM module with these libraries and everything that they call, apart from what is in `without`."""
    ordered, seen = list(libraries), {*libraries, *without}
    for library in ordered:
        if isinstance(library, DeferredLibrary):
            callees = [callee for callee in dict.fromkeys(library._linking_libraries) if callee not in seen]
            ordered += callees
            seen.update(callees)
    # numba's own modules offer their functions only to a module that already calls them.
    ordered.sort(key=lambda library: not isinstance(library, DeferredLibrary))
    module = ordered[0]._final_module.clone()
    for library in ordered[1:]:
        own = isinstance(library, DeferredLibrary)
        module.link_in(library._final_module if own else library._get_module_for_linking(), preserve=True)
    for function in module.functions:
        if not function.is_declaration and function.linkage.name == "external":
            function.linkage = "linkonce_odr"
    return module
