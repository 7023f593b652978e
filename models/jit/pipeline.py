"""How LLVM optimises the compiled code: once for each kernel, and for short loops.

numba optimises every function and makes machine code for it, with all that it calls. For one that
Python never calls, that work is thrown away, and it is repeated at each level of calls. Here such a
function stays as it is until a kernel links it in.
"""

from typing import Any

import llvmlite.binding as llvm
import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

# This reaches into numba, so a version that it has not been tried with compiles in the usual way.
_TRIED_VERSION = (0, 68)
_ENVIRONMENT = "_ZN08NumbaEnv"


def _keep_callees_private(module: Any) -> None:
    """LLVM may then drop those that are not called, and the many arguments that are not used."""
    for function in module.functions:
        if function.linkage == llvm.Linkage.linkonce_odr:
            function.linkage = llvm.Linkage.internal


class _Kernel(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        """Most loops run a few times. Unrolled, they would be slower to compile and to run."""
        _keep_callees_private(self._final_module)
        for level in (0, 2):
            options = llvm.create_pipeline_tuning_options(level)
            options.loop_unrolling = options.loop_interleaving = False
            options.loop_vectorization = options.slp_vectorization = False
            builder = llvm.create_pass_builder(self._codegen._tm, options)
            passes = builder.getModulePassManager()
            passes.add_refprune_pass()
            passes.run(self._final_module, builder)


class _Sequence(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        _keep_callees_private(self._final_module)
        passes = llvm.create_new_module_pass_manager()
        passes.add_global_dead_code_eliminate_pass()
        passes.add_refprune_pass()
        passes.run(self._final_module, self._codegen._pass_builder())


class _Subroutine(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        """Callers get the whole module. The engine gets only the variables that numba sets."""
        library: Any = self
        library._finalized = True
        library._get_module_for_linking()
        variables = library._final_module.global_variables
        kept = "\n".join(str(each) for each in variables if each.name.startswith(_ENVIRONMENT))
        library._final_module = llvm.parse_assembly(
            f"{library._codegen._create_empty_module(library.name)}\n{kept}"
        )
        super()._finalize_final_module()


def _compiler_with(library_class: type[JITCodeLibrary]) -> type[Compiler]:
    class OwnLibrary(Compiler):
        def compile_extra(self, function: Any) -> Any:
            self.state.library = library_class(
                self.state.targetctx.codegen(), function.__qualname__
            )
            self.state.library.enable_object_caching()
            return super().compile_extra(function)

    return OwnLibrary if numba.version_info.short == _TRIED_VERSION else Compiler


KERNEL_COMPILER = _compiler_with(_Kernel)
SEQUENCE_COMPILER = _compiler_with(_Sequence)
SUBROUTINE_COMPILER = _compiler_with(_Subroutine)
