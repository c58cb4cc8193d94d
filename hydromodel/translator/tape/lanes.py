"""A Numba type of LANES doubles that LLVM keeps in vector registers, on any processor.

Plain loops over the rows of one workspace do not vectorise reliably, as LLVM must assume that rows overlap.
Wherever a function here takes lanes, a number will do. All of them work only inside compiled code.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from hydromodel.translator.tape.jit import compiled

LANES = 16
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


class LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name=f"lanes{LANES}")


_lanes = LanesType()


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _vectors(context: Any, builder: Any, kinds: Any, values: Any) -> list[Any]:
    index = ir.IntType(32)
    vectors = []
    for kind, value in zip(kinds, values, strict=True):
        if kind != _lanes:
            number = context.cast(builder, value, kind, types.float64)
            first = builder.insert_element(_VECTOR(ir.Undefined), number, index(0))
            value = builder.shuffle_vector(first, first, ir.VectorType(index, LANES)(None))
        vectors.append(value)
    return vectors


def _lowering(build: Callable[..., Any]) -> Callable[..., Any]:
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return build(builder, *_vectors(context, builder, signature.args, args))

    return lower


def _llvm(name: str) -> Callable[..., Any]:
    def build(builder: Any, *args: Any) -> Any:
        signature = ir.FunctionType(_VECTOR, [_VECTOR] * len(args))
        function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.v{LANES}f64")
        return builder.call(function, args)

    return build


def _define_operator(function: Any, instruction: str) -> None:
    type_callable(function)(lambda _: lambda a, b: _lanes if _lanes in (a, b) else None)
    for kinds in ((LanesType, LanesType), (LanesType, types.Number), (types.Number, LanesType)):
        lower_builtin(function, *kinds)(_lowering(getattr(ir.IRBuilder, instruction)))


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define_operator(getattr(operator, _name), _instruction)
    _define_operator(getattr(operator, f"i{_name}"), _instruction)


def _unary(build: Callable[..., Any]) -> Any:
    return intrinsic(lambda _, x: (_lanes(x), _lowering(build)))


def _extreme(comparison: str) -> Any:
    """The second argument where either is NaN, which is one instruction."""
    lower = _lowering(lambda builder, a, b: builder.select(builder.fcmp_ordered(comparison, a, b), a, b))
    return intrinsic(lambda _, a, b: (_lanes(a, b), lower))


broadcast = _unary(lambda _, x: x)
absolute = _unary(_llvm("fabs"))
sqrt = _unary(_llvm("sqrt"))
rint = _unary(_llvm("rint"))
maximum = _extreme(">")
minimum = _extreme("<")


@intrinsic
def multiply_add(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c."""
    return _lanes(a, b, c), _lowering(_llvm("fmuladd"))


@intrinsic
def where_at_least(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """`then` where a >= b; `otherwise` elsewhere, and where a or b is NaN."""

    def build(builder: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">=", a, b), then, otherwise)

    return _lanes(a, b, then, otherwise), _lowering(build)


@intrinsic
def any_above(_: Any, a: Any, b: Any) -> Any:
    def build(builder: Any, a: Any, b: Any) -> Any:
        bits = ir.IntType(LANES)
        return builder.icmp_unsigned("!=", builder.bitcast(builder.fcmp_ordered(">", a, b), bits), bits(0))

    return types.boolean(a, b), _lowering(build)


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.gep(data, [context.cast(builder, args[1], signature.args[1], types.intp)])


@intrinsic
def item(_: Any, array: Any, index: Any) -> Any:
    """array[index] without the test for a negative index."""
    return array.dtype(array, index), lambda *call: call[1].load(_address(*call))


@intrinsic
def load(_: Any, array: Any, start: Any) -> Any:
    """LANES values of a C-contiguous float64 array, from a flat position that is not checked."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = builder.bitcast(_address(context, builder, signature, args), _VECTOR.as_pointer())
        return builder.load(address, align=8)

    return _lanes(array, start), lower


@intrinsic
def store(_: Any, array: Any, start: Any, value: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = builder.bitcast(_address(context, builder, signature, args), _VECTOR.as_pointer())
        builder.store(_vectors(context, builder, signature.args[2:], args[2:])[0], address, align=8)

    return types.void(array, start, value), lower


# Pi in two parts. The first has 33 bits, so its multiples are exact for arguments up to SINE_RANGE.
_PI_HEAD = math.floor(math.pi * 2**31) / 2**31
_PI_TAIL = (math.pi - _PI_HEAD) + math.sin(math.pi)
_SINE_SERIES = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(10, 0, -1))
SINE_RANGE = 1e6


@compiled(forceinline=True)
def sin(x: Any, quarter_turns: float = 0.0) -> Any:
    """sin(x + quarter_turns * pi / 2), to about 1e-15 for |x| <= SINE_RANGE; one quarter turn gives cos."""
    half_turns = rint(multiply_add(x, 1 / math.pi, quarter_turns / 2))
    back = quarter_turns / 2 - half_turns
    rest = multiply_add(back, _PI_TAIL, multiply_add(back, _PI_HEAD, x))
    square = rest * rest
    series = broadcast(_SINE_SERIES[0])
    for power in range(1, len(_SINE_SERIES)):
        series = multiply_add(series, square, _SINE_SERIES[power])
    odd = absolute(multiply_add(rint(half_turns * 0.5), -2.0, half_turns))
    return multiply_add(series * square, rest, rest) * multiply_add(odd, -2.0, 1.0)
