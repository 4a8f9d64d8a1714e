"""Compile a kernel's helpers only as far as inlining them needs.

Numba optimises each helper and makes machine code of it, and then does both again in every function
that calls it. Only the kernel's own code is ever run.
"""

from typing import Any

from numba import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.registry import CPUDispatcher


class Helper(CPUDispatcher):
    def __init__(self, function: Any, options: dict[str, Any]) -> None:
        super().__init__(function, targetoptions=options, pipeline_class=_HelperCompiler)

    def get_call_template(self, args: Any, kws: Any) -> Any:
        # Numba would compile it again for each constant argument, which inlining folds anyway.
        return super().get_call_template(tuple(map(types.unliteral, args)), kws)


class _HelperCompiler(Compiler):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.state.library = _InlinedLibrary(self.state.targetctx.codegen(), "helper")


class _InlinedLibrary(JITCodeLibrary):
    """If Numba renames the method below, helpers are only compiled in full again."""

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if not function.is_declaration and b"alwaysinline" in b" ".join(function.attributes):
                function.linkage = "available_externally"  # LLVM emits no code for it
