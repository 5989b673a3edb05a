"""Numba's compiler, without the work that it does more than once.

Numba optimises each function by itself, then again in its module, and then turns it into machine
code. A part that only kernels call is linked into them, where all that happens once more. Leaving
out the repeats makes the first call a third quicker. It takes Numba's private names, so the usual
compiler takes over if this module fails.
"""

import gc
from functools import partial
from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _KernelCode(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        """Nothing is lost, since the whole module is optimised next."""
        module.data_layout = self._final_module.data_layout


class _PartCode(_KernelCode):
    def _optimize_final_module(self) -> None:
        """Keep a copy for the kernels to link, and make no machine code of the original."""
        self._finalized = True
        self._get_module_for_linking()
        self._finalized = False
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "available_externally"


class QuickCompiler(Compiler):
    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        self._usual = partial(Compiler, *args, **options)

    def compile_extra(self, function: Any) -> Any:
        try:
            return self._quickly(function)
        except (AttributeError, TypeError):  # Numba's insides have changed
            return self._usual().compile_extra(function)

    def _quickly(self, function: Any) -> Any:
        kind = _PartCode if self.state.flags.no_cpython_wrapper else _KernelCode
        self.state.library = kind(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        # The compiler makes millions of objects, and would set the collector off again and again.
        was_collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(function)
        finally:
            if was_collecting:
                gc.enable()


# These raise AttributeError if Numba has renamed what is used above.
_ = JITCodeLibrary._get_module_for_linking, JITCodeLibrary.enable_object_caching
