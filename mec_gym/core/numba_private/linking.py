"""Generate machine code once for a whole kernel, and not for every function that it calls.

Numba optimises each called function and turns it into machine code, and then does both again in
each of its callers. That can be half of the compile time. Here a called function stays as
unoptimised LLVM IR until a kernel links it in.
"""

import gc
import logging
from typing import Any

import llvmlite.binding as llvm
import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

_LOG = logging.getLogger("mec_gym.compiling")
# In LLVM 15, a single optimisation pass left an env's step a third slower.
_ONE_PASS_IS_ENOUGH = llvm.llvm_version_info[0] >= 22
_CALLEES: dict[Any, Any] = {}  # The key is the function, its argument types and the options.


class _Library(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        """Skip the per-function passes, since the passes over the whole kernel do the same."""
        module.data_layout = self._codegen._data_layout


class _CalleeLibrary(_Library):
    """The code library of a function that only other compiled functions call."""

    def finalize(self) -> None:
        self._finalize_dynamic_globals()
        if hasattr(self, "_reload_init"):  # Numba 0.61 lacks this attribute.
            for library in self._linking_libraries:
                self._reload_init.update(library._reload_init)
        self._define_environments()
        self._finalized = True

    def _define_environments(self) -> None:
        """Define the globals where Numba keeps a function's Python objects, such as `print`'s."""
        names = [one.name for one in self._final_module.global_variables if "NumbaEnv" in one.name]
        lines = [f'@"{name}" = common global i8* null' for name in names]
        head = str(self._codegen._create_empty_module(self.name))
        self._codegen._add_module(llvm.parse_assembly("\n".join([head, *lines])))
        self._codegen._engine.finalize_object()

    def _get_module_for_linking(self) -> Any:
        """Return an LLVM module with this function and all functions that it calls."""
        whole = self._alone().clone()
        for library in self._callers_first()[1:]:
            is_callee = isinstance(library, _CalleeLibrary)
            part = library._alone() if is_callee else library._get_module_for_linking()
            whole.link_in(part, preserve=True)
        return whole

    def _alone(self) -> Any:
        return super()._get_module_for_linking()

    def _callers_first(self) -> list[Any]:
        """Return this library and all that it calls, with each one after its callers.

        The order matters because LLVM links in only the functions that are already called.
        """
        callees_first: dict[Any, None] = {}

        def visit(library: Any) -> None:
            if library in callees_first:
                return
            if isinstance(library, _CalleeLibrary):
                for called in library._linking_libraries:
                    visit(called)
            callees_first[library] = None

        visit(self)
        return list(reversed(callees_first))


class _LeanKernelLibrary(_Library):
    def _optimize_final_module(self) -> None:
        """Optimise once. Numba's second pass removes reference counts, and this kernel has none."""
        config: Any = numba.config
        options = llvm.create_pipeline_tuning_options(speed_level=int(config.OPT))
        options.loop_vectorization = bool(config.LOOP_VECTORIZE)
        options.slp_vectorization = bool(config.SLP_VECTORIZE)
        builder = llvm.create_pass_builder(self._codegen._tm, options)
        builder.getModulePassManager().run(self._final_module, builder)


def _compile_into(library_class: type[JITCodeLibrary], state: Any) -> None:
    state.library = library_class(state.targetctx.codegen(), state.func_id.func_qualname)
    state.library.enable_object_caching()


class CalleeCompiler(Compiler):
    """Numba's `pipeline_class` for a function that kernels call."""

    def define_pipelines(self) -> Any:
        _compile_into(_CalleeLibrary, self.state)
        return super().define_pipelines()

    def compile_extra(self, function: Any) -> Any:
        """Compile a function once for each signature and each set of options that affect it.

        Numba asks again for each set of options among the callers, even for options that the
        function does not inherit.
        """
        flags = self.state.flags
        options = flags.nrt, flags.forceinline, flags.error_model, repr(flags.fastmath)
        key = function, self.state.args, options
        if key not in _CALLEES:
            _CALLEES[key] = super().compile_extra(function)
        # Numba writes each request's timings into the metadata.
        return _CALLEES[key]._replace(metadata={})


class KernelCompiler(Compiler):
    """Numba's `pipeline_class` for a kernel."""

    def define_pipelines(self) -> Any:
        is_lean = _ONE_PASS_IS_ENOUGH and not self.state.flags.nrt
        _compile_into(_LeanKernelLibrary if is_lean else _Library, self.state)
        return super().define_pipelines()

    def compile_extra(self, function: Any) -> Any:
        _LOG.info("compiling %s", function.__name__)
        was_collecting = gc.isenabled()
        gc.disable()  # The collector would scan Numba's many new objects repeatedly, and free few.
        try:
            return super().compile_extra(function)
        finally:
            if was_collecting:
                gc.enable()
