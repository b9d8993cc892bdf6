"""The vector types of this CPU, and how an operation on them is made known to numba."""

from collections.abc import Callable
from typing import Any

from llvmlite import binding, ir
from numba.core import cgutils, config, types
from numba.core.typing import templates
from numba.extending import lower_builtin, models, register_model


def _has_wide_registers() -> bool:
    features = getattr(config, "CPU_FEATURES", None)
    try:
        features = binding.get_host_cpu_features().flatten() if features is None else features
    except RuntimeError:
        return False
    return "+avx512f" in features


WIDTH_BITS = 3 if _has_wide_registers() else 2
WIDTH = 1 << WIDTH_BITS

VECTOR: Any = ir.VectorType(ir.DoubleType(), WIDTH)
INDEX: Any = ir.IntType(64)


class _VectorType(types.Type):
    pass


LANES, MASK = _VectorType("Lanes"), _VectorType("LaneMask")
ARRAY = types.Array(types.float64, 1, "C", readonly=True)
TARGET = types.Array(types.float64, 1, "C")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        llvm_type = VECTOR if kind == LANES else ir.VectorType(ir.IntType(1), WIDTH)
        super().__init__(manager, kind, llvm_type)


def emits(result: Any, *parameters: Any, symbol: Any = None) -> Callable[[Any], Any]:
    """Make ``emit(builder, *values)`` callable from compiled code, by its name or as ``symbol``.

    An array reaches ``emit`` as numba's structure, with ``data`` and ``nitems``.
    """

    def register(emit: Any) -> Any:
        case = templates.signature(result, *parameters)
        members = {"key": symbol or emit, "cases": [case]}
        template = type(emit.__name__, (templates.ConcreteTemplate,), members)
        templates.infer_global(symbol or emit, types.Function(template))

        @lower_builtin(symbol or emit, *parameters)
        def lower(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
            values = [
                context.make_array(kind)(context, builder, value)
                if isinstance(kind, types.Array)
                else value
                for kind, value in zip(parameters, arguments, strict=True)
            ]
            value = emit(builder, *values)
            return context.get_dummy_value() if value is None else value

        return emit

    return register


def call(builder: Any, name: str, *values: Any, gives: Any = None) -> Any:
    """Call an LLVM intrinsic whose result type is ``gives``, by default that of ``values[0]``."""
    kind = ir.FunctionType(gives or values[0].type, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)
