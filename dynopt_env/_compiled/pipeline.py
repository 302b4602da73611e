"""Numba's compiler, tuned to start soon.

Numba would optimise each helper and make machine code of it, and then again inside each caller.
Here a helper stays as LLVM's input, and a kernel is optimised once, with all that it calls.
"""

import gc
import logging
from types import BuiltinFunctionType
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
# Without reference counts (`_nrt`) compiled code cannot allocate, and arrays pass freely.
_OPTIONS = {"nopython": True, "_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_SIGNATURES: dict[Any, Any] = {}
_DEFAULT_FLAGS = compiler.Flags().values()


class _Unoptimised(codegen.JITCodeLibrary):
    def add_llvm_module(self, module: Any) -> None:
        self._final_module.link_in(module)


class _HelperCode(_Unoptimised):
    def finalize(self) -> None:
        self._finalized = True

    def with_callees(self) -> list[Any]:
        return list(dict.fromkeys([self, *self._linking_libraries]))

    def _get_module_for_linking(self) -> Any:
        return self._final_module


class _KernelCode(_Unoptimised):
    def finalize(self) -> None:
        self._exported = {function.name for function in self.get_defined_functions()}
        super().finalize()

    def _optimize_final_module(self) -> None:
        for function in self.get_defined_functions():
            if function.name not in self._exported:
                function.linkage = llvm.Linkage.internal
        triple, processor, features = self.codegen.magic_tuple()
        machine = llvm.Target.from_triple(triple).create_target_machine(processor, features)
        tuning = llvm.create_pipeline_tuning_options(speed_level=3)
        tuning.loop_vectorization, tuning.slp_vectorization = True, False
        builder = llvm.create_pass_builder(machine, tuning)
        builder.getModulePassManager().run(self._final_module, builder)


class _Marking(lowering.Lower):
    """Tells LLVM what is not worth its time."""

    def pre_lower(self) -> None:
        super().pre_lower()
        # Unrolling loops over a handful of axes saves nothing, and lengthens the compiling.
        self.builder.function.attributes.add("optsize")
        if self.flags.no_cpython_wrapper and not self.flags.forceinline:
            # One huge function is slow to optimise.
            self.builder.function.attributes.add("noinline")


@register_pass(mutates_CFG=True, analysis_only=False)
class _LeanLowering(typed_passes.NativeLowering):
    _name = "dynopt_lean_lowering"
    lowering_class = _Marking

    def run_pass(self, state: Any) -> bool:
        is_helper = state.flags.no_compile = state.flags.no_cpython_wrapper
        kind = _HelperCode if is_helper else _KernelCode
        state.library = kind(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        super().run_pass(state)
        if is_helper:  # It has no entry point, so its callers know it by its library.
            state.cr = state.cr._replace(cfunc=state.library)
            needed = state.library.with_callees()
            state.targetctx.insert_user_function(state.library, state.cr.fndesc, needed)
        return True


class _QuickFlags(compiler.Flags):
    """Each operator's typing compares the flags, which would take a tenth of the time."""

    def values(self) -> dict[str, Any]:
        return _DEFAULT_FLAGS | self._values


class _Remembering:
    """A typing context that types an operator once for each set of operands, not at each use."""

    def __init__(self, context: Any) -> None:
        self._context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, function: Any, arguments: Any, keywords: Any) -> Any:
        if keywords or not isinstance(function, types.Function | BuiltinFunctionType):
            return self._context.resolve_function_type(function, arguments, keywords)
        key = function, tuple(arguments)
        if key not in _SIGNATURES:
            _SIGNATURES[key] = self._context.resolve_function_type(function, arguments, keywords)
        return _SIGNATURES[key]


class _LeanCompiler(compiler.Compiler):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.state.flags = _QuickFlags(self.state.flags)
        self.state.typingctx = _Remembering(self.state.typingctx)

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

    def __init__(self, function: Any, variables: Any = None, options: Any = None) -> None:
        """Numba also calls this, with all three, to unpickle."""
        super().__init__(function, variables or {}, _OPTIONS | (options or {}), _LeanCompiler)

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
