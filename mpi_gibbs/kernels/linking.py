"""Compiling each entry to machine code once, with all that it calls.

Left alone, numba optimises every function and generates its machine code, and then does both again in each
caller, and in that caller's callers. Here a function that only kernels call stays as plain LLVM IR until an
entry links it.
"""

from collections.abc import Iterator
from typing import Any

import llvmlite.binding as llvm
from numba.core import codegen, compiler
from numba.core.compiler_machinery import PassManager


class _Deferred(codegen.JITCodeLibrary):
    """The IR of one function. It never reaches the execution engine."""

    @property
    def codegen(self) -> Any:
        return _WithoutEngine(self._codegen)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def add_ir_module(self, module: Any) -> None:
        """What is not marked `inline` stays a call. LLVM would merge it all into one function, slowly."""
        for function in module.functions:
            if "mpi_gibbs" in function.name and function.blocks and "alwaysinline" not in function.attributes:
                function.attributes.add("noinline")
        super().add_ir_module(module)

    def finalize(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    def _callees_first(self, seen: set[Any]) -> Iterator[Any]:
        for library in self._linking_libraries:
            if library not in seen:
                seen.add(library)
                yield from library._callees_first(seen) if isinstance(library, _Deferred) else [library]
        yield self

    def _get_module_for_linking(self) -> Any:
        """The function with all that it calls, each of which the linker may drop or merge."""
        module = self._final_module.clone()
        for library in list(self._callees_first(set()))[-2::-1]:
            deferred = isinstance(library, _Deferred)
            module.link_in(
                library._final_module if deferred else library._get_module_for_linking(), preserve=True
            )
        for function in module.functions:
            if not function.is_declaration and function.linkage == llvm.Linkage.external:
                function.linkage = "linkonce_odr"
        return module


class _WithoutEngine:
    """numba's code generator, less the step that writes to a function's place in the engine."""

    def __init__(self, generator: Any) -> None:
        self._generator = generator

    def __getattr__(self, name: str) -> Any:
        return getattr(self._generator, name)

    def set_env(self, name: str, environment: Any) -> None:
        pass


class _Whole(codegen.JITCodeLibrary):
    """An entry. numba's first round of passes only serves reference counting, which kernels do without."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        tuning = llvm.create_pipeline_tuning_options(speed_level=3)
        # The loops that gain from vectors are written with them.
        tuning.loop_vectorization = tuning.loop_interleaving = False
        builder = llvm.create_pass_builder(self._codegen._tm, tuning)
        builder.getModulePassManager().run(self._final_module, builder)


_NEEDLESS_PASSES = {
    "inline_closure_likes",
    "inline_inlinables",
    "ir_legalization",
    "literal_unroll",
    "LiteralPropagation",
    "make_function_op_code_to_jit_function",
    "nopython_rewrites",
    "with_lifting",
}
"""They serve closures, array expressions and reference counts, none of which kernels have."""


class _LeanCompiler(compiler.CompilerBase):
    def define_pipelines(self) -> list[Any]:
        pipeline = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        lean = PassManager(pipeline.pipeline_name)
        for step, description in pipeline.passes:
            if step.name() not in _NEEDLESS_PASSES:
                lean.add_pass(step, description)
        lean.finalize()
        return [lean]


class DeferringCompiler(_LeanCompiler):
    def __init__(self, typing: Any, target: Any, library: Any, *others: Any) -> None:
        super().__init__(typing, target, library or _Deferred(target.codegen(), "kernel"), *others)


class EntryCompiler(_LeanCompiler):
    def __init__(self, typing: Any, target: Any, library: Any, *others: Any) -> None:
        library = library or _Whole(target.codegen(), "entry")
        library.enable_object_caching()
        super().__init__(typing, target, library, *others)
