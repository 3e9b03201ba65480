"""Calling SciPy's BLAS and LAPACK from a kernel.

A routine's address is an argument of the kernel, so its machine code can be kept on disk.
"""

from functools import cache
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic

RIGHT, LOWER, UPPER, PLAIN, TRANSPOSED, UNIT = map(np.uint8, b"RLUNTU")


@cache
def address(library: str, name: str, dtype: np.dtype[Any]) -> int:
    """Where a routine of "blas" or "lapack" is, for real or complex doubles."""
    prefix = "z" if dtype.kind == "c" else "d"
    return int(get_cython_function_address(f"scipy.linalg.cython_{library}", prefix + name))


@intrinsic  # type: ignore[untyped-decorator]
def call(_: Any, routine: Any, arguments: Any) -> Any:
    """Call the routine at an address with a tuple of arrays, numbers and letters, by reference."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> None:
        pointers = []
        for kind, value in zip(arguments, cgutils.unpack_tuple(builder, values[1]), strict=True):
            if isinstance(kind, types.Array):
                pointer = context.make_array(kind)(context, builder, value).data
            else:
                is_count = isinstance(kind, types.Integer) and kind != types.uint8
                own = context.cast(builder, value, kind, types.int32) if is_count else value
                pointer = cgutils.alloca_once_value(builder, own)
            pointers.append(builder.bitcast(pointer, cgutils.voidptr_t))
        function = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] * len(pointers))
        builder.call(builder.inttoptr(values[0], function.as_pointer()), pointers)

    return types.void(routine, arguments), generate
