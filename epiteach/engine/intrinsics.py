"""Two things that a kernel needs and Python cannot express, written as Numba intrinsics.

An intrinsic is called like a function inside compiled code. Its definition gets the types of the
arguments. It returns its signature, and a function that writes its LLVM instructions.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, cast

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from epiteach.engine.numba_repairs import CHANGED
from epiteach.engine.numba_shortcuts import NEWEST_TESTED


def _call(
    typing: Any, address: Any, t: Any, dt: Any, x: Any, values: Any, out: Any, n: Any
) -> tuple[Any, Callable[..., None]]:
    """Call the function at `address`, which was generated from a model: see `codegen.py`."""
    signature = types.void(types.intp, types.float64, types.float64, x, values, out, types.intp)
    return signature, _write_call


def _write_call(context: Any, builder: Any, signature: Any, arguments: list[Any]) -> None:
    address, *other_arguments = arguments
    try:
        passed = []
        for numba_type, argument in zip(signature.args[1:], other_arguments, strict=True):
            if isinstance(numba_type, types.Array):
                # As in C, an array is passed as a pointer to its first element.
                argument = context.make_array(numba_type)(context, builder, argument).data
            passed.append(argument)
        function_type = ir.FunctionType(ir.VoidType(), [argument.type for argument in passed])
        function = builder.inttoptr(address, function_type.as_pointer())
        builder.call(function, passed)
    except CHANGED as error:
        # Unlike the shortcuts, this has no substitute.
        major, minor = NEWEST_TESTED
        raise RuntimeError(
            f"epiteach cannot work with Numba {numba.__version__}, which has changed a part "
            "that it needs. Install an earlier one with "
            f'pip install "numba<{major}.{minor + 1}", then restart the kernel.'
        ) from error


def _widest_vectors(typing: Any) -> tuple[Any, Callable[..., None]]:
    """Let the calling function use 512-bit vector instructions, if the processor has them.

    For Intel's processors, LLVM stops at 256 bits unless it is asked. The request belongs to the
    whole function. So that function is never merged into its caller, and an `inlined` piece must
    not call this.
    """
    return types.void(), _write_vector_request


def _write_vector_request(context: Any, builder: Any, signature: Any, arguments: list[Any]) -> None:
    with suppress(*CHANGED):
        # llvmlite's own `add` accepts only attributes that have no value, so it is bypassed.
        set.update(builder.function.attributes, {"noinline", '"prefer-vector-width"="512"'})


# Compiled code calls them with these arguments, which differ from those of their definitions.
_Call = Callable[[int, float, float, np.ndarray, np.ndarray, np.ndarray, int], None]
call = cast(_Call, intrinsic(_call))
widest_vectors = cast(Callable[[], None], intrinsic(_widest_vectors))
