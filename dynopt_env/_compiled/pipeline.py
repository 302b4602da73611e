"""Numba's compiler, tuned to start soon, and for loops that run over a handful of axes.

Numba would optimise each helper and make machine code of it, and then again inside each caller.
Here a helper stays as LLVM's input, and a kernel is optimised once, with all that it calls.
"""

import gc
import logging
from typing import Any

import llvmlite.binding as llvm
from numba import types
from numba.core import codegen, compiler, lowering, registry, typed_passes, untyped_passes
from numba.core.compiler_machinery import register_pass

COMPILING = logging.getLogger("dynopt_env.compiling")  # It gets a record for each kernel.

# For what kernels do not use: closures, `with`, array expressions, literal loops and `raise`.
_NEEDLESS = {
    untyped_passes.WithLifting,
    untyped_passes.InlineClosureLikes,
    untyped_passes.RewriteDynamicRaises,
    untyped_passes.MakeFunctionToJitFunction,
    untyped_passes.InlineInlinables,
    untyped_passes.FindLiterallyCalls,
    untyped_passes.LiteralUnroll,
    untyped_passes.LiteralPropagationSubPipelinePass,
    typed_passes.NopythonRewrites,
}
_DEFAULT_FLAGS = compiler.Flags().values()


def _unsigned(signature: Any) -> Any:
    """Kernels never index an array from its end, so the test for that can go."""
    array, index, *rest = signature.args
    if not isinstance(array, types.Array):
        return signature
    if isinstance(index, types.Integer):
        index = types.uintp
    elif isinstance(index, types.BaseTuple) and all(isinstance(i, types.Integer) for i in index):
        index = types.UniTuple(types.uintp, len(index))
    return signature.replace(args=(array, index, *rest))


class _LeanLower(lowering.Lower):
    def pre_lower(self) -> None:
        super().pre_lower()
        # Unrolling such short loops saves nothing, and lengthens the compiling.
        self.builder.function.attributes.add("optsize")

    def lower_getitem(self, result: Any, expr: Any, value: Any, index: Any, signature: Any) -> Any:
        return super().lower_getitem(result, expr, value, index, _unsigned(signature))

    def lower_setitem(self, target: Any, index: Any, value: Any, signature: Any) -> Any:
        return super().lower_setitem(target, index, value, _unsigned(signature))


class _Unoptimised(codegen.JITCodeLibrary):
    def add_llvm_module(self, module: Any) -> None:
        self._final_module.link_in(module)


class _HelperCode(_Unoptimised):
    def finalize(self) -> None:
        self._finalized = True

    def _get_module_for_linking(self) -> Any:
        return self._final_module


class _KernelCode(_Unoptimised):
    def finalize(self) -> None:
        self._exported = {function.name for function in self.get_defined_functions()}
        for library in self._linking_libraries:  # This list grows as it is read.
            if isinstance(library, _HelperCode):
                callees = dict.fromkeys(library._linking_libraries)
                self._linking_libraries += [c for c in callees if c not in self._linking_libraries]
        super().finalize()

    def _optimize_final_module(self) -> None:
        for function in self.get_defined_functions():
            if function.name not in self._exported:
                function.linkage = llvm.Linkage.internal
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)


@register_pass(mutates_CFG=True, analysis_only=False)
class _LeanLowering(typed_passes.NativeLowering):
    _name = "dynopt_lean_lowering"
    lowering_class = _LeanLower

    def run_pass(self, state: Any) -> bool:
        is_helper = state.flags.no_compile = state.flags.no_cpython_wrapper
        kind = _HelperCode if is_helper else _KernelCode
        state.library = kind(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        super().run_pass(state)
        if is_helper:  # It has no entry point, so its callers know it by its library.
            state.cr = state.cr._replace(cfunc=state.library)
            state.targetctx.insert_user_function(state.library, state.cr.fndesc, [state.library])
        return True


class _QuickFlags(compiler.Flags):
    """Each operator's typing compares the flags, which would take a tenth of the time."""

    def values(self) -> dict[str, Any]:
        return _DEFAULT_FLAGS | self._values


class _LeanCompiler(compiler.Compiler):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.state.flags = _QuickFlags(self.state.flags)

    def define_pipelines(self) -> Any:
        if not self.state.flags.no_cpython_wrapper:
            COMPILING.info("Compiling %s", self.state.func_id.func_qualname)
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [
            (_LeanLowering if step is typed_passes.NativeLowering else step, text)
            for step, text in pipeline.passes
            if step not in _NEEDLESS
        ]
        pipeline.finalize()
        return [pipeline]


class Compiled(registry.CPUDispatcher):
    """A kernel, or with `no_cpython_wrapper` a helper."""

    def __init__(self, function: Any, **options: Any) -> None:
        # Without reference counts (`_nrt`) compiled code cannot allocate, and arrays pass freely.
        options |= {"nopython": True, "_nrt": False, "error_model": "numpy"}
        options |= {"no_cfunc_wrapper": True}
        super().__init__(function, targetoptions=options, pipeline_class=_LeanCompiler)

    def compile(self, signature: Any) -> Any:
        collecting = gc.isenabled()
        gc.disable()  # Compiling makes many objects and little garbage.
        try:
            return super().compile(signature)
        finally:
            if collecting:
                gc.enable()

    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        # Else each constant that is passed, such as a loop's first 0, gets a version of its own.
        return super().get_call_template(tuple(map(types.unliteral, arguments)), keywords)

    def add_overload(self, result: Any) -> None:
        # Python never dispatches to these.
        self.overloads[tuple(result.signature.args)] = result
