"""Numba's compiler, tuned for loops that run over a handful of axes."""

from typing import Any

from numba import types
from numba.core import compiler, lowering
from numba.core.compiler_machinery import register_pass
from numba.core.typed_passes import NativeLowering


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


@register_pass(mutates_CFG=True, analysis_only=False)
class _LeanLowering(NativeLowering):
    _name = "dynopt_lean_lowering"
    lowering_class = _LeanLower


class LeanCompiler(compiler.Compiler):
    def define_pipelines(self) -> Any:
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [
            (_LeanLowering if step is NativeLowering else step, text)
            for step, text in pipeline.passes
        ]
        pipeline.finalize()
        return [pipeline]
