"""Compiles a part of a larger function no further than LLVM's own language.

Numba would optimise each part and make machine code for it, and do so again within every part that calls it. That is
most of the time of compiling, and only the outermost function is ever run. This file and `code_cache.py` are the only
ones that use Numba's private names. If it renames the methods below, compiling is slower but still right.
"""

from typing import Any

from numba.core import codegen, compiler


class _NoMachineCode:
    def set_env(self, *_: Any) -> None:
        pass


class _PartLibrary(codegen.JITCodeLibrary):  # type: ignore[misc]
    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if not function.is_declaration:
                # This keeps LLVM from using vector instructions, which only slow down a loop of one or two passes.
                function.attributes.add("noimplicitfloat")
                if "alwaysinline" not in function.attributes:
                    function.attributes.add("noinline")
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    @property
    def codegen(self) -> Any:
        return _NoMachineCode() if self._finalized else self._codegen


class PartCompiler(compiler.Compiler):  # type: ignore[misc]
    """For Numba's option `pipeline_class`."""

    def __init__(self, typing: Any, target: Any, library: Any, *more: Any) -> None:
        super().__init__(typing, target, library or _PartLibrary(target.codegen(), "part"), *more)
