"""Sixteen floats that a kernel handles as one, in the processor's vector registers.

LLVM vectorises long loops well, but the engine's inner loops are short (a tile, a row of ``R``),
and there its checks for overlap and remainders cost more than the arithmetic. With this type the
vectors are explicit; LLVM maps them to whatever registers the machine has. Each lane rounds
exactly as a scalar would. The functions are for use inside kernels, and check no bounds.
Lanes are float64; `load`, `store` and arithmetic also work on float32, but never on a mixture.

This module rests on Numba's internals (`numba.core`, its data models and how it passes star
arguments), which any release may change. So pyproject.toml bounds Numba's version: run all the
tests before raising that bound.
"""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any, cast

import numba.extending
import numpy as np
from llvmlite import ir
from numba.core import cgutils, types

from .arrays import Floats, Reals
from .work import compilable, kernel

LANES = 16
_CACHE_LINE = 64  # bytes

_extending: Any = numba.extending  # its decorators have no annotations
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_INDEX = ir.IntType(32)


class _LanesType(types.Type):
    """The Numba type of sixteen lanes of `dtype`."""

    def __init__(self, dtype: Any) -> None:
        super().__init__(name=f"Lanes({dtype})")
        self.dtype = dtype


_lanes = _LanesType(types.f8)
_LANES_OF = {types.f8: _lanes, types.f4: _LanesType(types.f4)}
_ALIKE = object()  # in place of a type: lanes of the same precision as the arguments


class _LanesModel(_extending.models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, numba_type: Any) -> None:
        element = manager.lookup(numba_type.dtype).get_value_type()
        super().__init__(manager, numba_type, ir.VectorType(element, LANES))


_extending.register_model(_LanesType)(_LanesModel)


def _instruction(returns: Any) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Turn ``emit(builder, *values)`` into a function for kernels; arrays arrive as pointers."""

    def decorate(emit: Callable[..., Any]) -> Callable[..., Any]:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            arguments = [
                context.make_array(kind)(context, builder, value).data
                if isinstance(kind, types.Array)
                else value
                for kind, value in zip(
                    signature.args[0], cgutils.unpack_tuple(builder, values[0]), strict=True
                )
            ]
            return emit(builder, *arguments) or context.get_dummy_value()

        def typed(context: Any, *arguments: Any) -> Any:
            many = [kind for kind in arguments if isinstance(kind, types.Array | _LanesType)]
            precisions = {kind.dtype for kind in many} or {types.f8}
            is_contiguous = all(getattr(kind, "layout", "C") == "C" for kind in many)
            allowed = _LANES_OF if returns in (_ALIKE, types.none) else [types.f8]
            if not (is_contiguous and len(precisions) == 1 and precisions <= set(allowed)):
                return None
            result = _LANES_OF[precisions.pop()] if returns is _ALIKE else returns
            return result(types.StarArgTuple.from_types(arguments)), generate

        return cast(Callable[..., Any], _extending.intrinsic(typed))

    return decorate


def _call(builder: Any, name: str, returns: Any, *arguments: Any) -> Any:
    signature = ir.FunctionType(returns, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)


def _address(builder: Any, data: Any, offset: Any) -> Any:
    vector = ir.VectorType(data.type.pointee, LANES)
    return builder.bitcast(builder.gep(data, [offset]), vector.as_pointer())


def _repeat(builder: Any, value: Any) -> Any:
    first = builder.insert_element(ir.VectorType(value.type, LANES)(ir.Undefined), value, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, LANES)([0] * LANES))


def _lesser(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


def _fold(builder: Any, values: Any, combine: Callable[[Any, Any], Any]) -> Any:
    """Combine the halves of a vector until one value is left."""
    width = LANES
    while width := width // 2:
        low, high = (
            builder.shuffle_vector(values, values, ir.VectorType(_INDEX, width)(list(half)))
            for half in (range(width), range(width, 2 * width))
        )
        values = combine(low, high)
    return builder.extract_element(values, _INDEX(0))


@_instruction(_ALIKE)
def load(builder: Any, array: Any, offset: Any) -> Any:
    """Return the lanes at `offset` of a contiguous array, counted as if it were flat."""
    return builder.load(_address(builder, array, offset), align=4)


@_instruction(types.none)
def store(builder: Any, array: Any, offset: Any, values: Any) -> None:
    """Write lanes at `offset` of a contiguous array, counted as if it were flat."""
    builder.store(values, _address(builder, array, offset), align=4)


@_instruction(types.none)
def transpose(
    builder: Any, source: Any, start: Any, stride: Any, target: Any, offset: Any, spacing: Any
) -> None:
    """Copy a square of lanes, `stride` apart from `start`, as its columns, `spacing` apart."""

    def address(array: Any, first: Any, step: Any, index: int) -> Any:
        return _address(builder, array, builder.add(first, builder.mul(step, step.type(index))))

    half = LANES // 2
    zips = [[top + k // 2 + k % 2 * LANES for k in range(LANES)] for top in (0, half)]
    rows = [builder.load(address(source, start, stride, k), align=4) for k in range(LANES)]
    for _ in range(half.bit_length()):  # each perfect shuffle moves one bit of row to column
        rows = [
            builder.shuffle_vector(rows[k], rows[half + k], ir.VectorType(_INDEX, LANES)(order))
            for k in range(half)
            for order in zips
        ]
    for k, row in enumerate(rows):
        builder.store(row, address(target, offset, spacing, k), align=4)


@_instruction(types.none)
def prefetch(builder: Any, array: Any, offset: Any) -> None:
    """Start to bring the cache line at `offset` into the core's cache. Any offset is harmless."""
    address = builder.bitcast(builder.gep(array, [offset]), cgutils.voidptr_t)
    to_read, second_level, data = _INDEX(0), _INDEX(2), _INDEX(1)
    _call(builder, "llvm.prefetch.p0", ir.VoidType(), address, to_read, second_level, data)


@_instruction(types.none)
def use_widest_vectors(builder: Any) -> None:
    """Let LLVM vectorise this kernel's plain loops with 512 bits; by itself it stops at 256."""
    # llvmlite's own `add` knows no attributes with values.
    set.add(builder.function.attributes, '"prefer-vector-width"="512"')


@_instruction(_lanes)
def repeat(builder: Any, value: Any) -> Any:
    """Return a float in every lane."""
    return _repeat(builder, value)


@_instruction(_lanes)
def minimum(builder: Any, a: Any, b: Any) -> Any:
    """Return the lesser value in each lane."""
    return _lesser(builder, a, b)


@_instruction(_lanes)
def maximum(builder: Any, a: Any, b: Any) -> Any:
    """Return the greater value in each lane."""
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


@_instruction(_lanes)
def sqrt(builder: Any, values: Any) -> Any:
    """Return the square root of each lane."""
    return _call(builder, f"llvm.sqrt.v{LANES}f64", _VECTOR, values)


@_instruction(types.f8)
def lowest(builder: Any, values: Any) -> Any:
    """Return the least of the lanes."""
    return _fold(builder, values, lambda a, b: _lesser(builder, a, b))


@_instruction(types.f8)
def total(builder: Any, values: Any) -> Any:
    """Return the sum of the lanes."""
    return _fold(builder, values, builder.fadd)


@_instruction(types.i8)
def find(builder: Any, values: Any, value: Any) -> Any:
    """Return the first lane that equals `value`, or 16."""
    equal = builder.fcmp_ordered("==", values, _repeat(builder, value))
    bits = builder.bitcast(equal, ir.IntType(LANES))
    return builder.zext(builder.cttz(bits, cgutils.false_bit), ir.IntType(64))


@kernel
def zeros(count: int) -> Floats:
    """Return zeros of shape ``(count, LANES)`` that start on a cache line. Works in Python too."""
    return aligned(np.zeros((count + 1) * LANES)).reshape(count, LANES)


def empty(count: int) -> Floats:
    """Return an array like `zeros`, uninitialised. NumPy allocates it, and uses huge pages."""
    return aligned(np.empty((count + 1) * LANES)).reshape(count, LANES)


@compilable
def aligned(padded: Reals) -> Reals:
    """Return all but `LANES` of a flat array of floats, from the start of a cache line."""
    skip = -np.intp(padded.ctypes.data) % _CACHE_LINE // padded.itemsize
    return padded[skip : skip + padded.size - LANES]


def get(vectors: Any, index: Any) -> Any:
    """Return ``vectors[index]``: a float from one vector, or lanes from shape ``(n, LANES)``."""


def put(vectors: Any, index: Any, value: Any) -> None:
    """Set ``vectors[index]``, the counterpart of `get`."""


def _get_one(vectors: Any, index: Any) -> Any:
    return vectors[np.uintp(index)]


def _get_many(vectors: Any, index: Any) -> Any:
    return load(vectors, np.intp(index) * LANES)


def _put_one(vectors: Any, index: Any, value: Any) -> None:
    vectors[np.uintp(index)] = value


def _put_many(vectors: Any, index: Any, value: Any) -> None:
    store(vectors, np.intp(index) * LANES, value)


def _define_arithmetic(opcode: str, *operators: Callable[..., Any]) -> None:
    """Let `operators` combine lanes with lanes, or with a float."""

    @_instruction(_ALIKE)
    def emit(builder: Any, *operands: Any) -> Any:
        vectors = (
            x if isinstance(x.type, ir.VectorType) else _repeat(builder, x) for x in operands
        )
        return getattr(builder, opcode)(*vectors)

    def choose(a: Any, b: Any) -> Any:
        is_ours = any({a, b} - {scalar} == {lanes} for scalar, lanes in _LANES_OF.items())
        return (lambda a, b: emit(a, b)) if is_ours else None

    for each in operators:
        overload(each)(choose)


overload = partial(_extending.overload, strict=False, jit_options={"forceinline": True})
overload(get)(lambda vectors, index: _get_one if vectors.ndim == 1 else _get_many)
overload(put)(lambda vectors, index, value: _put_one if vectors.ndim == 1 else _put_many)
_define_arithmetic("fadd", operator.add, operator.iadd)
_define_arithmetic("fsub", operator.sub, operator.isub)
_define_arithmetic("fmul", operator.mul, operator.imul)
_define_arithmetic("fdiv", operator.truediv, operator.itruediv)
